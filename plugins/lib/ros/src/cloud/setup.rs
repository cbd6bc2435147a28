//! What a lidar's first clouds show of its height, tilt and resolution, and how the user is told.

use nalgebra::{UnitQuaternion, Vector3};

use super::plane::{MIN_SENSOR_HEIGHT, Plane};
use super::polar::lowest_points;
use super::{Points, Slicer, USUAL_ANGLE_STEP};
use crate::Options;
use crate::median::median;

/// In radians: the road's camber and the vehicle's load explain less tilt than this.
const MIN_TILT: f64 = 3.0_f64.to_radians();
/// Beams of half the usual width are used if their hits cover this fraction of what the usual ones cover.
const MIN_COVERAGE: f64 = 0.9;

impl Slicer {
    pub fn learn(&mut self, clouds: &[impl Points]) {
        if self.settings.is_level() {
            return;
        }
        if let Some(plane) = self.usual_plane(clouds) {
            let normal = Vector3::new(-plane.gradient.x, -plane.gradient.y, 1.0).normalize();
            self.measured_height = Some(plane.depth * normal.z);
            let levelling = UnitQuaternion::rotation_between(&normal, &Vector3::z());
            if let Some(levelling) = levelling.filter(|levelling| levelling.angle() >= MIN_TILT) {
                self.rotation = levelling * self.rotation;
                self.corrected_tilt = Some(levelling.angle());
            }
        }
        if self.settings.angle_step.is_none() {
            self.choose_angle_step(clouds);
        }
    }

    /// The median of the clouds' ground planes, if at least half of them show one.
    fn usual_plane(&mut self, clouds: &[impl Points]) -> Option<Plane> {
        let find = |points| {
            self.load(points);
            Plane::find(&lowest_points(&self.cloud), self.stated_height)
        };
        let planes: Vec<_> = clouds.iter().filter_map(find).collect();
        let middle = |part: fn(&Plane) -> f64| median(planes.iter().map(part));
        let gradient = [middle(|plane| plane.gradient.x)?, middle(|plane| plane.gradient.y)?].into();
        (2 * planes.len() >= clouds.len()).then_some(Plane { depth: middle(|plane| plane.depth)?, gradient })
    }

    fn choose_angle_step(&mut self, clouds: &[impl Points]) {
        let [usual, fine] = [USUAL_ANGLE_STEP, USUAL_ANGLE_STEP / 2.0].map(|angle_step| {
            self.angle_step = angle_step;
            let slices = clouds.iter().flat_map(|points| self.slice(points));
            angle_step * slices.map(|slice| slice.scan.hits().count()).sum::<usize>() as f64
        });
        self.angle_step = if fine > MIN_COVERAGE * usual { USUAL_ANGLE_STEP / 2.0 } else { USUAL_ANGLE_STEP };
    }

    /// What was assumed about the cloud on a topic, unless the settings and the points settle it all.
    pub fn explain(&self, topic: &str, options: &Options) -> Option<String> {
        let is_evident = self.measured_height.is_some() && self.corrected_tilt.is_none();
        if self.settings.is_level() || (self.settings.above_ground.is_some() && is_evident) {
            return None;
        }
        let level =
            format!("{} {}", options.advice("cloud.min_height=LOW"), options.advice("cloud.max_height=HIGH"));
        let Some(height) = self.measured_height.or(self.stated_height) else {
            let [_, half] = self.settings.level_heights();
            return Some(format!(
                "{topic} is a point cloud, and neither tf nor its first points show the ground; until they do, \
                 using the points within {half} m of the sensor's height. To change that: {level}"
            ));
        };
        let band = self.band(height, self.measured_height.is_some());
        let ([lower, upper], [far_lower, far_upper]) = (band.at(0.0), band.at(f32::MAX));
        let rise = match far_lower - lower >= 0.01 {
            true => format!(", rising to {far_lower:.2} to {far_upper:.2} m far off"),
            false => String::new(),
        };
        Some(format!(
            "{topic} is a point cloud. {}; using the points {lower:.2} to {upper:.2} m above the ground{rise}, \
             in beams of {:.2}°. To change that: {}, or for a level slice about the sensor, {level}",
            self.describe_ground(height),
            self.angle_step.to_degrees(),
            options.advice("cloud.above_ground=[LOW,HIGH]"),
        ))
    }

    fn describe_ground(&self, height: f64) -> String {
        if self.measured_height.is_none() {
            return format!(
                "Its first points show no ground, so that is put {height:.2} m below the sensor, as tf says"
            );
        }
        let mut words = match height < MIN_SENSOR_HEIGHT {
            true => "Its points show the ground at its frame's origin".into(),
            false => format!("Its points show the ground {height:.2} m below the sensor"),
        };
        if let Some(stated) = self.stated_height {
            words += &format!(" (tf says {stated:.2} m)");
        }
        if let Some(tilt) = self.corrected_tilt {
            words += &format!(
                ", at a tilt of {:.0}° that tf does not state, which is corrected",
                tilt.to_degrees()
            );
        }
        words
    }
}
