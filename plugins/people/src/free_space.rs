//! Whether a leg has moved, by a free-space check against the scans of the last seconds.

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::visibility::{Clearance, Visibility, of_point};
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, Twist};

use crate::walls::WallEnd;

/// How far back it looks, in seconds: longer than a walker's foot rests.
const MEMORY: f64 = 2.0;
/// The seconds between the scans that are kept of one laser.
const INTERVAL: f64 = 0.19;
/// In fewer seconds than this, a walker does not clear their own place.
const MIN_AGE: f64 = 0.25;
/// What was in a place this many seconds ago is not in mid-stride.
const LONGEST_STANCE: f64 = 1.0;
/// Bounds the memory, whatever the stamps and the lasers' names do.
const MAX_VIEWS: usize = 128;
const SAMPLE_STRIDE: usize = 3;
/// A place was empty if the beams cleared it by this many metres, and this fraction of its range for errors of heading.
const CLEARANCE: f64 = 0.1;
const CLEARANCE_GROWTH: f64 = 0.015;

/// What earlier scans say of the place where a leg is now.
#[data]
pub enum Motion {
    /// It was not in view, or the vehicle's own motion is not known.
    Unknown,
    /// Something was there a moment ago.
    Resting,
    /// Something has been there for longer than a step takes.
    Fixed,
    /// Beams went towards it and never came back: it was empty, or what is there is dark.
    Appeared,
    /// Beams passed through it, and hit something behind.
    Arrived,
}

impl Motion {
    pub(crate) fn is_at_rest(self) -> bool {
        matches!(self, Self::Resting | Self::Fixed)
    }
}

/// A scan, and where it was taken.
#[data]
#[derive(Default)]
pub struct View {
    /// With its beams in the order of time.
    pub scan: Scan,
    /// The vehicle in the odom frame.
    pub pose: Pose,
    /// The vehicle's velocity.
    pub velocity: Twist,
    /// In the vehicle frame.
    pub walls: Buf<WallEnd>,
}

/// The scans that `detect-legs` looks back on.
#[component(private)]
#[derive(Default)]
pub struct LegHistory {
    /// The oldest first.
    views: Buf<View>,
}

impl LegHistory {
    pub fn clear(&mut self) {
        self.views.truncate(0);
    }

    /// Drops the views that are too old, or from before the clock was set back.
    pub fn expire(&mut self, now: f64) {
        self.views.retain(|view| (now - view.scan.stamp).abs() <= MEMORY);
    }

    pub fn remember(&mut self, new: View) {
        let last = self.views.iter().rfind(|view| view.scan.sensor == new.scan.sensor);
        if last.is_none_or(|last| new.scan.stamp - last.scan.stamp >= INTERVAL)
            && self.views.len() < MAX_VIEWS
        {
            self.views.push(new);
        }
    }

    /// Some of the views, spread over the memory: neighbouring ones show much the same.
    pub fn sample(&self) -> impl Iterator<Item = &View> {
        self.views.iter().step_by(SAMPLE_STRIDE)
    }

    /// The ends of the walls of late, in the vehicle frame of `now`.
    pub fn walls_in(&self, now: &View) -> Vec<WallEnd> {
        let moved = self.sample().flat_map(|view| {
            let then = now.pose.between(view.pose);
            view.walls.iter().map(move |wall| wall.transformed(then))
        });
        moved.chain(now.walls.iter().copied()).collect()
    }

    /// The check for points in the vehicle frame of `now`.
    pub fn motion_in(&self, now: &View) -> impl Fn(Point) -> Motion {
        let age = |view: &View| now.scan.stamp - view.scan.stamp;
        let old_enough = self.views.iter().filter(|view| age(view) >= MIN_AGE);
        let earlier: Vec<_> =
            old_enough.map(|view| (view, view.pose.between(now.pose).transform())).collect();
        move |point| {
            let metres = CLEARANCE + CLEARANCE_GROWTH * point.distance(now.scan.mount.position());
            let mut motion = Motion::Unknown;
            for (view, into) in &earlier {
                let seen =
                    |clearance| of_point(Deskewed::new(&view.scan, view.velocity), into(point), clearance);
                match seen(Clearance::around(metres)) {
                    Visibility::Occupied if age(view) >= LONGEST_STANCE => motion = Motion::Fixed,
                    Visibility::Occupied if motion != Motion::Fixed => motion = Motion::Resting,
                    Visibility::Free if seen(Clearance::behind(metres)) == Visibility::Free => {
                        motion = Motion::Arrived
                    }
                    // Dark things are often missed, so this does not outweigh an earlier return.
                    Visibility::Free if motion == Motion::Unknown => motion = Motion::Appeared,
                    _ => {}
                }
            }
            motion
        }
    }
}
