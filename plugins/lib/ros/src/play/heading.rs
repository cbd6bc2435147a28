//! Decides whether an IMU stands in for the odometry, and which of its axes points up.

use std::sync::Arc;

use nalgebra::Vector3;
use scanloom_sdk::prelude::*;

use super::gyro::Gyro;
use super::odometer::Origin;
use super::survey::{Stream, Survey};
use crate::Options;
use crate::options::same_name;
use crate::storage::Topic;

/// The IMU that the settings name, else the likeliest to be the vehicle's own.
pub fn choose_imu<'a>(survey: &'a Survey, options: &Options) -> Result<Option<(&'a Arc<Topic>, &'a Stream)>> {
    let imus = survey.topics.iter().filter(|(_, stream)| stream.imu.has_rate);
    let named = |name: &str| imus.clone().find(|(topic, _)| same_name(&topic.name, name));
    Ok(match (options.odometry.as_deref(), options.imu.as_deref()) {
        (Some(odometry), _) => named(odometry),
        (None, Some("none")) => None,
        (None, Some(name)) => Some(named(name).with_context(|| {
            let choices: String = imus.clone().map(|(topic, _)| format!("{}, ", topic.name)).collect();
            format!("it has no IMU named `{name}` that measures rates; `imu` can be {choices}none")
        })?),
        (None, None) => (imus.filter(|(topic, _)| survey.robot.owns(topic)))
            .min_by_key(|(topic, stream)| (!survey.frames.has(&stream.frame), topic.name.len())),
    })
}

/// The IMU as a source of odometry, and in words how its vertical axis was found.
pub fn from_imu(
    topic: &Arc<Topic>,
    stream: &Stream,
    survey: &Survey,
    base: Option<&str>,
) -> (Origin, &'static str) {
    let mount = base.and_then(|base| survey.frames.locate(&stream.frame, base));
    let (upward, axis) = match (mount, stream.imu.upward()) {
        (Some((mount, _)), _) => (mount.rotation.inverse() * Vector3::z(), "the vertical that tf gives"),
        (None, Some(upward)) => (upward, "the vertical that gravity gives"),
        (None, None) => (Vector3::z(), "its z axis, as neither tf nor gravity says which way is up"),
    };
    (Origin::Imu { topic: topic.clone(), gyro: Gyro::new(upward) }, axis)
}
