//! The first picture of an image file, as 8-bit samples.
//!
//! JPEG decoders differ in how they round, so zune-jpeg is held at the version that ClamAV 1.4 has.

use std::io::Cursor;

use tiff::decoder::DecodingResult;
use zune_jpeg::zune_core::colorspace::ColorSpace;

/// The most bytes of a file, and of the samples that it is decoded to.
const MOST_BYTES: usize = 256 << 20;
const LONGEST_SIDE: usize = 1 << 18;
/// A file may have this many pixels, and as many more for each of its bytes as the best compression
/// gives. Some decoders make up the pixels that a header promises and the file lacks.
const BASE_PIXELS: usize = 4 << 20;
const PIXELS_PER_BYTE: usize = 16 << 10;

/// A picture that is at least one pixel wide and high.
pub(super) struct Pixels {
    pub(super) width: usize,
    pub(super) height: usize,
    /// One or two for grey, and three or four for RGB. The extra one is for transparency.
    pub(super) channels: usize,
    pub(super) samples: Vec<u8>,
}

/// Why a file gave no picture.
pub(super) enum Undecoded {
    /// It is invalid, or of a variety that ClamAV does not hash either.
    Damaged,
    TooLarge,
}

pub(super) type Decoded<T> = Result<T, Undecoded>;

fn damaged<E>(_: E) -> Undecoded {
    Undecoded::Damaged
}

/// How large the picture in one file may be.
#[derive(Clone, Copy)]
pub(super) struct SizeLimit {
    most_pixels: usize,
}

impl SizeLimit {
    /// `None` if the file itself is too large.
    pub(super) fn for_file(size: u64) -> Option<SizeLimit> {
        let size = usize::try_from(size).ok().filter(|&size| size <= MOST_BYTES)?;
        Some(SizeLimit { most_pixels: size.saturating_mul(PIXELS_PER_BYTE).max(BASE_PIXELS) })
    }

    /// Returns how many bytes such a picture takes, if it is allowed.
    pub(super) fn admit(
        self,
        width: usize,
        height: usize,
        bytes_per_pixel: usize,
    ) -> Decoded<usize> {
        let pixels = width.saturating_mul(height);
        match pixels.saturating_mul(bytes_per_pixel) {
            0 => Err(Undecoded::Damaged),
            _ if pixels > self.most_pixels || width.max(height) > LONGEST_SIDE => {
                Err(Undecoded::TooLarge)
            }
            size @ ..=MOST_BYTES => Ok(size),
            _ => Err(Undecoded::TooLarge),
        }
    }
}

/// The formats that ClamAV hashes.
#[derive(Clone, Copy)]
pub(super) enum ImageFormat {
    Png,
    Gif,
    Jpeg,
    Tiff,
    Bmp,
}

impl ImageFormat {
    /// How many bytes [`ImageFormat::of`] looks at.
    pub(super) const HEAD: usize = 18;

    pub(super) fn of(head: &[u8]) -> Option<ImageFormat> {
        Some(match head {
            [0x89, b'P', b'N', b'G', ..] => ImageFormat::Png,
            [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..] => ImageFormat::Gif,
            [0xff, 0xd8, 0xff, ..] => ImageFormat::Jpeg,
            [b'I', b'I', b'*', 0, ..] | [b'M', b'M', 0, b'*', ..] => ImageFormat::Tiff,
            // Text can start with these letters too, but not go on with the size of a header.
            [b'B', b'M', .., 12..=124, 0, 0, 0] => ImageFormat::Bmp,
            _ => return None,
        })
    }

    pub(super) fn decode(self, file: &[u8], limit: SizeLimit) -> Decoded<Pixels> {
        let pixels = match self {
            ImageFormat::Png => png(file, limit),
            ImageFormat::Gif => gif(file, limit),
            ImageFormat::Jpeg => jpeg(file, limit),
            ImageFormat::Tiff => tiff(file, limit),
            ImageFormat::Bmp => super::bmp::decode(file, limit),
        }?;
        let is_whole = pixels.samples.len() == pixels.width * pixels.height * pixels.channels;
        if is_whole { Ok(pixels) } else { Err(Undecoded::Damaged) }
    }
}

/// The nearest 8-bit value to a 16-bit sample.
fn narrow(sample: u16) -> u8 {
    ((u32::from(sample) + 128) / 257) as u8
}

fn png(file: &[u8], limit: SizeLimit) -> Decoded<Pixels> {
    let limits = png::Limits { bytes: MOST_BYTES };
    let mut decoder = png::Decoder::new_with_limits(Cursor::new(file), limits);
    decoder.set_transformations(png::Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    let (width, height) = (width as usize, height as usize);
    limit.admit(width, height, 1)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (colours, depth) = reader.output_color_type();
    let (channels, is_wide) = (colours.samples(), depth == png::BitDepth::Sixteen);
    let mut samples = vec![0; limit.admit(width, height, channels << usize::from(is_wide))?];
    reader.next_frame(&mut samples).map_err(damaged)?;
    if is_wide {
        let pairs = samples.as_chunks().0.iter();
        samples = pairs.map(|&pair| narrow(u16::from_be_bytes(pair))).collect();
    }
    Ok(Pixels { width, height, channels, samples })
}

/// The first frame, in its place on a black screen.
fn gif(file: &[u8], limit: SizeLimit) -> Decoded<Pixels> {
    const CHANNELS: usize = 4;
    let mut options = gif::DecodeOptions::new();
    options.set_color_output(gif::ColorOutput::RGBA);
    options.set_memory_limit(gif::MemoryLimit::Unlimited);
    let mut decoder = options.read_info(file).map_err(damaged)?;
    let (width, height) = (usize::from(decoder.width()), usize::from(decoder.height()));
    let frame = decoder.next_frame_info().map_err(damaged)?.ok_or(Undecoded::Damaged)?;
    let [left, top, frame_width, frame_height] =
        [frame.left, frame.top, frame.width, frame.height].map(usize::from);
    let mut frame = vec![0; limit.admit(frame_width, frame_height, CHANNELS)?];
    decoder.read_into_buffer(&mut frame).map_err(damaged)?;
    let mut samples = vec![0; limit.admit(width, height, CHANNELS)?];
    let rows = samples.chunks_exact_mut(width * CHANNELS).skip(top);
    for (row, drawn) in rows.zip(frame.chunks_exact(frame_width * CHANNELS)) {
        let row = &mut row[left.min(width) * CHANNELS..];
        let visible = row.len().min(drawn.len());
        row[..visible].copy_from_slice(&drawn[..visible]);
    }
    Ok(Pixels { width, height, channels: CHANNELS, samples })
}

fn jpeg(file: &[u8], limit: SizeLimit) -> Decoded<Pixels> {
    let options = zune_jpeg::zune_core::options::DecoderOptions::default()
        .set_strict_mode(false)
        .set_max_width(usize::MAX)
        .set_max_height(usize::MAX);
    let mut survey = zune_jpeg::JpegDecoder::new_with_options(file, options);
    survey.decode_headers().map_err(damaged)?;
    let (width, height) = survey.dimensions().ok_or(Undecoded::Damaged)?;
    let is_grey = survey.get_input_colorspace() == Some(ColorSpace::Luma);
    let (colours, channels) = if is_grey { (ColorSpace::Luma, 1) } else { (ColorSpace::RGB, 3) };
    limit.admit(width, height, channels)?;
    let options = options.jpeg_set_out_colorspace(colours);
    let samples = zune_jpeg::JpegDecoder::new_with_options(file, options).decode();
    Ok(Pixels { width, height, channels, samples: samples.map_err(damaged)? })
}

fn tiff(file: &[u8], limit: SizeLimit) -> Decoded<Pixels> {
    use tiff::ColorType::{CMYK, Gray, GrayA, RGB, RGBA};
    let undecoded = |error| match error {
        tiff::TiffError::LimitsExceeded => Undecoded::TooLarge,
        _ => Undecoded::Damaged,
    };
    let mut decoder = tiff::decoder::Decoder::new(Cursor::new(file)).map_err(damaged)?;
    let (width, height) = decoder.dimensions().map_err(damaged)?;
    let (width, height) = (width as usize, height as usize);
    let colours = decoder.colortype().map_err(damaged)?;
    let (channels, bits) = match colours {
        Gray(bits @ (1 | 8 | 16)) => (1, bits),
        GrayA(bits @ (8 | 16)) => (2, bits),
        RGB(bits @ (8 | 16 | 32)) => (3, bits),
        RGBA(bits @ (8 | 16 | 32)) | CMYK(bits @ (8 | 16)) => (4, bits),
        _ => return Err(Undecoded::Damaged),
    };
    limit.admit(width, height, channels * usize::from(bits.div_ceil(8)))?;
    let mut samples: Vec<u8> = match decoder.read_image().map_err(undecoded)? {
        DecodingResult::U8(packed) if bits == 1 => {
            let level = |row: &[u8], x: usize| (row[x / 8] >> (7 - x % 8) & 1) * 255;
            let rows = packed.chunks_exact(width.div_ceil(8));
            rows.flat_map(|row| (0..width).map(move |x| level(row, x))).collect()
        }
        DecodingResult::U8(samples) => samples,
        DecodingResult::U16(samples) => samples.into_iter().map(narrow).collect(),
        DecodingResult::F32(samples) => {
            samples.into_iter().map(|sample| (sample * 255.0).round() as u8).collect()
        }
        _ => return Err(Undecoded::Damaged),
    };
    if let CMYK(_) = colours {
        for [inks @ .., black] in samples.as_chunks_mut::<4>().0 {
            let light = 1.0 - f32::from(*black) / 255.0;
            *inks = inks.map(|ink| (f32::from(255 - ink) * light) as u8);
        }
    }
    Ok(Pixels { width, height, channels, samples })
}
