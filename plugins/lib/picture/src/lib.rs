//! Draws a part of the map frame as a PNG file, with x to the right and y up.
//!
//! A [`Canvas`] covers some [`Bounds`] in metres. It takes lines, discs and outlines in a [`Color`], and
//! ends as a picture with a scale bar and a legend.
//!
//! ```
//! use scanloom_picture::{Bounds, Canvas, Color};
//! use scanloom_types::Point;
//!
//! let path = [Point::ZERO, Point::new(30.0, 10.0)];
//! let mut canvas = Canvas::new(Bounds::around(path), 800);
//! canvas.line(path, 2.0, Color::BLUE);
//! let png = canvas.into_png(&[(Color::BLUE, "path")])?;
//! assert!(png.starts_with(b"\x89PNG"));
//! # scanloom_sdk::Result::Ok(())
//! ```

mod bounds;
mod canvas;
mod color;
mod lettering;

pub use bounds::Bounds;
pub use canvas::Canvas;
pub use color::Color;
