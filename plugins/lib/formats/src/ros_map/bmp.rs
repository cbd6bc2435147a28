//! Windows bitmaps: with a palette, plain or run-length encoded, or in true colour.

use scanloom_sdk::prelude::*;

use super::picture::Picture;

const FILE_HEADER_BYTES: usize = 14;
/// The sizes of the header of OS/2, of the usual one, and of the first with a mask for alpha.
const CORE_HEADER_BYTES: usize = 12;
const INFO_HEADER_BYTES: usize = 40;
const ALPHA_HEADER_BYTES: usize = 56;

// The compressions.
const PLAIN: u32 = 0;
const RLE8: u32 = 1;
const BIT_FIELDS: u32 = 3;

struct Header {
    size: usize,
    width: usize,
    height: usize,
    is_top_down: bool,
    bits: usize,
    compression: u32,
}

enum Colours {
    Palette(Vec<u8>),
    /// Of red, green, blue and alpha.
    Masks([u32; 4]),
}

pub fn decode(bytes: &[u8]) -> Result<Picture> {
    let header = Header::read(bytes)?;
    let Header { width, height, bits, compression, .. } = header;
    Picture::check_size(width, height)?;
    let (front, data) = bytes.split_at_checked(number(bytes, 10, 4)? as usize).context("it has no pixels")?;
    let colours = header.colours(front)?;
    let mut shades = match (compression, bits) {
        (RLE8, 8) => {
            let indices = run_lengths(data, width, height).context("its pixels are damaged or cut off")?;
            indices.into_iter().map(|index| colours.shade(index.into())).collect::<Result<_>>()?
        }
        (PLAIN, 1 | 4 | 8 | 16 | 24 | 32) | (BIT_FIELDS, 16 | 32) => plain_rows(data, &header, &colours)?,
        _ => bail!("BMP with {bits} bits to a pixel and compression {compression} cannot be read"),
    };
    if !header.is_top_down {
        shades.reverse();
        shades.chunks_mut(width).for_each(<[_]>::reverse);
    }
    Ok(Picture { width, height, shades })
}

impl Header {
    fn read(bytes: &[u8]) -> Result<Self> {
        let size = number(bytes, FILE_HEADER_BYTES, 4)? as usize;
        let [width, height, bits, compression] = if size == CORE_HEADER_BYTES {
            [number(bytes, 18, 2)?, number(bytes, 20, 2)?, number(bytes, 24, 2)?, PLAIN]
        } else {
            [number(bytes, 18, 4)?, number(bytes, 22, 4)?, number(bytes, 28, 2)?, number(bytes, 30, 4)?]
        };
        let height = height.cast_signed();
        Ok(Self {
            size,
            width: width as usize,
            height: height.unsigned_abs() as usize,
            is_top_down: height < 0,
            bits: bits as usize,
            compression,
        })
    }

    /// `front` is the file up to its pixels.
    fn colours(&self, front: &[u8]) -> Result<Colours> {
        let mask = |index: usize| number(front, FILE_HEADER_BYTES + INFO_HEADER_BYTES + 4 * index, 4);
        Ok(match self.bits {
            ..=8 => {
                let entry_bytes = if self.size == CORE_HEADER_BYTES { 3 } else { 4 };
                let palette = front.get(self.size.saturating_add(FILE_HEADER_BYTES)..).unwrap_or_default();
                let grey = |entry: &[u8]| mean([entry[0], entry[1], entry[2]]);
                Colours::Palette(palette.chunks_exact(entry_bytes).take(256).map(grey).collect())
            }
            _ if self.compression == BIT_FIELDS => {
                let alpha = if self.size >= ALPHA_HEADER_BYTES { mask(3)? } else { 0 };
                Colours::Masks([mask(0)?, mask(1)?, mask(2)?, alpha])
            }
            16 => Colours::Masks([0x7c00, 0x03e0, 0x001f, 0]),
            _ => Colours::Masks([0xff_0000, 0xff00, 0xff, 0]),
        })
    }
}

impl Colours {
    fn shade(&self, pixel: u32) -> Result<Option<u8>> {
        Ok(match *self {
            Self::Palette(ref greys) => {
                Some(*greys.get(pixel as usize).context("a pixel's colour is not in its palette")?)
            }
            Self::Masks([red, green, blue, alpha]) => {
                let level = |mask: u32| (u64::from(pixel & mask) * 255 / u64::from(mask.max(1))) as u8;
                (pixel & alpha == alpha).then(|| mean([red, green, blue].map(level)))
            }
        })
    }
}

/// Each row is padded to whole words of 32 bits.
fn plain_rows(data: &[u8], header: &Header, colours: &Colours) -> Result<Vec<Option<u8>>> {
    let Header { width, height, bits, .. } = *header;
    let rows = data.chunks_exact((width * bits).div_ceil(32) * 4);
    ensure!(rows.len() >= height, "it ends after {} of its {height} rows", rows.len());
    let mut shades = Vec::with_capacity(width * height);
    for row in rows.take(height) {
        for bit in (0..width).map(|column| column * bits) {
            let pixel = match bits {
                ..8 => u32::from(row[bit / 8] << (bit % 8) >> (8 - bits)),
                _ => number(row, bit / 8, bits / 8)?,
            };
            shades.push(colours.shade(pixel)?);
        }
    }
    Ok(shades)
}

/// The palette indices. Pixels that the encoding skips have index 0.
fn run_lengths(mut data: &[u8], width: usize, height: usize) -> Option<Vec<u8>> {
    let mut indices = vec![0; width * height];
    let (mut column, mut row) = (0, 0);
    while row < height {
        // Some writers encode a row's padding too, which is dropped.
        let rest = &mut indices[row * width..][column.min(width)..width];
        match *data.split_off(..2)? {
            [0, 0] => (column, row) = (0, row + 1),
            [0, 1] => break,
            [0, 2] => {
                let step = data.split_off(..2)?;
                column += usize::from(step[0]);
                row += usize::from(step[1]);
            }
            [0, count] => {
                let count = usize::from(count);
                let literal = &data.split_off(..count.next_multiple_of(2))?[..count];
                rest.iter_mut().zip(literal).for_each(|(slot, index)| *slot = *index);
                column += count;
            }
            [count, index] => {
                rest.iter_mut().take(count.into()).for_each(|slot| *slot = index);
                column += usize::from(count);
            }
            _ => return None,
        }
    }
    Some(indices)
}

fn mean(colours: [u8; 3]) -> u8 {
    (colours.map(u16::from).iter().sum::<u16>() / 3) as u8
}

/// Little-endian.
fn number(bytes: &[u8], at: usize, length: usize) -> Result<u32> {
    let bytes = bytes.get(at..at + length).context("its header is cut off")?;
    Ok(bytes.iter().rev().fold(0, |value, byte| value << 8 | u32::from(*byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PALETTE: &[u32] = &[0x0a_0a0a, 0xff_ffff];

    /// Three pixels wide. `table` is the palette or the masks.
    fn bmp(height: i32, bits: u32, compression: u32, table: &[u32], pixels: &[u8]) -> Vec<u8> {
        let start = 54 + 4 * table.len() as u32;
        let size = if compression == BIT_FIELDS { 56 } else { 40 };
        let header =
            [0, 0, start, size, 3, height.cast_unsigned(), bits << 16 | 1, compression, 0, 0, 0, 0, 0];
        let words = header.iter().chain(table).flat_map(|word| word.to_le_bytes());
        b"BM".iter().copied().chain(words).chain(pixels.iter().copied()).collect()
    }

    #[test]
    fn every_encoding_gives_the_same_shades() {
        let true_colour = [&[255; 9][..], &[0; 3], &[5, 10, 15], &[255; 6], &[0; 3]].concat();
        for bytes in [
            bmp(2, 8, PLAIN, PALETTE, &[1, 1, 1, 0, 0, 1, 1, 0]),
            bmp(-2, 8, PLAIN, PALETTE, &[0, 1, 1, 0, 1, 1, 1, 0]),
            bmp(2, 4, PLAIN, PALETTE, &[0x11, 0x10, 0, 0, 0x01, 0x10, 0, 0]),
            bmp(2, 1, PLAIN, PALETTE, &[0xe0, 0, 0, 0, 0x60, 0, 0, 0]),
            bmp(2, 8, RLE8, PALETTE, &[4, 1, 0, 0, 0, 3, 0, 1, 1, 0, 0, 1]),
            bmp(2, 24, PLAIN, &[], &true_colour),
        ] {
            assert_eq!(decode(&bytes).unwrap().shades, [10, 255, 255, 255, 255, 255].map(Some), "{bytes:?}");
            (0..bytes.len()).for_each(|length| assert!(decode(&bytes[..length]).is_err()));
        }
    }

    #[test]
    fn a_pixel_that_is_not_opaque_has_no_shade() {
        let masks = [0xff_0000, 0xff00, 0xff, 0xff00_0000];
        let bytes = bmp(1, 32, BIT_FIELDS, &masks, &[9, 9, 9, 255, 9, 9, 9, 254, 9, 9, 9, 0]);
        assert_eq!(decode(&bytes).unwrap().shades, [Some(9), None, None]);
    }

    #[test]
    fn broken_files_are_refused() {
        for (bytes, says) in [
            (bmp(1, 8, PLAIN, PALETTE, &[0, 1, 2, 0]), "not in its palette"),
            (bmp(i32::MIN, 8, PLAIN, PALETTE, &[]), "3 by 2147483648"),
            (bmp(1, 4, 2, PALETTE, &[0, 1]), "compression 2"),
        ] {
            assert!(decode(&bytes).err().unwrap().to_string().contains(says), "{says}");
        }
    }
}
