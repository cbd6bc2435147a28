//! The things that have ground truth.

use std::ops::RangeInclusive;
use std::sync::Arc;

use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Pose, Rectangle, TrueObject};

use super::gait;
use crate::motion::Trajectory;
use crate::solid::Solid;
use crate::surface::{Openings, Surface};

#[settings]
pub enum Class {
    /// Round, and 0.45 m across.
    Pedestrian,
    /// 1.8 m by 0.6 m.
    TwoWheeler,
    /// 4.3 m by 1.8 m.
    Car,
    /// 10 m by 2.5 m.
    Truck,
    /// A pedestrian of whom lasers see the two legs, which swing as they walk.
    Legs,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub class: ObjectClass,
    pub length: f64,
    pub width: f64,
    pub corner_radius: f64,
    pub surface: Surface,
    pub has_legs: bool,
}

impl Class {
    pub fn shape(self) -> Shape {
        let (class, length, width, corner_radius, height) = match self {
            Self::Pedestrian | Self::Legs => (ObjectClass::Pedestrian, 0.45, 0.45, 0.225, 1.75),
            Self::TwoWheeler => (ObjectClass::TwoWheeler, 1.8, 0.6, 0.2, 1.7),
            Self::Car => (ObjectClass::Car, 4.3, 1.8, 0.3, 1.45),
            Self::Truck => (ObjectClass::Truck, 10.0, 2.5, 0.15, 3.5),
        };
        let openings = match self {
            Self::Car | Self::Truck => Openings::Bodywork(0.0),
            Self::Pedestrian | Self::Legs | Self::TwoWheeler => Openings::Everywhere(0.0),
        };
        Shape {
            class,
            length,
            width,
            corner_radius,
            surface: Surface { height, openings, ..Surface::OPAQUE },
            has_legs: self == Self::Legs,
        }
    }
}

pub enum Motion {
    Stands(Pose),
    /// Sets off at `start`, and is in the scene only while it is `present`.
    Travels {
        trajectory: Arc<Trajectory>,
        start: f64,
        present: RangeInclusive<f64>,
    },
    /// Goes straight from each place to the next. Their times rise.
    Replays(Vec<(f64, Point)>),
}

impl Motion {
    /// The pose and the velocity.
    fn at(&self, time: f64) -> Option<(Pose, Point)> {
        match self {
            Self::Stands(pose) => Some((*pose, Point::ZERO)),
            Self::Travels { trajectory, start, present } => present.contains(&time).then(|| {
                let (pose, twist) = trajectory.at(time - start);
                (pose, Point::polar(twist.forward, pose.yaw))
            }),
            Self::Replays(places) => {
                let next = places.partition_point(|(at, _)| *at <= time);
                let ((left, from), (due, to)) = (places.get(next.checked_sub(1)?)?, places.get(next)?);
                let velocity = (*to - *from) / (due - left);
                Some((Pose::at(*from + velocity * (time - left), velocity.angle()), velocity))
            }
        }
    }
}

pub struct Actor {
    pub shape: Shape,
    pub motion: Motion,
}

/// An actor at one moment, in the scene's frame.
pub struct Body {
    pub truth: TrueObject,
    pub solid: Solid,
    /// What lasers see instead of the solid.
    legs: Option<[Solid; 2]>,
}

impl Body {
    /// What a laser's beams can hit.
    pub fn parts(&self) -> &[Solid] {
        self.legs.as_ref().map_or(std::slice::from_ref(&self.solid), |legs| legs)
    }
}

impl Actor {
    pub fn at(&self, time: f64, id: u64) -> Option<Body> {
        let (pose, velocity) = self.motion.at(time)?;
        let Shape { class, length, width, corner_radius, surface, has_legs } = self.shape;
        let outline = Rectangle { pose, length, width };
        let truth = TrueObject { id, outline, velocity, class, visible: false };
        let legs = has_legs.then(|| gait::legs(&truth, time));
        Some(Body { truth, solid: Solid::new(outline, corner_radius).with_surface(surface), legs })
    }
}
