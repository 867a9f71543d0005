//! The compression crates, each as a [`Step`].

use std::io::{self, BufRead, Read};

use flate2::{Decompress, FlushDecompress};
use lzma_rust2::{Action, Lzma2Reader, LzmaStream, StreamResult, XzStream};
use zstd::stream::raw::{DParameter, InBuffer, Operation, OutBuffer};

use super::{Progress, Step, decode};
use crate::unpack::budget::Budget;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::problem::{Problem, Result};

const BZIP2_MEMORY: u64 = 4 << 20;
/// The longest header of a Zstandard frame.
pub(in crate::unpack) const ZSTD_HEADER: usize = 18;

struct Inflate(Decompress);

impl Step for Inflate {
    fn step(&mut self, input: &[u8], output: &mut [u8]) -> Progress {
        let before = (self.0.total_in(), self.0.total_out());
        let status = self.0.decompress(input, output, FlushDecompress::None);
        Progress {
            consumed: (self.0.total_in() - before.0) as usize,
            produced: (self.0.total_out() - before.1) as usize,
            ended: status.map(|status| status == flate2::Status::StreamEnd).map_err(|error| {
                Problem::decoder(error.message().unwrap_or("invalid deflate data"))
            }),
        }
    }
}

pub(in crate::unpack) fn deflate(input: impl BufRead) -> impl Read {
    decode(input, Inflate(Decompress::new(false)))
}

/// Deflate that may refer back to `history`.
pub(in crate::unpack) fn deflate_after<R: BufRead>(
    history: &[u8],
    input: R,
) -> Result<impl Read + use<R>> {
    let mut state = Decompress::new(false);
    state.set_dictionary(history).map_err(Problem::decoder)?;
    Ok(decode(input, Inflate(state)))
}

/// Readers of documents ignore zlib's header and checksum, and writers often get them wrong.
pub(in crate::unpack) fn zlib(mut input: impl BufRead) -> Result<impl Read> {
    input.pass(2)?;
    Ok(deflate(input))
}

pub(in crate::unpack) fn gzip() -> impl Step {
    Inflate(Decompress::new_gzip(15))
}

pub(in crate::unpack) fn deflate64(input: impl BufRead) -> impl Read {
    let mut state = Box::new(deflate64::InflaterManaged::new());
    decode(input, move |input: &[u8], output: &mut [u8]| {
        let step = state.inflate(input, output);
        let invalid = Problem::damaged("invalid Deflate64 data");
        let ended = if step.data_error { Err(invalid) } else { Ok(state.finished()) };
        Progress { consumed: step.bytes_consumed, produced: step.bytes_written, ended }
    })
}

pub(in crate::unpack) fn bzip2(budget: &Budget) -> Result<impl Step> {
    let window = budget.reserve(BZIP2_MEMORY)?;
    let mut state = bzip2::Decompress::new(false);
    Ok(move |input: &[u8], output: &mut [u8]| {
        let before = (state.total_in(), state.total_out());
        let ended = match state.decompress(input, output) {
            Ok(bzip2::Status::MemNeeded) => Err(window.budget.window_limit().into()),
            Ok(status) => Ok(status == bzip2::Status::StreamEnd),
            Err(_) => Err(Problem::damaged("invalid bzip2 data")),
        };
        let consumed = (state.total_in() - before.0) as usize;
        Progress { consumed, produced: (state.total_out() - before.1) as usize, ended }
    })
}

fn action(input: &[u8]) -> Action {
    if input.is_empty() { Action::Finish } else { Action::Run }
}

/// `salvaged` is how much was written before a failure.
fn lzma_progress(step: io::Result<StreamResult>, salvaged: u64, budget: &Budget) -> Progress {
    match step {
        Ok(step) => Progress {
            consumed: step.bytes_consumed,
            produced: step.bytes_produced,
            ended: Ok(step.status == lzma_rust2::Status::StreamEnd),
        },
        Err(error) => Progress {
            consumed: 0,
            produced: salvaged as usize,
            ended: Err(match error.kind() {
                io::ErrorKind::OutOfMemory => budget.window_limit().into(),
                _ => error.into(),
            }),
        },
    }
}

pub(in crate::unpack) fn xz(budget: &Budget) -> Result<impl Step> {
    let mut window = budget.reserve(0)?;
    let mut state = Box::new(XzStream::new(false));
    Ok(move |input: &[u8], output: &mut [u8]| {
        state.set_mem_limit(u32::try_from(window.room() >> 10).unwrap_or(u32::MAX));
        let before = state.total_out();
        let step = state.process(input, output, action(input));
        let mut progress = lzma_progress(step, state.total_out() - before, window.budget);
        if let Err(problem) = window.resize(u64::from(state.memory_usage().unwrap_or(0)) << 10) {
            progress.ended = Err(problem);
        }
        progress
    })
}

/// Raw LZMA with its five bytes of `properties`. Without a `size` it ends at its end marker.
pub(in crate::unpack) fn lzma<'a>(
    input: impl BufRead + 'a,
    properties: &[u8],
    size: Option<u64>,
    budget: &'a Budget,
) -> Result<Box<dyn Read + 'a>> {
    let size = size.unwrap_or(u64::MAX);
    let dictionary = u64::from(properties.le32(1)).min(size).max(4 << 10) as u32;
    let memory = lzma_rust2::lzma_get_memory_usage_by_props(dictionary, properties.byte(0))?;
    let window = budget.reserve(u64::from(memory) << 10)?;
    let mut state = LzmaStream::new_with_props(size, properties.byte(0), dictionary, None)?;
    Ok(Box::new(decode(input, move |input: &[u8], output: &mut [u8]| {
        // Naming the whole of `window` keeps it reserved for as long as the decoder lives.
        let (window, before) = (&window, state.total_out());
        let step = state.process(input, output, action(input));
        lzma_progress(step, state.total_out() - before, window.budget)
    })))
}

/// The dictionary size that LZMA2's one byte of properties stands for.
pub(in crate::unpack) fn lzma2_dictionary(property: u8) -> u64 {
    (2 | u64::from(property & 1)) << (property.min(40) / 2 + 11)
}

/// Raw LZMA2, for a caller that reads no more than `size` bytes and has reserved as many.
pub(in crate::unpack) fn lzma2(input: impl Read, property: u8, size: u32) -> impl Read {
    let dictionary = lzma2_dictionary(property).min(size.into()).max(4 << 10);
    Lzma2Reader::new(input, dictionary as u32, None)
}

/// One frame, whose first bytes are `header`.
pub(in crate::unpack) fn zstd<'a>(
    header: &[u8],
    budget: &'a Budget,
) -> Result<impl Step + use<'a>> {
    let window = budget.reserve(zstd_window(header).saturating_add(512 << 10))?;
    let mut state = zstd::stream::raw::Decoder::new()?;
    state.set_parameter(DParameter::WindowLogMax(31))?;
    let mut wanted = 1;
    Ok(move |input: &[u8], output: &mut [u8]| {
        let _reserved = &window;
        // A failing call does not say what it wrote. So a call either flushes or takes one block,
        // short of the three bytes that head the next.
        let mut output = OutBuffer::around(output);
        let mut piece = InBuffer::around(&[]);
        let mut hint = state.run(&mut piece, &mut output);
        if output.pos() == 0 && hint.as_ref().is_ok_and(|&hint| hint > 0) {
            piece = InBuffer::around(input.part(0, wanted));
            hint = state.run(&mut piece, &mut output);
        }
        wanted = hint.as_ref().map_or(1, |hint| hint.saturating_sub(3).max(1));
        let ended = hint.map(|hint| hint == 0).map_err(Problem::decoder);
        Progress { consumed: piece.pos(), produced: output.pos(), ended }
    })
}

/// The memory that a Zstandard frame asks for (RFC 8878, section 3.1.1.1).
fn zstd_window(header: &[u8]) -> u64 {
    let content_size = zstd::zstd_safe::get_frame_content_size(header).ok().flatten();
    let content_size = content_size.unwrap_or(u64::MAX);
    match (header.byte(0), header.byte(4) & 0x20) {
        (0x50..=0x5f, _) => 0,
        (_, 0) => {
            let base = 1u64 << (10 + (header.byte(5) >> 3));
            content_size.min(base + base / 8 * u64::from(header.byte(5) & 7))
        }
        _ => content_size,
    }
}

/// PDF's LZW. With `early`, the code length grows one code sooner.
pub(in crate::unpack) fn lzw(input: impl BufRead, early: bool) -> impl Read {
    use weezl::decode::Decoder as Lzw;
    let new = if early { Lzw::with_tiff_size_switch } else { Lzw::new };
    let mut state = new(weezl::BitOrder::Msb, 8);
    decode(input, move |input: &[u8], output: &mut [u8]| {
        let step = state.decode_bytes(input, output);
        // Many writers leave out the end code.
        let ended = step.status.map_err(Problem::decoder).map(|status| {
            matches!(status, weezl::LzwStatus::Done) || input.is_empty() && step.consumed_out == 0
        });
        Progress { consumed: step.consumed_in, produced: step.consumed_out, ended }
    })
}
