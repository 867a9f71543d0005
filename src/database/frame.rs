//! The compressed pieces in which a database keeps the text of its sources.

use std::cell::RefCell;

use bytemuck::{Pod, Zeroable};
use zstd::bulk::Decompressor;

use super::{Envelope, Fault, Span};

/// The most text in one frame.
const MOST_TEXT: u32 = 4 << 20;

thread_local! {
    /// Making one asks the processor for its features, which is slow in a virtual machine.
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

/// Where one Zstandard frame lies, and how much text it holds. Every later release must read these.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Frame {
    offset: u64,
    compressed_size: u32,
    pub(crate) size: u32,
}

impl Frame {
    pub(crate) fn new(compressed: Span<u8>, size: usize) -> Frame {
        Frame {
            offset: compressed.offset,
            compressed_size: compressed.len() as u32,
            size: size as u32,
        }
    }

    pub(crate) fn span(self) -> Span<u8> {
        Span::new(self.offset, self.compressed_size.into())
    }

    pub(crate) fn read(self, envelope: &Envelope) -> Result<Vec<u8>, Fault> {
        self.decompress(envelope.table(self.span())?)
    }

    /// The text, given the bytes at [`Frame::span`].
    pub(crate) fn decompress(self, compressed: &[u8]) -> Result<Vec<u8>, Fault> {
        let text = DECOMPRESSOR.with_borrow_mut(|decompressor| {
            decompressor.decompress(compressed, self.size.min(MOST_TEXT) as usize)
        });
        text.ok().filter(|text| text.len() == self.size as usize).ok_or(Fault::Inconsistent)
    }
}
