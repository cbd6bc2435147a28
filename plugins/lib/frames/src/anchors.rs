//! Rows that wait for the final path.

use std::mem::take;

use scanloom_sdk::{Buf, Context, Data, data};
use scanloom_types::{Anchor, MapTransform, Pose};

use crate::Transformable;

/// Rows wait in blocks of about this many, so that adding some never copies many.
const BLOCK_ROWS: usize = 1024;
/// A live run has no end in sight, so it lets only about this many rows wait.
const MAX_LIVE_ROWS: usize = 260_000;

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
/// A stage keeps it in its state, beside a [`Buf`] for the latest rows and one for the blocks of earlier ones.
#[data]
#[derive(Default)]
pub struct Anchors {
    /// Of the latest rows, in their order.
    batches: Buf<Batch>,
    /// Of each block.
    blocks: Buf<Buf<Batch>>,
}

impl Anchors {
    /// Takes a tick's `new` rows, and returns those that can now be appended to the file, in order.
    ///
    /// With a transform, all rows wait for the finish, and are then moved as their stretch of the
    /// path was. Without one, none waits. If it goes in mid-run, those that wait stay as they were
    /// placed, as the poses in the trajectory's file do. In a long live run the oldest leave early.
    pub fn release<'a, Row: Data + Transformable, New: IntoIterator<Item = Row>>(
        &mut self,
        latest: &mut Buf<Row>,
        blocks: &mut Buf<Buf<Row>>,
        new: New,
        transform: Option<&'a MapTransform>,
        cx: &Context,
    ) -> impl Iterator<Item = Row> + use<'a, Row, New> {
        let before = latest.len();
        latest.extend(new);
        if let Some(transform) = transform.filter(|_| latest.len() > before) {
            let rows = (latest.len() - before) as u64;
            self.batches.push(Batch { anchor: transform.anchor(cx.tick()), rows });
        }
        let is_final = transform.is_none() || cx.finishing();
        if latest.len() >= BLOCK_ROWS || (is_final && !latest.is_empty()) {
            // A copy has no spare capacity.
            blocks.push(Buf::from(&take(latest)[..]));
            self.blocks.push(Buf::from(&take(&mut self.batches)[..]));
        }
        let rows_in_blocks = || blocks.iter().map(|block| block.len()).sum::<usize>();
        let is_full = !is_final && cx.is_live() && rows_in_blocks() > MAX_LIVE_ROWS;
        if is_full {
            cx.log().warn(format_args!(
                "a live run keeps about {MAX_LIVE_ROWS} rows for the final path; older ones are written as \
                 the path is known by then, and later loops do not move them"
            ));
        }
        let due = if is_final { blocks.len() } else { usize::from(is_full) };
        let released = take_first(blocks, due).into_iter().zip(take_first(&mut self.blocks, due));
        released.flat_map(move |(rows, batches)| corrected(rows, batches, transform))
    }
}

/// Always that many: a damaged snapshot may lack some.
fn take_first<T: Data>(blocks: &mut Buf<Buf<T>>, count: usize) -> Vec<Buf<T>> {
    let taken = (0..count).map(|index| blocks.get(index).cloned().unwrap_or_default()).collect();
    if count > 0 {
        *blocks = blocks.get(count..).unwrap_or_default().into();
    }
    taken
}

fn corrected<Row: Data + Transformable>(
    rows: Buf<Row>,
    batches: Buf<Batch>,
    transform: Option<&MapTransform>,
) -> impl Iterator<Item = Row> {
    let corrections = (0..batches.len()).flat_map(move |index| {
        let Batch { anchor, rows } = batches[index];
        let correction = transform.map_or(Pose::default(), |transform| transform.correction(anchor));
        std::iter::repeat_n(correction, rows as usize)
    });
    let corrections = corrections.chain(std::iter::repeat(Pose::default()));
    (0..rows.len()).zip(corrections).map(move |(index, motion)| rows[index].clone().transformed(motion))
}
