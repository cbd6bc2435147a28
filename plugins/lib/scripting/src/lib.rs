//! What scripts need for laser perception: a scan's points, frames, polygons and lines.
//!
//! The loops over a scan's returns run here, as in Rhai they are too slow for every tick.
//! `docs/scripts.md` lists the functions.

mod convert;
mod geometry;
mod points;
mod scans;

use anyhow::Result;
use rhai::{Array, Dynamic, EvalAltResult, INT, Module};
use scanloom_types::Pose;

use crate::convert::{as_number, as_point, as_pose, has_heading, point_value, pose_value};
use crate::geometry::Polygon;
use crate::points::Points;

fn for_script<T>(result: Result<T>) -> Result<T, Box<EvalAltResult>> {
    result.map_err(|error| format!("{error:#}").into())
}

/// Registers functions whose bodies may use `?`.
macro_rules! functions {
    ($module:ident: $(fn $name:ident($($arg:ident: $ty:ty),*) -> $result:ty = $body:expr;)*) => {$({
        fn $name($($arg: $ty),*) -> Result<$result> {
            Ok($body)
        }
        $module.set_native_fn(stringify!($name), |$($arg: $ty),*| for_script($name($($arg),*)));
    })*};
}

/// Adds all the functions to a module.
pub fn register(module: &mut Module) {
    scans::register(module);
    module.set_custom_type::<Points>("Points");
    module.set_iterable::<Points>();
    module.set_indexer_get_fn(|points: &mut Points, index: INT| for_script(points.get(index)));
    module.set_getter_fn("len", |points: &mut Points| Ok(points.len() as INT));
    functions! { module:
        fn points(list: Array) -> Points = Points::of(&list.into())?;
        fn len(points: Points) -> INT = points.len() as INT;
        fn is_empty(points: Points) -> bool = points.len() == 0;
        fn to_array(points: Points) -> Array = points.into_iter().collect();
        fn to_string(points: Points) -> String = format!("{} points", points.len());
        fn to_debug(points: Points) -> String = format!("{} points", points.len());
        fn centroid(points: Points) -> Dynamic = points.centroid().map_or(Dynamic::UNIT, point_value);
        fn nearest(points: Points, to: Dynamic) -> Dynamic =
            points.nearest(as_point(&to)?).map_or(Dynamic::UNIT, point_value);
        fn within(points: Points, centre: Dynamic, radius: Dynamic) -> Points =
            points.within(as_point(&centre)?, as_number(&radius)?);
        fn inside(points: Points, polygon: Dynamic) -> Points = points.on_side_of(&Polygon::of(&polygon)?, true);
        fn outside(points: Points, polygon: Dynamic) -> Points = points.on_side_of(&Polygon::of(&polygon)?, false);

        fn is_inside(point: Dynamic, polygon: Dynamic) -> bool = Polygon::of(&polygon)?.contains(as_point(&point)?);
        fn distance(from: Dynamic, to: Dynamic) -> f64 = as_point(&from)?.distance(as_point(&to)?);
        fn distance_to_polygon(point: Dynamic, polygon: Dynamic) -> f64 =
            Polygon::of(&polygon)?.distance(as_point(&point)?);
        fn side(point: Dynamic, line: Array) -> f64 = geometry::side(as_point(&point)?, convert::as_line(&line)?);
        fn crossing(from: Dynamic, to: Dynamic, line: Array) -> INT =
            geometry::crossing(as_point(&from)?, as_point(&to)?, convert::as_line(&line)?).into();

        fn from_frame(thing: Dynamic, frame: Dynamic) -> Dynamic = moved(&thing, as_pose(&frame)?)?;
        fn to_frame(thing: Dynamic, frame: Dynamic) -> Dynamic = moved(&thing, as_pose(&frame)?.inverse())?;
    }
}

/// A point, a pose, or a list of points, after a rigid motion.
fn moved(thing: &Dynamic, motion: Pose) -> Result<Dynamic> {
    let is_list =
        thing.as_array_ref().is_ok_and(|items| items.first().is_none_or(|first| as_number(first).is_err()));
    Ok(if thing.is::<Points>() {
        Dynamic::from(Points::of(thing)?.moved(motion))
    } else if is_list {
        Points::of(thing)?.moved(motion).into_iter().collect::<Array>().into()
    } else if has_heading(thing) {
        pose_value(motion * as_pose(thing)?)
    } else {
        point_value(motion * as_point(thing)?)
    })
}
