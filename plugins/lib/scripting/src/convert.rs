//! Points and poses as scripts write them: `#{ x: 1, y: 2 }` or `[1, 2]`, and with `yaw` or a third number.

use anyhow::{Context, Result, anyhow, bail, ensure};
use rhai::{Dynamic, Map};
use scanloom_types::{Point, Pose};

pub fn as_number(value: &Dynamic) -> Result<f64> {
    let number = value.as_float().or_else(|_| value.as_int().map(|whole| whole as f64));
    number.map_err(|found| anyhow!("expected a number, found {found}"))
}

/// The first coordinates of a map or an array. A pose serves as a point.
fn coordinates<const N: usize>(value: &Dynamic, names: [&str; N]) -> Option<[f64; N]> {
    const MOST: usize = 3;
    let mut numbers = [0.0; N];
    for (index, name) in names.into_iter().enumerate() {
        numbers[index] = match value.as_map_ref() {
            Ok(entries) => as_number(entries.get(name)?).ok()?,
            Err(_) => {
                as_number(value.as_array_ref().ok().filter(|items| items.len() <= MOST)?.get(index)?).ok()?
            }
        };
    }
    Some(numbers)
}

fn describe(value: &Dynamic) -> String {
    const LONGEST: usize = 60;
    if value.is_variant() {
        return "an entity or a set of points; name a field, such as `.position` or `.pose`".into();
    }
    format!("{value:?}").chars().take(LONGEST).collect()
}

pub fn as_point(value: &Dynamic) -> Result<Point> {
    let point = coordinates(value, ["x", "y"]).map(Point::from);
    point.with_context(|| format!("expected a point, as `[x, y]` or a map, found {}", describe(value)))
}

pub fn as_pose(value: &Dynamic) -> Result<Pose> {
    let pose = coordinates(value, ["x", "y", "yaw"]).map(Pose::from);
    pose.with_context(|| format!("expected a pose, as `[x, y, yaw]` or a map, found {}", describe(value)))
}

pub fn has_heading(value: &Dynamic) -> bool {
    coordinates(value, ["x", "y", "yaw"]).is_some()
}

pub fn as_line(ends: &[Dynamic]) -> Result<[Point; 2]> {
    let [start, end] = ends else { bail!("a line is two points, not {}", ends.len()) };
    let line = [as_point(start)?, as_point(end)?];
    let length = line[0].distance(line[1]);
    ensure!(length > 0.0 && length.is_finite(), "a line's ends must be finite, and differ");
    Ok(line)
}

pub fn point_value(Point { x, y }: Point) -> Dynamic {
    Map::from([("x".into(), x.into()), ("y".into(), y.into())]).into()
}

pub fn pose_value(Pose { x, y, yaw }: Pose) -> Dynamic {
    Map::from([("x".into(), x.into()), ("y".into(), y.into()), ("yaw".into(), yaw.into())]).into()
}
