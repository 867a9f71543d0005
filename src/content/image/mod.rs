//! ClamAV's fuzzy image hash: 64 bits that stay the same when an image is scaled or compressed anew.
//!
//! It is a perceptual hash (pHash). The image is made grey and shrunk to 32 by 32 pixels. Each bit
//! says whether one of the 8 by 8 lowest frequencies of that thumbnail is above their median.
//!
//! In a flat or regular image many frequencies are next to nothing, and rounding decides their
//! bits. So the order of the arithmetic, all in `f32`, is part of the hash and must not change.

mod bmp;
mod decode;
mod frequencies;
mod thumbnail;

use std::io;
use std::panic::catch_unwind;

use super::Source;
use crate::budget::{Deadline, Interrupt};
use decode::{ImageFormat, SizeLimit, Undecoded};

/// Why it is not known whether an object has a hash, or which.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ImageError {
    #[error("the image is too large to be hashed")]
    TooLarge,
    #[error(transparent)]
    Interrupted(#[from] Interrupt),
    #[error(transparent)]
    Unreadable(#[from] io::Error),
}

/// The hash of a PNG, GIF, JPEG, TIFF or BMP image. Anything else has none, nor has a damaged image.
pub(crate) fn fuzzy_hash(
    source: &dyn Source,
    deadline: &Deadline,
) -> Result<Option<u64>, ImageError> {
    let Some(format) = ImageFormat::of(&source.read(0, ImageFormat::HEAD)?) else {
        return Ok(None);
    };
    let limit = SizeLimit::for_file(source.size()).ok_or(ImageError::TooLarge)?;
    deadline.check()?;
    let file = source.read(0, source.size() as usize)?;
    // A decoder that panics has met a damaged image.
    match catch_unwind(|| format.decode(&file, limit)).unwrap_or(Err(Undecoded::Damaged)) {
        Ok(pixels) => Ok(Some(frequencies::hash(&thumbnail::of(&pixels, deadline)?))),
        Err(Undecoded::Damaged) => Ok(None),
        Err(Undecoded::TooLarge) => Err(ImageError::TooLarge),
    }
}
