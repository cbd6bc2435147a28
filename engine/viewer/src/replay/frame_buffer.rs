//! One channel's frames, evenly spaced over a run whose length is not known beforehand.

use std::sync::Arc;

use super::packet::Frame;
use crate::subject::Channel;

/// Ticks are grouped into windows of `stride`, and each window has one frame.
#[derive(Clone)]
pub struct FrameBuffer {
    pub stride: u64,
    /// Shared, as a checkpoint takes a copy after every tick.
    pub frames: Arc<Vec<Frame>>,
    pub bytes: usize,
    retention: Retention,
}

/// How much of a channel is kept.
#[derive(Clone, Copy)]
struct Retention {
    /// In ticks, before any decimation.
    first_stride: u64,
    max_frames: usize,
    /// Its part of the bytes when they run short, relative to the other channels.
    weight: usize,
}

impl FrameBuffer {
    pub fn new(channel: Channel) -> Self {
        let retention = match channel {
            Channel::Scene => Retention { first_stride: 1, max_frames: 1500, weight: 12 },
            Channel::Objects => Retention { first_stride: 4, max_frames: 200, weight: 2 },
            Channel::Overlay => Retention { first_stride: 1, max_frames: 500, weight: 5 },
            Channel::Backdrop => Retention { first_stride: 8, max_frames: 24, weight: 5 },
            Channel::State => Retention { first_stride: 8, max_frames: 100, weight: 1 },
        };
        Self { stride: retention.first_stride, frames: Arc::default(), bytes: 0, retention }
    }

    /// Whether a tick's window has no frame yet, or only one of a lower priority.
    pub fn wants(&self, tick: u64, priority: u8) -> bool {
        self.frame_in_window(tick).is_none_or(|held| held.priority < priority)
    }

    /// The frame that this tick's window already has.
    fn frame_in_window(&self, tick: u64) -> Option<&Frame> {
        self.frames.last().filter(|last| last.tick / self.stride == tick / self.stride)
    }

    /// Adds a frame, in place of any in its window.
    pub fn add(&mut self, mut frame: Frame) {
        if self.frame_in_window(frame.tick).is_some()
            && let Some(replaced) = Arc::make_mut(&mut self.frames).pop()
        {
            self.bytes -= self.cost(&replaced);
        }
        if let Some(same) = self.frames.last().filter(|last| last.tables == frame.tables) {
            frame.tables = same.tables.clone();
        }
        self.bytes += self.cost(&frame);
        Arc::make_mut(&mut self.frames).push(frame);
        if self.frames.len() > self.retention.max_frames {
            self.decimate();
        }
    }

    /// The bytes that a frame would add. A repeat shares those of the frame before.
    fn cost(&self, next: &Frame) -> usize {
        if next.repeats(self.frames.last()) { 0 } else { next.tables.len() }
    }

    /// Doubles the stride. Each window keeps its first frame of the highest priority.
    fn decimate(&mut self) {
        self.stride = self.stride.saturating_mul(2);
        self.bytes = 0;
        for frame in Arc::unwrap_or_clone(std::mem::take(&mut self.frames)) {
            if self.wants(frame.tick, frame.priority) {
                self.add(frame);
            }
        }
    }
}

/// Decimates the buffers that are largest for their weight until all fit, or have one frame left.
pub fn fit(buffers: &mut [FrameBuffer], max_bytes: usize) {
    while buffers.iter().map(|buffer| buffer.bytes).sum::<usize>() > max_bytes {
        let candidates = buffers.iter_mut().filter(|buffer| buffer.frames.len() > 1);
        let Some(largest) = candidates.max_by_key(|buffer| buffer.bytes / buffer.retention.weight) else {
            return;
        };
        largest.decimate();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(tick: u64, priority: u8, tables: &[u8]) -> Frame {
        Frame { channel: 0, priority, tick, time: 0.0, tables: tables.into() }
    }

    #[test]
    fn a_million_ticks_are_covered_evenly_within_the_limits_by_the_best_ticks() {
        let mut buffers = [FrameBuffer::new(Channel::Scene)];
        for tick in 0..1_000_000u64 {
            let priority = u8::from(tick % 2 == 1);
            if buffers[0].wants(tick, priority) {
                buffers[0].add(frame(tick, priority, &tick.to_le_bytes().repeat(10)));
                fit(&mut buffers, 50_000);
            }
        }
        let [FrameBuffer { frames, stride, bytes, .. }] = buffers;
        assert_eq!((frames.len(), stride, bytes), (489, 2048, 489 * 80));
        assert!(frames.iter().zip(0..).all(|(frame, index)| frame.tick == index * stride + 1));
    }

    #[test]
    fn a_frame_like_the_last_costs_nothing() {
        let mut buffer = FrameBuffer::new(Channel::Scene);
        (0..9).for_each(|tick| buffer.add(frame(tick, 0, if tick < 5 { b"early" } else { b"late" })));
        assert_eq!((buffer.frames.len(), buffer.bytes), (9, 9));
    }
}
