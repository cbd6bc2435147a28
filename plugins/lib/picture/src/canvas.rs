use std::ops::Range;

use scanloom_sdk::Result;
use scanloom_types::{Point, Pose, Rectangle};
use tiny_skia::{FillRule, IntSize, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::{Bounds, Color};

/// In pixels: room for the legend, the blank border, and the band that holds the legend.
const MIN_WIDTH: f64 = 720.0;
const MARGIN: f64 = 26.0;
pub(super) const FOOTER: usize = 36;
/// Anti-aliasing is slow, so it is for only so many pixels of line. Hours of driving have far more.
const MAX_SMOOTH_PIXELS: f32 = 100_000.0;

/// A picture in the making. Places are in metres; the widths of lines and the radii of discs are in pixels.
pub struct Canvas {
    pixmap: Pixmap,
    top_left: Point,
    pub(super) pixels_per_metre: f64,
    /// The length of the anti-aliased lines so far.
    smooth_pixels: f32,
}

impl Canvas {
    /// A blank picture of `bounds`, whose longer side takes `size` pixels, from 64 to 8,192.
    pub fn new(bounds: Bounds, size: u32) -> Self {
        const MIN_METRES: f64 = 2.0;
        let Bounds { min, max } =
            if bounds == Bounds::EMPTY { Bounds::around([Point::ZERO]) } else { bounds };
        let extent = Point::new((max.x - min.x).max(MIN_METRES), (max.y - min.y).max(MIN_METRES));
        let pixels_per_metre = (f64::from(size.clamp(64, 8192)) - 2.0 * MARGIN) / extent.x.max(extent.y);
        let width = (extent.x * pixels_per_metre + 2.0 * MARGIN).max(MIN_WIDTH).round();
        let height = (extent.y * pixels_per_metre + 2.0 * MARGIN).round();
        let top_left = (min + max) / 2.0 + Point::new(-width, height) / (2.0 * pixels_per_metre);

        let size =
            IntSize::from_wh(width as u32, height as u32 + FOOTER as u32).expect("the footer has a size");
        let pixels = vec![Color::PAPER.0; size.width() as usize * size.height() as usize];
        let pixmap =
            Pixmap::from_vec(pixels.into_flattened(), size).expect("there is a colour for each pixel");
        Self { smooth_pixels: 0.0, pixmap, top_left, pixels_per_metre }
    }

    /// Paints square cells, given row by row from the corner `origin`. A pixel that covers several
    /// shows the greatest, so that thin walls and sharp peaks survive.
    pub fn cells<T: Copy + PartialOrd>(
        &mut self,
        origin: Point,
        resolution: f64,
        columns: usize,
        values: &[T],
        color: impl Fn(T) -> Color,
    ) {
        let Some(rows) = values.len().checked_div(columns) else { return };
        let corner = self.to_pixel(origin);
        let per_pixel = 1.0 / (resolution * self.pixels_per_metre);
        let width = self.width();
        let greater = |a: T, b: T| if b > a { b } else { a };
        let across: Vec<_> = (0..width).map(|x| covered(x as f64 - corner.x, per_pixel, columns)).collect();
        let mut greatest = Vec::new();
        for (y, pixels) in self.pixels().chunks_mut(width).enumerate() {
            let span = covered(corner.y - (y + 1) as f64, per_pixel, rows);
            let mut under = values[span.start * columns..span.end * columns].chunks(columns);
            let Some(first) = under.next() else { continue };
            first.clone_into(&mut greatest);
            under.for_each(|row| greatest.iter_mut().zip(row).for_each(|(a, b)| *a = greater(*a, *b)));
            for (pixel, span) in pixels.iter_mut().zip(&across) {
                if let Some(value) = greatest[span.clone()].iter().copied().reduce(greater) {
                    color(value).paint(pixel);
                }
            }
        }
    }

    /// Paints the pixel at a point. With a faded colour, dense places come out darker.
    #[inline]
    pub fn dot(&mut self, point: Point, color: Color) {
        self.paint_pixel(self.to_pixel(point), color);
    }

    /// Joins points with a line.
    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, width: f32, color: Color) {
        let Some(path) = self.trace(points).finish() else { return };
        let length: f32 = path.points().windows(2).map(|step| step[0].distance(step[1])).sum();
        if self.smooth_pixels + length <= MAX_SMOOTH_PIXELS {
            self.smooth_pixels += length;
            self.stroke(&path, width, color);
        } else {
            self.stroke_roughly(&path, width, color);
        }
    }

    /// Draws a box with a thin edge.
    pub fn rectangle(&mut self, outline: Rectangle, fill: Color, edge: Color) {
        self.polygon(outline.corners(), fill, edge);
    }

    /// Draws a closed shape with a thin edge.
    pub fn polygon(&mut self, corners: impl IntoIterator<Item = Point>, fill: Color, edge: Color) {
        let mut path = self.trace(corners);
        path.close();
        if let Some(path) = path.finish() {
            self.fill(&path, fill);
            self.stroke(&path, 1.0, edge);
        }
    }

    /// Draws a round marker.
    pub fn disc(&mut self, centre: Point, radius: f32, color: Color) {
        let Point { x, y } = self.to_pixel(centre);
        if let Some(path) = PathBuilder::from_circle(x as f32, y as f32, radius) {
            self.fill(&path, color);
        }
    }

    /// Draws an arrowhead that marks a pose.
    pub fn arrow(&mut self, pose: Pose, color: Color) {
        let pixels = [[10.0, 0.0], [-7.0, 7.0], [-3.0, 0.0], [-7.0, -7.0]];
        let scale = self.pixels_per_metre;
        self.polygon(pixels.map(|corner| pose * (Point::from(corner) / scale)), color, Color::WHITE);
    }

    /// Adds a scale bar and a legend, and encodes the picture.
    pub fn into_png(mut self, legend: &[(Color, &str)]) -> Result<Vec<u8>> {
        self.footer(legend);
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.pixmap.width(), self.pixmap.height());
        encoder.set_color(png::ColorType::Rgba);
        encoder.set_compression(png::Compression::Fastest);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixmap.data())?;
        writer.finish()?;
        Ok(bytes)
    }

    pub(super) fn width(&self) -> usize {
        self.pixmap.width() as usize
    }

    pub(super) fn pixels(&mut self) -> &mut [[u8; 4]] {
        self.pixmap.data_mut().as_chunks_mut().0
    }

    #[inline]
    pub(super) fn to_pixel(&self, point: Point) -> Point {
        Point::new(point.x - self.top_left.x, self.top_left.y - point.y) * self.pixels_per_metre
    }

    #[inline]
    pub(super) fn paint_pixel(&mut self, at: Point, color: Color) {
        if self.shows(at, 0.0) {
            let index = at.y as usize * self.width() + at.x as usize;
            color.paint(&mut self.pixels()[index]);
        }
    }

    #[inline]
    fn shows(&self, pixel: Point, slack: f64) -> bool {
        let within = |at: f64, size: u32| (-slack..f64::from(size) + slack).contains(&at);
        within(pixel.x, self.pixmap.width()) && within(pixel.y, self.pixmap.height())
    }

    /// Leaves out points that add nothing to see, and those that are absurdly far off or not numbers.
    fn trace(&self, points: impl IntoIterator<Item = Point>) -> PathBuilder {
        const MIN_STEP_PIXELS: f64 = 2.0;
        const MAX_OUTSIDE_PIXELS: f64 = 1e5;
        let mut path = PathBuilder::new();
        let mut last = None::<Point>;
        for at in points
            .into_iter()
            .map(|point| self.to_pixel(point))
            .filter(|&at| self.shows(at, MAX_OUTSIDE_PIXELS))
        {
            match last {
                None => path.move_to(at.x as f32, at.y as f32),
                Some(last) if last.distance(at) < MIN_STEP_PIXELS => continue,
                Some(_) => path.line_to(at.x as f32, at.y as f32),
            }
            last = Some(at);
        }
        path
    }

    fn fill(&mut self, path: &Path, color: Color) {
        self.pixmap.fill_path(path, &paint(color), FillRule::Winding, Transform::identity(), None);
    }

    /// Paints a square of whole pixels at each step along the path.
    fn stroke_roughly(&mut self, path: &Path, width: f32, color: Color) {
        let side = width.round().max(1.0) as u8;
        let offsets = || (0..side).map(|index| f64::from(index) - f64::from(side - 1) / 2.0);
        let brush: Vec<_> = offsets().flat_map(|x| offsets().map(move |y| Point::new(x, y))).collect();
        // Only a segment that leads far out of the picture is longer.
        let max_steps = f64::from(self.pixmap.width() + self.pixmap.height());
        for ends in path.points().windows(2) {
            let [from, to] = [ends[0], ends[1]].map(|end| Point::new(end.x.into(), end.y.into()));
            let steps = from.distance(to).ceil().clamp(1.0, max_steps);
            for step in 0..steps as u32 {
                let at = from + (to - from) * (f64::from(step) / steps);
                brush.iter().for_each(|offset| self.paint_pixel(at + *offset, color));
            }
        }
    }

    fn stroke(&mut self, path: &Path, width: f32, color: Color) {
        let stroke = Stroke { width, line_join: LineJoin::Bevel, ..Stroke::default() };
        self.pixmap.stroke_path(path, &paint(color), &stroke, Transform::identity(), None);
    }
}

fn paint(Color([red, green, blue, opacity]): Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, opacity);
    paint
}

/// The cells whose middles lie in the pixel that starts `offset` pixels from the first cell's edge,
/// or else the cell under that pixel's middle.
fn covered(offset: f64, cells_per_pixel: f64, count: usize) -> Range<usize> {
    let (start, end) = if cells_per_pixel > 1.0 {
        ((offset * cells_per_pixel).round(), ((offset + 1.0) * cells_per_pixel).round())
    } else {
        let cell = ((offset + 0.5) * cells_per_pixel).floor();
        (cell, cell + 1.0)
    };
    (start as usize).min(count)..(end as usize).min(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thin_wall_survives_shrinking_and_stays_in_its_place() {
        let mut cells = vec![0u8; 1000 * 1000];
        cells[901 * 1000 + 203] = 1;
        let mut canvas = Canvas::new(Bounds::around([Point::ZERO, Point::new(100.0, 100.0)]), 200);
        canvas.cells(Point::ZERO, 0.1, 1000, &cells, |cell| [Color::WHITE, Color::INK][usize::from(cell)]);
        let (at, width) = (canvas.to_pixel(Point::new(20.35, 90.15)), canvas.width());
        let pixels = canvas.pixels().iter().enumerate();
        let dark: Vec<_> =
            pixels.filter(|(_, pixel)| **pixel == Color::INK.0).map(|(index, _)| index).collect();
        assert_eq!(dark, [at.y as usize * width + at.x as usize]);
    }

    #[test]
    fn a_line_of_many_laps_is_whole_and_as_wide_as_asked() {
        let ends = [Point::ZERO, Point::new(10.0, 0.0)];
        let mut canvas = Canvas::new(Bounds::around(ends), 1052);
        canvas.line(ends.into_iter().cycle().take(1000), 2.0, Color::INK);
        let inked = canvas.pixels().iter().filter(|pixel| **pixel == Color::INK.0).count();
        assert!((2000..2010).contains(&inked), "{inked}");
        assert_eq!(canvas.smooth_pixels, 0.0);
    }

    #[test]
    fn wild_points_are_left_out() {
        let wild = [Point::new(f64::NAN, 0.0), Point::new(1e300, -1e300), Point::new(0.0, f64::INFINITY)];
        let mut canvas = Canvas::new(Bounds::around(wild), 100);
        canvas.line(wild, 2.0, Color::INK);
        for point in wild {
            canvas.dot(point, Color::INK);
            canvas.disc(point, 3.0, Color::INK);
            canvas.label(point, "x", Color::INK);
        }
        assert!(canvas.pixels().iter().all(|pixel| *pixel == Color::PAPER.0));
    }
}
