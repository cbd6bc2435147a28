//! Surfels that can be looked up by position.

use scanloom_estimation::line::smaller_eigenvalue;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose};

use super::Surfel;

/// The side of the hashed cells. A look-up reads four, so it reaches at least half this far. Metres.
const CELL: f64 = 0.5;
/// The cosine of the widest angle between the normals of one surface.
const SAME_FACING: f64 = 0.7;
/// A sighting within this distance of a surfel is averaged into it. Metres.
const MERGE_RADIUS: f64 = 0.09;
const END: u32 = u32::MAX;

/// What a look-up reads of a surfel, kept small for the processor's cache.
#[data]
#[derive(Copy, Default)]
struct Entry {
    position: [f32; 2],
    normal: [f32; 2],
    /// The next surfel in the same bucket.
    next: u32,
}

/// A spatial hash of surfels, in which repeated sightings are averaged.
#[data]
#[derive(Default)]
pub struct SurfelMap {
    surfels: Buf<Surfel>,
    entries: Buf<Entry>,
    /// The first surfel in each bucket. Their number is a power of two.
    heads: Buf<u32>,
}

impl SurfelMap {
    /// A map of exactly these surfels.
    pub fn of(surfels: impl IntoIterator<Item = Surfel>) -> Self {
        let mut map = Self { surfels: surfels.into_iter().collect(), ..Self::default() };
        map.rehash();
        map
    }

    /// In the order that they were added.
    pub fn surfels(&self) -> &Buf<Surfel> {
        &self.surfels
    }

    /// Adds surfels that were seen from a pose.
    pub fn fuse(&mut self, surfels: &[Surfel], pose: Pose) {
        for surfel in surfels.iter().map(Surfel::placed_at(pose)) {
            self.add(&surfel, MERGE_RADIUS);
        }
    }

    /// Averages a sighting into the nearest surfel within `radius`, or adds it. Gives the index.
    pub fn add(&mut self, sighting: &Surfel, radius: f64) -> usize {
        self.merge(sighting, radius).unwrap_or_else(|| self.push(*sighting))
    }

    /// Averages a sighting into the nearest surfel within `radius`, if there is one. Gives its index.
    #[inline]
    pub fn merge(&mut self, sighting: &Surfel, radius: f64) -> Option<usize> {
        let index = self.nearest(sighting.position, sighting.normal, radius)?;
        let surfel = &mut self.surfels.make_mut()[index];
        surfel.absorb(sighting);
        let entry = &mut self.entries.make_mut()[index];
        *entry = Entry::of(surfel, entry.next);
        Some(index)
    }

    /// Adds a surfel of its own. Gives its index.
    pub fn push(&mut self, surfel: Surfel) -> usize {
        self.surfels.push(surfel);
        if self.surfels.len() > self.heads.len() {
            self.rehash();
        } else {
            self.link(self.surfels.len() - 1);
        }
        self.surfels.len() - 1
    }

    /// The index of the nearest surfel that faces the same way. Beyond half a cell, some are missed.
    #[inline]
    fn nearest(&self, position: Point, normal: Point, radius: f64) -> Option<usize> {
        self.visit(position, normal, radius, |_, _| {})
    }

    /// The nearest surfel that faces the same way, and the variance of all such about their line.
    ///
    /// That thickness is nil for a wall. It is large for a hedge, for the trail of a mover, and for
    /// ground that a pitching laser grazes, where some surfel is near whatever the pose.
    #[inline]
    pub fn correspondence(&self, position: Point, normal: Point, radius: f64) -> Option<(&Surfel, f64)> {
        let mut sums = [0.0; 6];
        let index = self.visit(position, normal, radius, |qualifies, [x, y]| {
            let weight = f32::from(u8::from(qualifies));
            let terms = [1.0, x, y, x * x, x * y, y * y];
            sums = std::array::from_fn(|term| sums[term] + weight * terms[term]);
        })?;
        let [_, x, y, xx, xy, yy] = sums.map(|sum| f64::from(sum / sums[0]));
        Some((&self.surfels[index], smaller_eigenvalue(xx - x * x, xy - x * y, yy - y * y)))
    }

    /// Finds the nearest. `each` hears of every surfel around: whether it qualifies, and its offset.
    #[inline]
    fn visit(
        &self,
        position: Point,
        normal: Point,
        radius: f64,
        mut each: impl FnMut(bool, [f32; 2]),
    ) -> Option<usize> {
        let (heads, entries) = (&self.heads[..], &self.entries[..]);
        let reach = Point::new(1.0, 1.0) * radius.min(CELL / 2.0);
        let (low, high) = (cell(position - reach), cell(position + reach));
        let [x, y, nx, ny] = [position.x, position.y, normal.x, normal.y].map(|value| value as f32);
        // A squared distance above an index: the least of these needs no unpredictable branch.
        let limit = u64::from(((radius * radius) as f32).to_bits()) << 32;
        let mut best = limit;
        for row in low[1]..high[1] + 1 {
            for column in low[0]..high[0] + 1 {
                let mut index = *heads.get(bucket([column, row], heads.len()))?;
                while let Some(entry) = entries.get(index as usize) {
                    let (dx, dy) = (entry.position[0] - x, entry.position[1] - y);
                    let faces_away = entry.normal[0] * nx + entry.normal[1] * ny < SAME_FACING as f32;
                    let key = u64::from(faces_away) << 63
                        | u64::from((dx * dx + dy * dy).to_bits()) << 32
                        | u64::from(index);
                    each(key < limit, [dx, dy]);
                    best = best.min(key);
                    index = entry.next;
                }
            }
        }
        (best < limit).then_some(best as u32 as usize)
    }

    fn rehash(&mut self) {
        self.heads = Buf::filled((2 * self.surfels.len()).next_power_of_two().max(1024), END);
        self.entries = Buf::with_capacity(self.surfels.len());
        (0..self.surfels.len()).for_each(|index| self.link(index));
    }

    fn link(&mut self, index: usize) {
        let (surfel, heads) = (&self.surfels[index], self.heads.make_mut());
        let head = &mut heads[bucket(cell(surfel.position), heads.len())];
        self.entries.push(Entry::of(surfel, std::mem::replace(head, index as u32)));
    }
}

impl Entry {
    fn of(Surfel { position, normal, .. }: &Surfel, next: u32) -> Self {
        let single = |point: &Point| [point.x as f32, point.y as f32];
        Self { position: single(position), normal: single(normal), next }
    }
}

#[inline]
fn cell(position: Point) -> [i64; 2] {
    // Shifted to be positive, so that truncating rounds down.
    const SHIFT: f64 = (1 << 30) as f64;
    [position.x, position.y].map(|metres| i64::from((metres / CELL + SHIFT) as i32))
}

#[inline]
fn bucket([column, row]: [i64; 2], buckets: usize) -> usize {
    const PRIME: i64 = 19_349_663;
    column.wrapping_add(row.wrapping_mul(PRIME)) as usize & buckets.wrapping_sub(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sightings_merge_but_the_two_sides_of_a_thin_wall_stay_apart() {
        let sighting = |x, facing| Surfel {
            position: Point::new(x, -7.0),
            normal: Point::new(facing, 0.0),
            weight: 1.0,
            sightings: 1,
            ..Surfel::default()
        };
        let mut map = SurfelMap::default();
        assert_eq!(map.nearest(Point::ZERO, Point::new(1.0, 0.0), 1.0), None);
        map.fuse(&[sighting(-0.02, 1.0), sighting(0.04, 1.0), sighting(-0.03, -1.0)], Pose::default());
        assert_eq!(map.surfels().len(), 2);
        assert!((map.surfels()[0].position.x - 0.01).abs() < 1e-12);
        assert_eq!(map.nearest(Point::new(0.2, -7.1), Point::new(-1.0, 0.0), 0.3), Some(1));
        assert_eq!(map.nearest(Point::new(0.2, -7.1), Point::new(-1.0, 0.0), 0.2), None);
    }
}
