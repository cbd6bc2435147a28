//! Labels, the legend and the scale bar.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use scanloom_types::Point;

use super::canvas::FOOTER;
use super::{Canvas, Color};

const LETTER_WIDTH: usize = get_raster_width(FontWeight::Regular, RasterHeight::Size16);
const LETTER_HEIGHT: usize = RasterHeight::Size16.val();
/// In pixels: the space between things, the side of a legend's swatch, and the longest scale bar.
const GAP: usize = 6;
const SWATCH: usize = 10;
const MAX_BAR: f64 = 120.0;

impl Canvas {
    /// Writes ASCII text beside a point.
    pub fn label(&mut self, point: Point, text: &str, color: Color) {
        self.letter(self.to_pixel(point) + Point::new(GAP as f64, -(LETTER_HEIGHT as f64)), text, color);
    }

    pub(super) fn footer(&mut self, legend: &[(Color, &str)]) {
        let width = self.width();
        let height = self.pixels().len() / self.width();
        let middle = height - FOOTER / 2;
        let caption = |canvas: &mut Self, left: usize, text: &str| {
            canvas.letter(Point::new(left as f64, (middle - LETTER_HEIGHT / 2) as f64), text, Color::INK);
            left + text.len() * LETTER_WIDTH + 3 * GAP
        };
        self.block(0, middle, [width, FOOTER], Color::WHITE);

        let metres = round_down(MAX_BAR / self.pixels_per_metre);
        let start = 3 * GAP;
        let length = (metres * self.pixels_per_metre).round() as usize;
        self.block(start, middle, [length, 2], Color::INK);
        for end in [start, start + length] {
            self.block(end, middle, [1, SWATCH], Color::INK);
        }
        let mut left = caption(self, start + length + GAP, &format!("{} m", metres as f32));
        for (color, meaning) in legend {
            self.block(left, middle, [SWATCH, SWATCH], *color);
            left = caption(self, left + SWATCH + GAP, meaning);
        }
    }

    fn block(&mut self, left: usize, middle: usize, [width, height]: [usize; 2], color: Color) {
        let stride = self.width();
        for row in self.pixels().chunks_mut(stride).skip(middle - height / 2).take(height) {
            row.iter_mut().skip(left).take(width).for_each(|pixel| color.paint(pixel));
        }
    }

    fn letter(&mut self, top_left: Point, text: &str, color: Color) {
        let glyph = |letter| get_raster(letter, FontWeight::Regular, RasterHeight::Size16);
        for (place, glyph) in text.chars().filter_map(glyph).enumerate() {
            for (index, &ink) in glyph.pixels().iter().enumerate() {
                let x = place * LETTER_WIDTH + index % glyph.width();
                let y = index / glyph.width();
                self.paint_pixel(
                    top_left + Point::new(x as f64, y as f64),
                    color.faded(f64::from(ink) / 255.0),
                );
            }
        }
    }
}

/// The greatest of …, 0.5, 1, 2, 5, 10, … that is at most `value`.
fn round_down(value: f64) -> f64 {
    let power = 10f64.powf(value.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * power).find(|&round| round <= value).unwrap_or(power)
}
