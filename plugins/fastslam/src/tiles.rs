//! Features by place, in nested copy-on-write buffers: changing one copies only its tile and its row.

use scanloom_sdk::prelude::*;
use scanloom_types::Point;

use crate::feature::Feature;

/// A tile's side, in metres: a few cars, or a few trees.
const SIDE: f64 = 8.0;
/// The particles' copies of one landmark lie within this of each other. In metres.
const COPY_RADIUS: f64 = 3.0;

/// Landmarks by the square tile that their centre is in.
#[data]
#[derive(Default)]
pub struct Tiles {
    /// From the least y.
    pub rows: Buf<Row>,
}

/// The tiles at one y.
#[data]
#[derive(Default)]
pub struct Row {
    /// In tiles from the origin.
    pub y: i32,
    /// From the least x.
    pub tiles: Buf<Tile>,
}

/// A square of the map.
#[data]
#[derive(Default)]
pub struct Tile {
    /// In tiles from the origin.
    pub x: i32,
    /// The landmarks in it.
    pub features: Buf<Feature>,
}

fn tile_of(coordinate: f64) -> i32 {
    // Not `floor`, which is a call on the baseline x86-64.
    ((coordinate / SIDE) as i32).saturating_sub(i32::from(coordinate < 0.0))
}

impl Tiles {
    pub fn iter(&self) -> impl Iterator<Item = &Feature> {
        self.rows.iter().flat_map(|row| &row.tiles).flat_map(|tile| &tile.features)
    }

    /// Visits the features whose centres are within `radius` of a point.
    pub fn near<'a>(&'a self, point: Point, radius: f64, mut visit: impl FnMut(&'a Feature)) {
        let [left, right, low, high] =
            [point.x - radius, point.x + radius, point.y - radius, point.y + radius].map(tile_of);
        let rows = &self.rows[self.rows.partition_point(|row| row.y < low)..];
        for Row { tiles, .. } in rows.iter().take_while(|row| row.y <= high) {
            let tiles = &tiles[tiles.partition_point(|tile| tile.x < left)..];
            for tile in tiles.iter().take_while(|tile| tile.x <= right) {
                for feature in &tile.features {
                    let offset = feature.centre() - point;
                    if offset.dot(offset) <= radius * radius {
                        visit(feature);
                    }
                }
            }
        }
    }

    /// The copy of a landmark that some particle has at this point.
    pub fn find(&self, tag: u64, point: Point) -> Option<&Feature> {
        let mut found = None;
        self.near(point, COPY_RADIUS, |feature| found = found.or((feature.tag == tag).then_some(feature)));
        found
    }

    /// The features of the tile that holds a point, for changing.
    pub fn at(&mut self, point: Point) -> &mut Buf<Feature> {
        let (x, y) = (tile_of(point.x), tile_of(point.y));
        let row = entry(&mut self.rows, y, |row| row.y, || Row { y, ..Row::default() });
        &mut entry(&mut row.tiles, x, |tile| tile.x, || Tile { x, ..Tile::default() }).features
    }

    pub fn insert(&mut self, feature: Feature) {
        self.at(feature.centre()).push(feature);
    }

    /// Changes the feature with this tag and centre, and moves it to another tile if need be.
    pub fn change<T>(
        &mut self,
        tag: u64,
        centre: Point,
        change: impl FnOnce(&mut Feature) -> T,
    ) -> Option<T> {
        let features = self.at(centre);
        let feature = features.make_mut().iter_mut().find(|feature| feature.tag == tag)?;
        let result = change(feature);
        let moved = feature.centre();
        if (tile_of(moved.x), tile_of(moved.y)) != (tile_of(centre.x), tile_of(centre.y)) {
            let feature = *feature;
            features.retain(|other| other.tag != tag);
            self.insert(feature);
        }
        Some(result)
    }
}

/// The item with a key in a sorted buffer, which is added if it is missing.
fn entry<T: scanloom_sdk::Data>(
    items: &mut Buf<T>,
    key: i32,
    key_of: impl Fn(&T) -> i32,
    new: impl FnOnce() -> T,
) -> &mut T {
    let index = items.binary_search_by_key(&key, key_of).unwrap_or_else(|index| {
        items.push(new());
        items.make_mut()[index..].rotate_right(1);
        index
    });
    &mut items.make_mut()[index]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lattice() -> Tiles {
        let mut tiles = Tiles::default();
        for tag in 0..400u32 {
            let [x, y] = [tag * 7 % 20, tag / 20].map(|step| f64::from(step) * 4.0 - 40.0);
            tiles.insert(Feature { tag: tag.into(), mean: [x, y, 0.0, 0.0, 0.0], ..Feature::default() });
        }
        tiles
    }

    #[test]
    fn near_finds_what_a_full_search_finds() {
        let tiles = lattice();
        for (point, radius) in
            [(Point::new(-7.0, 1.0), 9.5), (Point::new(-8.0, -12.0), 4.0), (Point::ZERO, 1e300)]
        {
            let all = tiles.iter().filter(|feature| feature.centre().distance(point) <= radius);
            let mut near = Vec::new();
            tiles.near(point, radius, |feature| near.push(feature));
            assert!(near.len() > 4 && all.eq(near));
        }
    }

    #[test]
    fn a_change_moves_a_feature_and_leaves_the_rest_shared() {
        let original = lattice();
        let mut copy = original.clone();
        copy.change(0, Point::new(-40.0, -40.0), |feature| feature.mean[0] = 100.0).unwrap();
        assert!(copy.find(0, Point::new(100.0, -40.0)).is_some());
        assert_eq!((copy.iter().count(), original), (400, lattice()));
        let again = copy.clone();
        copy.at(Point::new(1.0, 1.0));
        let shared = again.rows.iter().zip(&copy.rows).filter(|(a, b)| a.tiles.shares_with(&b.tiles));
        assert_eq!(shared.count(), copy.rows.len() - 1);
    }
}
