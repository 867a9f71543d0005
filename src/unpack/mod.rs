//! Opening containers.
//!
//! A [`Format`] knows its container by the first bytes, and hands each member to [`Members`] as a
//! reader. `Members` charges the [`UnpackBudget`] and passes the member on to a [`Visitor`], which scans
//! it and opens it in turn. Nothing here knows of signatures, and nothing is written anywhere.

mod appended;
mod archive;
mod cached;
mod codec;
mod coverage;
mod disk;
mod document;
mod embedded;
mod family;
mod fields;
mod input;
mod installer;
mod limits;
mod mail;
mod members;
mod package;
mod packer;
mod problem;
mod region;
mod skipped;
mod stream;
mod unsupported;

use std::io::Read;

use crate::content::{Entry, Source};
use cached::Cached;
use coverage::Coverage;
use embedded::Embedded;
pub(crate) use embedded::{EmbeddedDetector, EmbeddedStart, Host};
pub(crate) use family::{Families, Family};
use input::{Input, read_fully};
pub use limits::Limits;
pub(crate) use limits::UnpackBudget;
pub(crate) use mail::MAIL;
use members::Members;
pub(crate) use members::Visitor;
use problem::Result;
pub(crate) use problem::{Limit, Problem};
use region::Region;

/// How much of an object's start [`recognise_unless`] wants. ISO 9660 has its magic number at 32 KiB.
pub(crate) const HEAD_SIZE: usize = 36 << 10;

/// One container format.
trait Format: Sync {
    /// Whether an object that starts with `head` is of this format.
    fn recognises(&self, head: &[u8]) -> bool;

    fn opener(&self) -> Opener;

    fn family(&self) -> Family {
        Family::Archive
    }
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
pub(crate) struct Seeking {
    open: fn(Region, &mut Members) -> Result<u64>,
    is_pdf: bool,
    /// Whether archives are looked for between its members, which a zip does for itself.
    has_gaps: bool,
}

/// These can start with any bytes, so they are tried first.
static WITH_ANY_START: [&[&dyn Format]; 2] = [disk::WITH_ANY_START, &[&archive::Tar]];

/// Disk images come before streams, since a compressed image starts with one.
static WITH_MAGIC: [&[&dyn Format]; 9] = [
    archive::FORMATS,
    packer::FORMATS,
    installer::FORMATS,
    package::FORMATS,
    document::FORMATS,
    disk::FORMATS,
    stream::FORMATS,
    mail::FORMATS,
    &[&unsupported::Unsupported],
];

/// These may start a little way in, and so also at another format's first member.
static WITH_LATE_START: &[&dyn Format] = &[&mail::Mime, &document::Pdf];

/// How to open the object whose first [`HEAD_SIZE`] bytes are `head`, if it is a container.
fn recognise(head: &[u8]) -> Option<Opener> {
    recognise_unless(head, Families::default())
}

/// Like [`recognise`], but what is of a `closed` family is no container.
pub(crate) fn recognise_unless(head: &[u8], closed: Families) -> Option<Opener> {
    let head = &head[..head.len().min(HEAD_SIZE)];
    let mut formats =
        WITH_ANY_START.into_iter().chain(WITH_MAGIC).chain([WITH_LATE_START]).flatten();
    let format = formats.find(|format| format.recognises(head))?;
    (!closed.has(format.family())).then(|| format.opener())
}

/// Reports a format whose magic number starts `head`, which is being read as another.
fn note_rival(head: &[u8], members: &mut Members) {
    if WITH_MAGIC.into_iter().flatten().any(|format| format.recognises(head)) {
        members.note(Problem::AMBIGUOUS);
    }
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
        budget: &UnpackBudget,
        visitor: &mut dyn Visitor,
    ) -> Rest {
        let mut input = Input::new(reader, budget.at_top().then_some(budget));
        Members::new(budget, visitor).guard(|members| {
            let opened = self.0(&mut input, members);
            input.skipped.add(members)?;
            opened?;
            appended::add(&mut input, members)
        });
        Rest { offset: input.position(), bytes: input.buffered().to_vec() }
    }
}

/// What is still to be looked for in the bytes that no container accounts for.
#[derive(Clone, Copy)]
pub(crate) struct EmbeddedSearch {
    pub(crate) offset: u64,
    pub(crate) host: Host,
    /// The object is a PDF, so the objects of any PDF in it have been read.
    is_pdf: bool,
}

impl Seeking {
    const fn new(open: fn(Region, &mut Members) -> Result<u64>) -> Seeking {
        Seeking { open, is_pdf: false, has_gaps: true }
    }

    pub(crate) fn open(
        self,
        source: &dyn Source,
        host: Host,
        budget: &UnpackBudget,
        visitor: &mut dyn Visitor,
    ) -> EmbeddedSearch {
        let source = Cached::new(source);
        let (region, coverage) = (Region::object(&source, 0, budget), Coverage::new(budget));
        let end = Members::new(budget, visitor).guard(|members| {
            let end =
                (self.open)(region.with_coverage(self.has_gaps.then_some(&coverage)), members)?;
            if self.has_gaps && !host.closed.has(Family::Archive) {
                embedded::open_in_gaps(region, &coverage.gaps(1..end.min(region.size())), members)?;
            }
            let is_followed = end > 0 && appended::add_region(region.from(end), members)?;
            Ok(if is_followed { region.size() } else { end })
        });
        // An archive that failed at offset 0 is not to be found there a second time.
        EmbeddedSearch { offset: end.unwrap_or(1), host, is_pdf: self.is_pdf }
    }
}

impl EmbeddedSearch {
    pub(crate) fn new(offset: u64, host: Host) -> EmbeddedSearch {
        EmbeddedSearch { offset, host, is_pdf: false }
    }

    /// The same search, from a later offset.
    pub(crate) fn from(self, offset: u64) -> EmbeddedSearch {
        EmbeddedSearch { offset, ..self }
    }

    /// Opens what an [`EmbeddedDetector`] saw at the offset, and all that is embedded after it.
    pub(crate) fn open(
        self,
        source: &dyn Source,
        budget: &UnpackBudget,
        visitor: &mut dyn Visitor,
    ) {
        let source = Cached::new(source);
        let region = Region::object(&source, self.offset, budget);
        Members::new(budget, visitor).guard(|members| embedded::open(region, self, members));
    }
}
