//! An [`Info`] as text and as JSON.

use std::fmt;

use scanloom_ros::{LaserSource, TopicCount};
use scanloom_sdk::{Json, json};

use super::Info;
use super::tally::{LaserTally, OdometryTally};

const JSON_VERSION: u32 = 1;
/// Messages within fewer seconds than this are one burst, and have no rate.
const MIN_SPAN: f64 = 0.25;

impl Info {
    /// For `scanloom info --json`. Units are metres, radians and seconds.
    pub fn to_json(&self) -> Json {
        let topic = |topic @ TopicCount { name, type_name, messages, .. }: &TopicCount| json!({ "name": name, "type": type_name, "messages": messages, "rate": rate(topic) });
        let OdometryTally { readings, metres, .. } = self.odometry;
        let odometry = |source| json!({ "source": source, "readings": readings, "path": metres });
        json!({
            "version": JSON_VERSION,
            "format": self.format,
            "duration": self.duration(),
            "topics": self.contents.topics.iter().map(topic).collect::<Json>(),
            "lasers": self.lasers().map(|(source, tally)| laser_json(&source, tally)).collect::<Json>(),
            "odometry": self.contents.odometry.as_ref().map(odometry),
            "warnings": self.warnings,
        })
    }

    /// By the log times, where there are any.
    fn duration(&self) -> f64 {
        let mut spans: Vec<_> = self.contents.topics.iter().map(|topic| topic.logged).collect();
        if spans.is_empty() {
            spans.extend(self.lasers.iter().map(|laser| (laser.first.stamp, laser.last_stamp)));
        }
        spans
            .into_iter()
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .map_or(0.0, |(first, last)| last - first)
    }
}

fn rate(&TopicCount { messages, logged: (first, last), .. }: &TopicCount) -> Option<f64> {
    (last - first >= MIN_SPAN && messages > 2).then(|| (messages - 1) as f64 / (last - first))
}

fn hertz(rate: Option<f64>) -> String {
    rate.map_or(String::new(), |rate| format!("{rate:.1} Hz"))
}

fn laser_json(source: &LaserSource, tally: &LaserTally) -> Json {
    let (first, mount) = (&tally.first, tally.first.mount);
    json!({
        "name": source.name,
        "scans": tally.scans,
        "valid_ranges": tally.hits,
        "no_returns": tally.no_returns,
        "invalid_ranges": tally.beams - tally.hits - tally.no_returns,
        "used": source.used,
        "frame": source.frame,
        "mount": source.placed.then(|| json!({ "x": mount.x, "y": mount.y, "yaw": mount.yaw })),
        "upside_down": source.upside_down,
        "beams": [tally.min_beams, tally.max_beams],
        "first_angle": first.first_angle,
        "angle_step": first.angle_step,
        "beam_interval": first.beam_interval,
        "max_range": tally.max_range,
        "rate": tally.rate(),
        "first_stamp": first.stamp,
        "last_stamp": tally.last_stamp,
        "longest_gap": tally.longest_step,
        "steps_back": tally.steps_back,
    })
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, {:.1} s", self.format, self.duration())?;
        let topics = &self.contents.topics;
        if !topics.is_empty() {
            write!(f, "\n\nTopics")?;
        }
        let width = topics.iter().map(|topic| topic.name.chars().count()).max().unwrap_or(0);
        for topic @ TopicCount { name, type_name, messages, .. } in topics {
            // A topic of a running system is counted only if it is subscribed to.
            let messages = if *messages == 0 { String::new() } else { messages.to_string() };
            write!(f, "\n  {name:width$}  {messages:>8}  {:>9}  {type_name}", hertz(rate(topic)))?;
        }
        for (source, tally) in self.lasers() {
            show_laser(f, &source, tally)?;
        }
        if let Some(source) = &self.contents.odometry {
            write!(f, "\n\nOdometry from {source}: {:.1} m", self.odometry.metres)?;
        }
        if !self.warnings.is_empty() {
            write!(f, "\n\nWarnings")?;
        }
        self.warnings.iter().try_for_each(|warning| write!(f, "\n  - {warning}"))
    }
}

fn show_laser(f: &mut fmt::Formatter, source: &LaserSource, tally: &LaserTally) -> fmt::Result {
    let first = &tally.first;
    let (fewest, most) = (tally.min_beams, tally.max_beams);
    write!(f, "\n\nLaser {}{}", source.name, if source.used { "" } else { " (left out of a run)" })?;
    write!(f, "\n  scans   {}", tally.scans)?;
    if tally.rate().is_some() {
        write!(f, " at {}, at most {:.2} s apart", hertz(tally.rate()), tally.longest_step)?;
    }
    let beams = if fewest == most { most.to_string() } else { format!("{fewest} to {most}") };
    let from = first.first_angle.to_degrees();
    let step = first.angle_step.to_degrees();
    let to = from + step * first.ranges.len().saturating_sub(1) as f64;
    write!(
        f,
        "\n  beams   {beams}, from {from:.1}° to {to:.1}° by {step:.2}°, up to {:.1} m",
        tally.max_range
    )?;
    let [hits, no_returns, invalid] =
        [tally.hits, tally.no_returns, tally.beams - tally.hits - tally.no_returns]
            .map(|count| 100.0 * count as f64 / tally.beams.max(1) as f64);
    write!(f, "\n  ranges  {hits:.1}% hits, {no_returns:.1}% no return, {invalid:.1}% invalid")?;
    // Adding zero turns a rounded −0 into 0.
    let [x, y, yaw] = [first.mount.x, first.mount.y, first.mount.yaw.to_degrees()]
        .map(|part| (part * 1e3).round() / 1e3 + 0.0);
    match source.placed {
        true => write!(f, "\n  mount   x {x:.3} m, y {y:.3} m, yaw {yaw:.1}°")?,
        false => write!(f, "\n  mount   unknown")?,
    }
    if source.upside_down { write!(f, ", upside down") } else { Ok(()) }
}
