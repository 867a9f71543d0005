//! Opening containers.
//!
//! A [`Format`] knows its container by the first bytes, and hands each member to [`Members`] as a
//! reader. `Members` charges the [`Budget`] and passes the member on to a [`Visitor`], which scans
//! it and opens it in turn. Nothing here knows of signatures, and nothing is written anywhere.

mod archive;
mod budget;
mod codec;
mod document;
mod embedded;
mod fields;
mod input;
mod mail;
mod members;
mod problem;
mod region;
mod stream;
mod unsupported;

use std::io::Read;

use crate::content::{Entry, Source};
pub(crate) use budget::Budget;
pub use budget::Limits;
pub(crate) use embedded::{Lookout, Sighting};
use input::Input;
pub(crate) use input::read_fully;
use members::Members;
pub(crate) use members::Visitor;
pub(crate) use problem::Problem;
use problem::Result;
use region::Region;

/// How much of an object's start [`recognise`] wants. ISO 9660 has its magic number at 32 KiB.
pub(crate) const HEAD_SIZE: usize = 36 << 10;

/// One container format.
trait Format: Sync {
    /// Whether an object that starts with `head` is of this format.
    fn recognises(&self, head: &[u8]) -> bool;

    fn opener(&self) -> Opener;
}

/// The way to a format's members.
#[derive(Clone, Copy)]
pub(crate) enum Opener {
    Flowing(Flowing),
    Seeking(Seeking),
}

/// Reads a container once from front to back, and leaves unread whatever follows it.
#[derive(Clone, Copy)]
pub(crate) struct Flowing(fn(&mut Input, &mut Members) -> Result<()>);

/// Reads a container by position, and returns how many of its bytes can hide no other archive.
#[derive(Clone, Copy)]
pub(crate) struct Seeking(fn(Region, &mut Members) -> Result<u64>);

/// Where two formats fit, the earlier wins. A disc image or a tar can start with any bytes.
static FORMATS: &[&dyn Format] = &[
    &archive::Iso,
    &archive::Tar,
    &archive::Zip,
    &stream::Gzip,
    &stream::Bzip2,
    &stream::Xz,
    &stream::Zstd,
    &stream::Swf,
    &stream::Szdd,
    &stream::CompressedRtf,
    &archive::Cpio,
    &archive::Ar,
    &archive::SevenZip,
    &archive::Rar,
    &archive::Cab,
    &document::Ole2,
    &document::OneNote,
    &document::Rtf,
    &mail::Tnef,
    &mail::Uuencoded,
    &unsupported::Unsupported,
    &mail::Mime,
    &document::Pdf,
];

/// How to open the object whose first [`HEAD_SIZE`] bytes are `head`, if it is a container.
pub(crate) fn recognise(head: &[u8]) -> Option<Opener> {
    let head = &head[..head.len().min(HEAD_SIZE)];
    FORMATS.iter().find(|format| format.recognises(head)).map(|format| format.opener())
}

/// What a [`Flowing`] format took from its reader but found not to be its own.
pub(crate) struct Rest {
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

impl Flowing {
    pub(crate) fn open(
        self,
        reader: &mut dyn Read,
        budget: &Budget,
        visitor: &mut dyn Visitor,
    ) -> Rest {
        let mut input = Input::new(reader, budget.at_top().then_some(budget));
        Members::new(budget, visitor).guard(|members| self.0(&mut input, members));
        Rest { offset: input.position(), bytes: input.buffered().to_vec() }
    }
}

impl Seeking {
    /// Returns the offset from which another archive may be hidden in `source`.
    pub(crate) fn open(
        self,
        source: &dyn Source,
        budget: &Budget,
        visitor: &mut dyn Visitor,
    ) -> u64 {
        let region = Region::object(source, 0, budget);
        let end = Members::new(budget, visitor).guard(|members| self.0(region, members));
        // An archive that failed at offset 0 is not to be found there a second time.
        end.unwrap_or(1)
    }
}

/// Opens what a [`Lookout`] saw at `offset` of `source`, and all of the kind after it.
pub(crate) fn open_embedded(
    source: &dyn Source,
    offset: u64,
    html: bool,
    budget: &Budget,
    visitor: &mut dyn Visitor,
) {
    let region = Region::object(source, offset, budget);
    Members::new(budget, visitor).guard(|members| {
        if html {
            document::open_data_uris(region, members)?;
        }
        embedded::open(region, members)
    });
}
