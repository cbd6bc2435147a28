//! Section IV-A: a new local map whenever the vehicle nears the border of the old one.

use scanloom_sdk::{Buf, Data};
use scanloom_types::{Grid, Point, Pose};

use super::{GridSurface, Settings};

/// Room for the cells that are kept, so that a renewal allocates nothing.
#[derive(Default)]
pub struct Overlap {
    log_odds: Vec<i8>,
    offsets: Vec<[u8; 2]>,
}

/// A block of cells, counted from the odom frame's origin.
#[derive(Clone, Copy, Default)]
struct Window {
    corner: [i64; 2],
    size: [i64; 2],
}

/// Renews the map if the vehicle is near its border or the settings have changed, keeping the overlap.
pub fn keep_around(
    vehicle: Pose,
    grid: &mut Grid,
    surface: &mut GridSurface,
    settings: &Settings,
    overlap: &mut Overlap,
) {
    let Settings { resolution, length, width, border, .. } = *settings;
    let cells = |metres: f64| i64::from((metres / resolution).round() as i32);
    let usable = grid.resolution == resolution
        && grid.log_odds.len() == grid.columns as usize * grid.rows as usize
        && grid.log_odds.len() == surface.offsets.len();
    let corner = [grid.origin.x, grid.origin.y].map(cells);
    let old = if usable {
        Window { corner, size: [grid.columns.into(), grid.rows.into()] }
    } else {
        Window::default()
    };
    let (at, sides) = ([vehicle.x, vehicle.y].map(cells), [length, width].map(cells));
    let clear_of_border = |axis: usize| {
        let margin = cells(border).min(old.size[axis] / 4);
        (margin..old.size[axis] - margin).contains(&(at[axis] - old.corner[axis]))
    };
    if (old.size == sides || old.size == [sides[1], sides[0]]) && clear_of_border(0) && clear_of_border(1) {
        return;
    }

    // The long side lies along the axis nearest to the heading, with more of it ahead than behind.
    let heading = Point::polar(1.0, vehicle.yaw);
    let (axis, ahead) = if heading.x.abs() >= heading.y.abs() { (0, heading.x) } else { (1, heading.y) };
    let size = [sides[axis], sides[1 - axis]];
    let mut new = Window { corner: [0, 1].map(|axis| at[axis] - size[axis] / 2), size };
    new.corner[axis] += cells(((length - width) / 3.0).min(length / 5.0).copysign(ahead));

    shift(&mut grid.log_odds, old, new, &mut overlap.log_odds);
    shift(&mut surface.offsets, old, new, &mut overlap.offsets);
    grid.origin = Point::from(new.corner.map(|cells| cells as f64 * resolution));
    (grid.resolution, grid.columns, grid.rows) = (resolution, size[0] as u32, size[1] as u32);
}

fn shift<T: Data + Copy + Default>(cells: &mut Buf<T>, old: Window, new: Window, kept: &mut Vec<T>) {
    let [columns, rows] = [0, 1].map(|axis| {
        let end = |window: Window| window.corner[axis] + window.size[axis];
        old.corner[axis].max(new.corner[axis])..end(old).min(end(new))
    });
    let (width, rows) =
        if columns.is_empty() { (1, 0..0) } else { ((columns.end - columns.start) as usize, rows) };
    let start = |window: Window, row| {
        ((row - window.corner[1]) * window.size[0] + columns.start - window.corner[0]) as usize
    };
    kept.clear();
    rows.clone().for_each(|row| kept.extend_from_slice(&cells[start(old, row)..][..width]));

    let count = (new.size[0] * new.size[1]) as usize;
    if cells.len() == count {
        cells.make_mut().fill(T::default());
    } else {
        *cells = Buf::filled(count, T::default());
    }
    let cells = cells.make_mut();
    rows.zip(kept.chunks(width))
        .for_each(|(row, kept)| cells[start(new, row)..][..width].copy_from_slice(kept));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_is_renewed_forty_metres_from_its_border_and_keeps_the_overlap() {
        let (mut grid, mut surface, mut overlap) = <(Grid, GridSurface, Overlap)>::default();
        let mut drive = |grid: &mut Grid, x, y, yaw| {
            keep_around(Pose::new(x, y, yaw), grid, &mut surface, &Settings::default(), &mut overlap);
            (grid.origin, grid.columns, grid.rows)
        };
        let first = drive(&mut grid, 0.0, 0.0, 0.0);
        assert_eq!(first, (Point::new(-60.0, -40.0), 1000, 400));
        let post = Point::new(110.1, 12.3);
        let index = grid.index(post).unwrap();
        grid.log_odds.make_mut()[index] = 33;

        assert_eq!(drive(&mut grid, 99.0, 0.0, 0.0), first);
        assert_eq!(drive(&mut grid, 101.0, 0.0, 0.0), (Point::new(41.0, -40.0), 1000, 400));
        assert_eq!(drive(&mut grid, 101.0, 21.0, 1.5), (Point::new(61.0, -39.0), 400, 1000));
        assert_eq!((grid.at(post), grid.log_odds.iter().filter(|cell| **cell != 0).count()), (33, 1));
        drive(&mut grid, 1e300, 0.0, 0.0);
        assert!(grid.log_odds.iter().all(|cell| *cell == 0));
    }
}
