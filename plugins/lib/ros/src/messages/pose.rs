//! `Odometry`, `PoseStamped` and tf messages, which all say where one frame is in another.

use std::borrow::Cow;

use nalgebra::{Quaternion, UnitQuaternion, Vector3};
use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use super::{Decoder, Kind};

pub(crate) type Isometry = nalgebra::Isometry3<f64>;

/// Where x, y and yaw are among the six axes of a covariance.
pub(crate) const PLANAR_AXES: [usize; 3] = [0, 1, 5];
/// Above any coordinate on Earth, in metres.
const MAX_COORDINATE: f64 = 1e8;

pub(crate) struct Transform<'a> {
    pub stamp: f64,
    pub parent: Cow<'a, str>,
    /// Empty for a `PoseStamped`.
    pub child: Cow<'a, str>,
    /// `None` if the numbers make no pose.
    pub pose: Option<Isometry>,
}

impl<'a> Transform<'a> {
    /// Calls `visit` with each transform in a message.
    pub fn each(mut message: Decoder<'a>, kind: Kind, mut visit: impl FnMut(Self)) -> Result {
        let count = if matches!(kind, Kind::Tf | Kind::TfStatic) { message.count(1)? } else { 1 };
        for _ in 0..count {
            visit(Self::decode(&mut message, kind)?);
        }
        Ok(())
    }

    pub fn decode(message: &mut Decoder<'a>, kind: Kind) -> Result<Self> {
        let header = message.header()?;
        let child = if kind == Kind::PoseStamped { "".into() } else { message.frame()? };
        let numbers @ [x, y, z, i, j, k, w] = message.f64s()?;
        let turn = UnitQuaternion::try_new(Quaternion::new(w, i, j, k), 0.1);
        let turn = turn.filter(|_| numbers.iter().all(|number| number.abs() <= MAX_COORDINATE));
        let pose = turn.map(|turn| Isometry::from_parts(Vector3::new(x, y, z).into(), turn));
        Ok(Self { stamp: header.stamp, parent: header.frame, child, pose })
    }
}

/// Seen from above, heading where its x axis points.
pub(crate) fn planar(pose: &Isometry) -> Pose {
    let forward = pose.rotation * Vector3::x();
    Pose::new(pose.translation.x, pose.translation.y, forward.y.atan2(forward.x))
}
