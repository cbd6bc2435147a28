//! Grey values from a PGM, PNG or BMP file.

use scanloom_sdk::prelude::*;

/// Enough for 570 m by 570 m at 5 cm.
const MAX_PIXELS: usize = 1 << 27;

pub struct Picture {
    pub width: usize,
    pub height: usize,
    /// Row by row from the top; nothing where the picture is at all transparent, as in Nav2.
    pub shades: Vec<Option<u8>>,
}

impl Picture {
    /// Tells the format by the content.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        match bytes {
            [b'P', kind @ (b'2' | b'5'), rest @ ..] => Self::from_pgm(rest, *kind == b'2'),
            [0x89, b'P', b'N', b'G', ..] => Self::from_png(bytes),
            [b'B', b'M', ..] => super::bmp::decode(bytes),
            _ => bail!("it is neither a PGM, a PNG nor a BMP file"),
        }
    }

    pub fn check_size(width: usize, height: usize) -> Result<usize> {
        let pixels = width.checked_mul(height).filter(|pixels| (1..=MAX_PIXELS).contains(pixels));
        pixels.with_context(|| {
            format!("it has {width} by {height} pixels, but must have from 1 to {MAX_PIXELS}")
        })
    }

    fn from_pgm(mut rest: &[u8], plain: bool) -> Result<Self> {
        let mut header = |what| number(&mut rest).with_context(|| format!("its header lacks the {what}"));
        let width = header("width")?;
        let height = header("height")?;
        let white = header("greatest value")?;
        let pixels = Self::check_size(width, height)?;
        ensure!((1..=65_535).contains(&white), "its greatest value is {white}, but must be from 1 to 65535");
        let shade = |value: usize| Some((value.min(white) * 255 / white) as u8);
        let shades: Vec<_> = if plain {
            std::iter::from_fn(|| number(&mut rest)).take(pixels).map(shade).collect()
        } else {
            let size = if white > 255 { 2 } else { 1 };
            let line_end = if rest.starts_with(b"\r\n") && rest.len() == pixels * size + 2 { 2 } else { 1 };
            let values = rest.get(line_end..).unwrap_or_default().chunks_exact(size).take(pixels);
            values
                .map(|bytes| shade(bytes.iter().fold(0, |value, byte| value << 8 | usize::from(*byte))))
                .collect()
        };
        ensure!(shades.len() == pixels, "it ends after {} of its {pixels} pixels", shades.len());
        Ok(Self { width, height, shades })
    }

    fn from_png(bytes: &[u8]) -> Result<Self> {
        let mut decoder = png::Decoder::new(std::io::Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::normalize_to_color8());
        let mut reader = decoder.read_info()?;
        let width = reader.info().width as usize;
        let height = reader.info().height as usize;
        let pixels = Self::check_size(width, height)?;
        let mut samples = vec![0; reader.output_buffer_size().context("it is too large")?];
        let channels = reader.next_frame(&mut samples)?.color_type.samples();
        let shade = |pixel: &[u8]| {
            let (colours, alpha) = pixel.split_at(if channels < 3 { 1 } else { 3 });
            let mean = colours.iter().map(|&colour| usize::from(colour)).sum::<usize>() / colours.len();
            alpha.iter().all(|&alpha| alpha == u8::MAX).then_some(mean as u8)
        };
        Ok(Self { width, height, shades: samples.chunks_exact(channels).take(pixels).map(shade).collect() })
    }
}

/// Takes the next number of a PGM file, skipping comments.
fn number(rest: &mut &[u8]) -> Option<usize> {
    *rest = rest.trim_ascii_start();
    while rest.starts_with(b"#") {
        *rest = rest[rest.iter().position(|byte| b"\r\n".contains(byte))?..].trim_ascii_start();
    }
    let digits;
    (digits, *rest) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
    str::from_utf8(digits).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn png(colour: png::ColorType, samples: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, 2, 1);
        encoder.set_color(colour);
        encoder.write_header().unwrap().write_image_data(samples).unwrap();
        bytes
    }

    #[test]
    fn every_encoding_gives_the_same_shades() {
        for bytes in [
            &b"P5\n# CREATOR: map_saver.cpp\n2 1\n255\n\x0a\xff"[..],
            b"P5\r\n2 1\r\n255\r\n\x0a\xff",
            b"P5 2 1 65535 \x0a\x0a\xff\xff",
            b"P2\r\n2 1 # size\r\n51\r\n2 51",
            &png(png::ColorType::Grayscale, &[10, 255]),
            &png(png::ColorType::Rgb, &[5, 10, 15, 255, 255, 255]),
        ] {
            assert_eq!(Picture::decode(bytes).unwrap().shades, [Some(10), Some(255)], "{bytes:?}");
        }
        let clear = png(png::ColorType::GrayscaleAlpha, &[10, 255, 0, 254]);
        assert_eq!(Picture::decode(&clear).unwrap().shades, [Some(10), None]);
    }

    #[test]
    fn broken_files_are_refused() {
        for (bytes, says) in [
            (&b"P5 2 2 255 abc"[..], "after 3 of its 4"),
            (b"P5 99999 99999 255 ", "99999 by 99999"),
            (b"P5 2 2 0 abcd", "greatest value"),
            (b"P5 2 # cut", "height"),
            (b"GIF89a", "neither"),
        ] {
            assert!(Picture::decode(bytes).err().unwrap().to_string().contains(says), "{says}");
        }
        assert!(Picture::decode(&png(png::ColorType::Grayscale, &[1, 2])[..45]).is_err());
    }
}
