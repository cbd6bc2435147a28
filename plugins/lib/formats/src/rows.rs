//! Text tables, written several times faster than by `format!`.

use scanloom_sdk::Context;
use scanloom_types::{Point, Pose, Rectangle};

/// Lines of cells, for [`Context::write`] or [`Context::append`].
///
/// ```
/// let mut rows = scanloom_formats::Rows::csv();
/// rows.time(1.5).integer(7).number(-0.25).text("=a,b").end();
/// assert_eq!(rows.as_ref(), b"1.500000,7,-0.2500,\"'=a,b\"\n");
/// ```
pub struct Rows {
    bytes: Vec<u8>,
    separator: u8,
}

impl Rows {
    /// With commas between the cells.
    pub fn csv() -> Self {
        Self { bytes: Vec::new(), separator: b',' }
    }

    /// With spaces between the cells.
    pub fn spaced() -> Self {
        Self { bytes: Vec::new(), separator: b' ' }
    }

    /// A stamp, to the microsecond.
    pub fn time(&mut self, seconds: f64) -> &mut Self {
        self.fixed::<6>(seconds)
    }

    /// A length, speed or score, to four decimals.
    pub fn number(&mut self, value: f64) -> &mut Self {
        self.fixed::<4>(value)
    }

    /// A count or an identity.
    pub fn integer(&mut self, value: u64) -> &mut Self {
        self.cell(itoa::Buffer::new().format(value))
    }

    /// `x,y`.
    pub fn point(&mut self, point: Point) -> &mut Self {
        self.number(point.x).number(point.y)
    }

    /// `x,y,yaw`.
    pub fn pose(&mut self, pose: Pose) -> &mut Self {
        self.point(pose.position()).fixed::<6>(pose.yaw)
    }

    /// `x,y,yaw,length,width`.
    pub fn rectangle(&mut self, outline: Rectangle) -> &mut Self {
        self.pose(outline.pose).number(outline.length).number(outline.width)
    }

    /// Anyone's text, which a spreadsheet will take neither for several cells nor for a formula.
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.cell(&crate::text_cell(text))
    }

    /// A number with this many decimals, from 1 to 15.
    pub fn fixed<const DECIMALS: usize>(&mut self, value: f64) -> &mut Self {
        const WHOLE_NUMBERS_ARE_EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let one = 10u64.pow(DECIMALS as u32);
        let scaled = value.abs() * one as f64 + 0.5;
        if !(0.0..WHOLE_NUMBERS_ARE_EXACT_BELOW).contains(&scaled) {
            return self.cell(&format!("{value:.DECIMALS$}"));
        }
        let scaled = scaled as u64;
        let mut digits = itoa::Buffer::new();
        if value < 0.0 && scaled > 0 {
            self.bytes.push(b'-');
        }
        self.bytes.extend(digits.format(scaled / one).as_bytes());
        self.bytes.push(b'.');
        // The leading 1 keeps the fraction's zeros.
        self.cell(&digits.format(scaled % one + one)[1..])
    }

    /// Ends the line.
    pub fn end(&mut self) {
        self.bytes.pop_if(|last| *last == self.separator);
        self.bytes.push(b'\n');
    }

    /// Adds the lines, if there are any, to a file in the output folder.
    pub fn append_to(&self, name: &str, cx: &Context) {
        if !self.bytes.is_empty() {
            cx.append(name, self);
        }
    }

    /// Makes a file in the output folder of a line of column names and these lines.
    pub fn write_to(&self, name: &str, columns: &str, cx: &Context) {
        cx.write(name, [columns.as_bytes(), b"\n", &self.bytes].concat());
    }

    fn cell(&mut self, text: &str) -> &mut Self {
        self.bytes.extend(text.as_bytes());
        self.bytes.push(self.separator);
        self
    }
}

impl AsRef<[u8]> for Rows {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_the_standard_library_writes_them() {
        for value in
            [0.0, 0.000_049, -0.5, 9.999_999_7, 976_052_905.167_303, 1_575_811_687.295, -1e300, f64::NAN]
        {
            let mut rows = Rows::spaced();
            rows.time(value).number(value).end();
            assert_eq!(rows.as_ref(), format!("{value:.6} {value:.4}\n").as_bytes());
        }
        assert_eq!(Rows::csv().number(-1e-9).as_ref(), b"0.0000,");
    }
}
