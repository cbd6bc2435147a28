/// Red, green, blue and opacity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub [u8; 4]);

impl Color {
    /// The background.
    pub const PAPER: Self = Self::rgb(0xeceff3);
    /// Free space.
    pub const WHITE: Self = Self::rgb(0xffffff);
    /// Walls and lettering.
    pub const INK: Self = Self::rgb(0x1b2430);
    /// Scan points.
    pub const SLATE: Self = Self::rgb(0x3f536b);
    /// The vehicle and its path.
    pub const BLUE: Self = Self::rgb(0x1668dc);
    /// Landmarks.
    pub const GREEN: Self = Self::rgb(0x12996b);
    /// Whatever is in doubt.
    pub const AMBER: Self = Self::rgb(0xe39a00);
    /// Whatever moves.
    pub const RED: Self = Self::rgb(0xdc3545);
    /// A simulator's truth.
    pub const GREY: Self = Self::rgb(0x98a2b0);

    /// From `0xRRGGBB`.
    pub const fn rgb(hex: u32) -> Self {
        let [_, red, green, blue] = hex.to_be_bytes();
        Self([red, green, blue, u8::MAX])
    }

    /// With an opacity from 0 to 1.
    pub fn faded(self, opacity: f64) -> Self {
        let [red, green, blue, _] = self.0;
        Self([red, green, blue, (opacity * 255.0) as u8])
    }

    /// A fraction of the way to another colour.
    pub fn mix(self, other: Self, fraction: f64) -> Self {
        let mut mixed = self.0;
        other.faded(fraction).paint(&mut mixed);
        Self(mixed)
    }

    /// For a density from 0 to 1: from clear through yellow and red to dark purple.
    pub fn heat(fraction: f64) -> Self {
        const STOPS: [Color; 4] =
            [Color::rgb(0xffe98a), Color::rgb(0xfb9b2d), Color::rgb(0xd5304b), Color::rgb(0x4a1070)];
        const OPAQUE_FROM: f64 = 0.15;
        let along = fraction.clamp(0.0, 1.0) * (STOPS.len() - 1) as f64;
        let stop = (along as usize).min(STOPS.len() - 2);
        STOPS[stop].mix(STOPS[stop + 1], along - stop as f64).faded(fraction / OPAQUE_FROM)
    }

    /// One of several that are easy to tell apart, and from the named ones.
    pub fn of_identity(id: u64) -> Self {
        const PALETTE: [u32; 6] = [0xdc3545, 0x9b3fd1, 0xf2711c, 0xd6338f, 0x0e9fb5, 0x8a5a2b];
        Self::rgb(PALETTE[id as usize % PALETTE.len()])
    }

    /// Lays it over an opaque pixel.
    #[inline]
    pub(super) fn paint(self, pixel: &mut [u8; 4]) {
        match u16::from(self.0[3]) {
            0 => {}
            255 => *pixel = self.0,
            opacity => {
                for (under, over) in pixel[..3].iter_mut().zip(self.0) {
                    *under = ((u16::from(over) * opacity + u16::from(*under) * (255 - opacity)) / 255) as u8;
                }
            }
        }
    }
}
