//! Rows that wait for the final path.

use scanloom_sdk::{Buf, Context, Data, data};
use scanloom_types::{Anchor, MapTransform, Pose};

use crate::Transformable;

/// The rows of one tick.
#[data]
#[derive(Copy, Default)]
struct Batch {
    /// Their tick, and the transform that they were placed by.
    anchor: Anchor,
    /// How many there are.
    rows: u64,
}

/// Ties the rows of a growing table to the ticks in which they were placed in the map frame.
///
/// A stage keeps it in its state, beside a [`Buf`] for the rows that wait.
#[data]
#[derive(Default)]
pub struct Anchors {
    /// In the order of the rows.
    batches: Buf<Batch>,
}

impl Anchors {
    /// Takes a tick's `new` rows, and returns those that can now be appended to the file, in order.
    ///
    /// With a transform, all rows wait for the finish, and are then moved as their stretch of the
    /// path was. Without one, none waits. If it goes in mid-run, those that wait stay as they were
    /// placed, as the poses in the trajectory's file do.
    pub fn release<Row: Data + Transformable>(
        &mut self,
        waiting: &mut Buf<Row>,
        new: impl IntoIterator<Item = Row>,
        transform: Option<&MapTransform>,
        cx: &Context,
    ) -> impl Iterator<Item = Row> {
        let before = waiting.len();
        waiting.extend(new);
        if let Some(transform) = transform.filter(|_| waiting.len() > before) {
            let rows = (waiting.len() - before) as u64;
            self.batches.push(Batch { anchor: transform.anchor(cx.tick()), rows });
        }
        let is_final = transform.is_none() || cx.finishing();
        let rows = if is_final { std::mem::take(waiting) } else { Buf::new() };
        let batches = if is_final { std::mem::take(&mut self.batches) } else { Buf::new() };

        let corrections = (0..batches.len()).flat_map(move |index| {
            let Batch { anchor, rows } = batches[index];
            let correction = transform.map_or(Pose::default(), |transform| transform.correction(anchor));
            std::iter::repeat_n(correction, rows as usize)
        });
        let corrections = corrections.chain(std::iter::repeat(Pose::default()));
        (0..rows.len()).zip(corrections).map(move |(index, motion)| rows[index].clone().transformed(motion))
    }
}
