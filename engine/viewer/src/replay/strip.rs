//! One reel's frames, evenly spaced over a run whose length is not known beforehand.

use super::packet::Frame;
use crate::subject::Reel;

/// Ticks are grouped into windows of `stride`, and each window has one frame.
#[derive(Clone)]
pub struct Strip {
    pub stride: u64,
    pub frames: Vec<Frame>,
    pub bytes: usize,
    most_frames: usize,
    /// Its share of the bytes when they run short.
    weight: usize,
}

impl Strip {
    pub fn new(reel: Reel) -> Self {
        let (stride, most_frames, weight) = match reel {
            Reel::Scene => (1, 1500, 12),
            Reel::Objects => (4, 200, 2),
            Reel::Overlay => (1, 500, 5),
            Reel::Backdrop => (8, 24, 5),
            Reel::State => (8, 100, 1),
        };
        Self { stride, frames: Vec::new(), bytes: 0, most_frames, weight }
    }

    /// The frame that this tick's window already has.
    pub fn holder(&self, tick: u64) -> Option<&Frame> {
        self.frames.last().filter(|last| last.tick / self.stride == tick / self.stride)
    }

    /// Adds a frame, in place of any in its window.
    pub fn add(&mut self, mut frame: Frame) {
        if self.holder(frame.tick).is_some()
            && let Some(replaced) = self.frames.pop()
        {
            self.bytes -= self.cost(&replaced);
        }
        if let Some(same) = self.frames.last().filter(|last| last.tables == frame.tables) {
            frame.tables = same.tables.clone();
        }
        self.bytes += self.cost(&frame);
        self.frames.push(frame);
        if self.frames.len() > self.most_frames {
            self.thin();
        }
    }

    fn cost(&self, next: &Frame) -> usize {
        if next.repeats(self.frames.last()) { 0 } else { next.tables.len() }
    }

    /// Doubles the stride. Each window keeps its first frame of the best rank.
    fn thin(&mut self) {
        (self.stride, self.bytes) = (self.stride.saturating_mul(2), 0);
        for frame in std::mem::take(&mut self.frames) {
            if self.holder(frame.tick).is_none_or(|held| held.rank < frame.rank) {
                self.add(frame);
            }
        }
    }
}

/// Thins the strips that are furthest over their share until all fit, or have one frame left.
pub fn fit(strips: &mut [Strip], most_bytes: usize) {
    while strips.iter().map(|strip| strip.bytes).sum::<usize>() > most_bytes {
        let thinnable = strips.iter_mut().filter(|strip| strip.frames.len() > 1);
        let Some(greediest) = thinnable.max_by_key(|strip| strip.bytes / strip.weight) else { return };
        greediest.thin();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(tick: u64, rank: u8, tables: &[u8]) -> Frame {
        Frame { reel: 0, rank, tick, time: 0.0, tables: tables.into() }
    }

    #[test]
    fn a_million_ticks_are_covered_evenly_within_the_limits_by_the_best_ticks() {
        let mut strips = [Strip::new(Reel::Scene)];
        for tick in 0..1_000_000u64 {
            let rank = u8::from(tick % 2 == 1);
            if strips[0].holder(tick).is_none_or(|held| held.rank < rank) {
                strips[0].add(frame(tick, rank, &tick.to_le_bytes().repeat(10)));
                fit(&mut strips, 50_000);
            }
        }
        let [Strip { frames, stride, bytes, .. }] = strips;
        assert_eq!((frames.len(), stride, bytes), (489, 2048, 489 * 80));
        assert!(frames.iter().zip(0..).all(|(frame, index)| frame.tick == index * stride + 1));
    }

    #[test]
    fn a_frame_like_the_last_costs_nothing() {
        let mut strip = Strip::new(Reel::Scene);
        (0..9).for_each(|tick| strip.add(frame(tick, 0, if tick < 5 { b"early" } else { b"late" })));
        assert_eq!((strip.frames.len(), strip.bytes), (9, 9));
    }
}
