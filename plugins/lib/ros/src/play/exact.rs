//! Puts the ticks of a recording of our own together again.
//!
//! A tick follows its scans in the file that we write. Once that has been played into ROS and
//! recorded again, the topics may have overtaken each other or lost messages, so they are matched by stamp.

use std::collections::VecDeque;

use scanloom_sdk::prelude::*;

use super::join::{MAX_WAITING_BEAMS, Warnings};
use super::odometer::WINDOW;
use crate::Tick;
use crate::messages::{Decoder, Kind, LaserScan};
use crate::storage::Message;
use crate::tick::{StoredTick, TICK_TOPIC, laser_index};

/// A header's stamp is rounded by less than this many seconds.
const STAMP_TOLERANCE: f64 = 1e-6;
const MAX_WAITING_SCANS: usize = 4096;
const MAX_WAITING_TICKS: usize = 64;

struct Ranges {
    laser: usize,
    stamp: f64,
    logged: f64,
    ranges: Buf<f32>,
}

#[derive(Default)]
pub struct Exact {
    scans: VecDeque<Ranges>,
    beams: usize,
    /// Each with its log time.
    ticks: VecDeque<(StoredTick, f64)>,
    now: f64,
}

impl Exact {
    pub fn add<'a>(
        &mut self,
        message: &Message,
        content: impl Fn() -> Result<Decoder<'a>>,
        warnings: &mut Warnings,
    ) -> Result {
        let logged = message.logged;
        if message.topic.kind == Kind::Tick {
            let tick = StoredTick::decode(content()?)
                .map_err(|error| anyhow!("{error}; naming the `lasers` plays the file without this topic"))?;
            self.ticks.push_back((tick, logged));
            self.now = logged;
        } else if message.topic.kind == Kind::LaserScan
            && let Some(laser) = laser_index(&message.topic.name)
        {
            let mut content = content()?;
            let stamp = content.header()?.stamp;
            let ranges = LaserScan::decode(content)?.raw_ranges()?;
            self.beams += ranges.len();
            self.scans.push_back(Ranges { laser, stamp, logged, ranges });
            self.forget_unclaimed(logged, warnings);
        }
        Ok(())
    }

    fn forget_unclaimed(&mut self, now: f64, warnings: &mut Warnings) {
        // A scan may belong to a tick that waits behind one whose own scan was lost.
        let horizon = self.ticks.front().map_or(now, |(_, logged)| *logged) - WINDOW;
        while self.scans.len() > MAX_WAITING_SCANS
            || self.beams > MAX_WAITING_BEAMS
            || self.scans.front().is_some_and(|oldest| oldest.logged < horizon)
        {
            self.take(0);
            warnings.once(TICK_TOPIC, "lacks the ticks of some scans, which were left out");
        }
    }

    /// The oldest tick, once its scans have come or cannot come any more.
    pub fn release(&mut self, ended: bool, warnings: &mut Warnings) -> Option<Tick> {
        loop {
            let (oldest, logged) = self.ticks.front()?;
            let is_overdue =
                ended || (self.now - logged).abs() > WINDOW || self.ticks.len() > MAX_WAITING_TICKS;
            let mut listed = oldest.tick.scans.iter().zip(&oldest.lasers);
            if !is_overdue && !listed.all(|(scan, laser)| self.find(scan.stamp, *laser).is_some()) {
                return None;
            }
            let (StoredTick { mut tick, lasers }, _) = self.ticks.pop_front()?;
            for (mut scan, laser) in std::mem::take(&mut tick.scans).into_iter().zip(&lasers) {
                match self.find(scan.stamp, *laser).and_then(|index| self.take(index)) {
                    Some(ranges) => {
                        scan.ranges = ranges;
                        tick.scans.push(scan);
                    }
                    None => warnings.once(TICK_TOPIC, "lists scans that the recording lacks"),
                }
            }
            if lasers.is_empty() || !tick.scans.is_empty() {
                return Some(tick);
            }
        }
    }

    fn find(&self, stamp: f64, laser: Option<usize>) -> Option<usize> {
        self.scans.iter().position(|scan| {
            (scan.stamp - stamp).abs() <= STAMP_TOLERANCE && laser.is_none_or(|laser| laser == scan.laser)
        })
    }

    fn take(&mut self, index: usize) -> Option<Buf<f32>> {
        let ranges = self.scans.remove(index)?.ranges;
        self.beams -= ranges.len();
        Some(ranges)
    }
}

#[cfg(test)]
mod tests {
    use scanloom_types::Scan;

    use super::*;

    fn ranges(laser: usize, stamp: f64) -> Ranges {
        Ranges { laser, stamp, logged: stamp, ranges: vec![(10.0 * stamp) as f32 + laser as f32].into() }
    }

    /// Two lasers that share their stamps.
    fn tick(stamp: f64) -> (StoredTick, f64) {
        let scans = vec![Scan { stamp, ..Scan::default() }; 2];
        let tick = Tick { time: stamp, scans, ..Tick::default() };
        (StoredTick { tick, lasers: vec![Some(0), Some(1)] }, stamp)
    }

    #[test]
    fn scans_find_their_ticks_in_any_order_and_a_lost_one_is_told() {
        let (mut exact, mut warnings) = (Exact { beams: 3, ..Exact::default() }, Warnings::default());
        let mut release = |exact: &mut Exact, ended| {
            let tick = exact.release(ended, &mut warnings)?;
            Some(tick.scans.iter().map(|scan| scan.ranges[0]).collect::<Vec<_>>())
        };
        exact.ticks.extend([tick(1.0), tick(2.0)]);
        exact.scans.extend([ranges(1, 2.0), ranges(1, 1.0)]);
        assert_eq!(release(&mut exact, false), None);
        exact.scans.push_back(ranges(0, 1.0));
        assert_eq!(release(&mut exact, false), Some(vec![10.0, 11.0]));
        assert_eq!(release(&mut exact, false), None);
        assert_eq!(release(&mut exact, true), Some(vec![21.0]));
        assert_eq!(warnings.waiting, ["/scanloom/tick lists scans that the recording lacks"]);
    }
}
