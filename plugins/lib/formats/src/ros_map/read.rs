//! From a YAML file and the picture that it names to a grid.

use std::path::Path;

use scanloom_sdk::Json;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point, Pose};

use super::UNKNOWN;
use super::picture::Picture;

/// The log-odds of a cell that the map calls occupied, in steps; a free one gets the negative.
const OCCUPIED_LOG_ODDS: i8 = 64;

/// The grid that a map.yaml describes.
pub fn read(path: &Path, setup: &Setup) -> Result<Grid> {
    let named = || format!("in the map {}", path.display());
    let header = Header::parse(&setup.read_yaml(path)?).with_context(named)?;
    let image = path.parent().unwrap_or(path).join(&header.image);
    let bytes = setup.read(&image).with_context(named)?;
    let picture = Picture::decode(&bytes).with_context(|| format!("in the picture {}", image.display()))?;
    header.grid(&picture).with_context(named)
}

struct Header {
    image: String,
    resolution: f64,
    /// The picture's lower left corner in the map frame.
    origin: Pose,
    negate: bool,
    mode: Mode,
    occupied: f64,
    free: f64,
}

#[derive(Clone, Copy)]
enum Mode {
    Trinary,
    Scale,
    /// Pixels are percentages rather than shades.
    Raw,
}

impl Header {
    fn parse(yaml: &Json) -> Result<Self> {
        // YAML 1.1 writers leave numbers such as 5e-2 as text.
        let number = |value: &Json| {
            value
                .as_f64()
                .or_else(|| value.as_str()?.trim().parse().ok())
                .filter(|number: &f64| number.is_finite())
        };
        let within = |key: &str, default: Option<f64>, low: f64, high: f64| {
            let value = if yaml[key].is_null() { default } else { number(&yaml[key]) };
            let value = value.filter(|value| (low..=high).contains(value));
            value.with_context(|| format!("`{key}` must be a number from {low} to {high}"))
        };
        let image = yaml["image"].as_str().context("`image` must name the map's PGM, PNG or BMP picture")?;
        let origin: Option<Vec<_>> =
            yaml["origin"].as_array().and_then(|items| items.iter().map(number).collect());
        let Some(&[x, y, yaw]) = origin.as_deref() else { bail!("`origin` must be [x, y, yaw]") };
        ensure!(x.abs().max(y.abs()) <= 1e8, "`origin` lies more than 100,000 km away");
        let mode = match &*yaml["mode"].as_str().unwrap_or("trinary").to_lowercase() {
            "trinary" => Mode::Trinary,
            "scale" => Mode::Scale,
            "raw" => Mode::Raw,
            other => bail!("`mode` must be trinary, scale or raw, not `{other}`"),
        };
        let occupied = within("occupied_thresh", Some(0.65), 0.0, 1.0)?;
        let free = within("free_thresh", Some(0.196), 0.0, 1.0)?;
        ensure!(free <= occupied, "`free_thresh` must not be above `occupied_thresh`");
        Ok(Self {
            image: image.into(),
            resolution: within("resolution", None, 0.001, 10.0)?,
            origin: Pose::new(x, y, yaw),
            negate: match yaml["negate"].as_bool() {
                Some(negate) => negate,
                None => within("negate", Some(0.0), 0.0, 1.0)? != 0.0,
            },
            mode,
            occupied,
            free,
        })
    }

    /// As in Nav2, the arithmetic is in `f32`, and a shade at a threshold has passed it.
    fn log_odds(&self, shade: u8) -> i8 {
        let occupancy = match (self.mode, self.negate) {
            (Mode::Raw, _) if shade > 100 => return 0,
            (Mode::Raw, _) => f32::from(shade) / 100.0,
            // The `free_thresh` that map_saver long wrote would read its own grey as free.
            (Mode::Trinary, false) if shade == UNKNOWN => return 0,
            (_, false) => 1.0 - f32::from(shade) / 255.0,
            (_, true) => f32::from(shade) / 255.0,
        };
        if occupancy <= self.free as f32 {
            -OCCUPIED_LOG_ODDS
        } else if occupancy >= self.occupied as f32 {
            OCCUPIED_LOG_ODDS
        } else {
            0
        }
    }

    /// The picture on the map frame's axes.
    fn grid(&self, picture: &Picture) -> Result<Grid> {
        let (width, height) = (picture.width as f64, picture.height as f64);
        let rotation = Pose::new(0.0, 0.0, self.origin.yaw);
        let corners = [[0.0, 0.0], [width, 0.0], [0.0, height], [width, height]];
        let corners = corners.map(|corner| rotation * Point::from(corner));
        let extreme = |pick: fn(f64, f64) -> f64| {
            corners.into_iter().fold(corners[0], |a, b| Point::new(pick(a.x, b.x), pick(a.y, b.y)))
        };
        let (low, high) = (extreme(f64::min), extreme(f64::max));
        let columns = (high.x - low.x).round() as u32;
        let rows = (high.y - low.y).round() as u32;
        Picture::check_size(columns as usize, rows as usize)?;
        let to_picture = rotation.inverse().transform();
        let table = (0..=255).map(|shade| self.log_odds(shade)).collect::<Vec<_>>();
        let cell = |column: u32, row: u32| {
            let Point { x, y } = to_picture(low + Point::new(f64::from(column) + 0.5, f64::from(row) + 0.5));
            let inside = (0.0..width).contains(&x) && (0.0..height).contains(&y);
            let shade = inside
                .then(|| picture.shades[(picture.height - 1 - y as usize) * picture.width + x as usize]);
            shade.flatten().map_or(0, |shade| table[usize::from(shade)])
        };
        let log_odds: Buf<_> =
            (0..rows).flat_map(|row| (0..columns).map(move |column| cell(column, row))).collect();
        ensure!(
            log_odds.contains(&OCCUPIED_LOG_ODDS),
            "no cell is occupied; check `negate` and `occupied_thresh`"
        );
        let origin = self.origin.position() + low * self.resolution;
        Ok(Grid { origin, resolution: self.resolution, columns, rows, log_odds })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(changes: Json) -> Result<Grid> {
        let mut yaml = json!({ "image": "map.pgm", "resolution": "5e-1", "origin": [10, 20, 0] });
        changes.as_object().unwrap().iter().for_each(|(key, value)| yaml[key] = value.clone());
        Header::parse(&yaml)?.grid(&Picture::decode(b"P2 3 2 255  0 205 254  254 254 90").unwrap())
    }

    #[test]
    fn the_top_row_is_the_far_one_and_the_origin_may_be_turned() {
        assert_eq!(
            *grid(json!({ "free_thresh": 0.25 })).unwrap().log_odds,
            [-OCCUPIED_LOG_ODDS, -OCCUPIED_LOG_ODDS, 0, OCCUPIED_LOG_ODDS, 0, -OCCUPIED_LOG_ODDS]
        );
        assert_eq!(grid(json!({})).unwrap().at(Point::new(10.2, 20.7)), OCCUPIED_LOG_ODDS);
        assert_eq!(grid(json!({ "negate": true })).unwrap().at(Point::new(10.2, 20.7)), -OCCUPIED_LOG_ODDS);
        assert_eq!(grid(json!({ "mode": "raw" })).unwrap().at(Point::new(11.2, 20.2)), OCCUPIED_LOG_ODDS);
        let turned = grid(json!({ "origin": [10, 20, std::f64::consts::FRAC_PI_2] })).unwrap();
        assert_eq!(
            (turned.columns, turned.rows, turned.at(Point::new(9.3, 20.2))),
            (2, 3, OCCUPIED_LOG_ODDS)
        );
    }

    #[test]
    fn a_shade_at_a_threshold_has_passed_it() {
        let strictest = grid(json!({ "occupied_thresh": 1 })).unwrap();
        assert_eq!(strictest.at(Point::new(10.2, 20.7)), OCCUPIED_LOG_ODDS);
        let negated = grid(json!({ "negate": 1, "free_thresh": 0 })).unwrap();
        assert_eq!(negated.at(Point::new(10.2, 20.7)), -OCCUPIED_LOG_ODDS);
    }

    #[test]
    fn mistakes_are_named() {
        for (changes, says) in [
            (json!({ "resolution": 0 }), "`resolution`"),
            (json!({ "origin": [1, "nan", 0] }), "`origin`"),
            (json!({ "image": null }), "`image`"),
            (json!({ "mode": "fancy" }), "fancy"),
            (json!({ "free_thresh": 0.9 }), "`free_thresh`"),
            (json!({ "occupied_thresh": 1, "negate": 1 }), "no cell is occupied"),
        ] {
            assert!(grid(changes).unwrap_err().to_string().contains(says), "{says}");
        }
    }
}
