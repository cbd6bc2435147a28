use scanloom_sdk::{Result, ensure, settings};

use crate::imm::MotionPrior;

#[settings(check = consistent)]
#[derive(Copy)]
pub struct Settings {
    /// How the objects move. The defaults suit road traffic.
    #[param(default)]
    pub motion: MotionPrior,
    /// The probability that an object in plain view is detected.
    #[param(default = 0.9, min = 0.01, max = 0.999)]
    pub detection_probability: f64,
    /// The birth and clutter density, per frame and area: the paper's new-track term. The tracker
    /// raises it by itself while it measures more.
    #[param(default = 0.001, min = 1e-9, max = 100.0, unit = "1/m²")]
    pub new_density: f64,
    /// The fraction of false alarms that recur at one place, as a bush taken for a car does. The larger
    /// it is, the less steady motion counts for a track, and the more its detections' confidence.
    #[param(default = 0.01, min = 1e-6, max = 1.0)]
    pub recurring_clutter: f64,
    /// The detections that a track needs to be confirmed.
    #[param(default = 3, min = 1, max = 1000)]
    pub confirm_hits: u32,
    /// The existence probability that a track needs to be confirmed. It is withdrawn below 0.5.
    #[param(default = 0.95, min = 0.5, max = 0.999999)]
    pub confirm_probability: f64,
    /// How long a track that is being missed is still reported or, if unconfirmed, kept. With several
    /// sensors, make it longer than the slowest one's period.
    #[param(default = 0.4, min = 0.0, max = 60.0, unit = "s")]
    pub coast: f64,
    /// How long a confirmed track is remembered without a detection, to be taken up under its old id.
    #[param(default = 2.0, min = 0.01, max = 60.0, unit = "s")]
    pub forget: f64,
    /// The hypotheses kept for each cluster: the paper's m. 1 gives global nearest neighbour.
    #[param(default = 8, min = 1, max = 32)]
    pub hypotheses: u32,
    /// The depth of N-scan pruning: for how many further frames an association stays open to revision.
    #[param(default = 4, min = 0, max = 8)]
    pub depth: u32,
    /// How far ahead each confirmed track's path is predicted.
    #[param(default = 3.0, min = 0.0, max = 30.0, unit = "s")]
    pub horizon: f64,
}

fn consistent(settings: &Settings) -> Result {
    let Settings { coast, forget, .. } = settings;
    ensure!(coast <= forget, "`coast` ({coast} s) must not be longer than `forget` ({forget} s)");
    Ok(())
}
