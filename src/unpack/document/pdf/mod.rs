//! PDF. The members are its streams, attachments among them, and the scripts in its strings.

mod cipher;
mod filter;
mod index;
mod objects;
mod password;
mod scripts;
mod streams;
mod strings;
mod syntax;

use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::problem::Limit;
use crate::unpack::{Family, Format, Members, Opener, Problem, Region, Result, Seeking, appended};
use index::{Lock, PdfIndex};
use objects::PdfObjects;
use streams::PdfStreams;

pub(in crate::unpack) struct Pdf;

static MAGIC: LazyLock<Finder> = LazyLock::new(|| Finder::new("%PDF-"));
const END: &[u8] = b"%%EOF";
const TRAILER: &[u8] = b"startxref";
const TOO_LONG: Limit = Limit::Fixed("a PDF object is too long to be read in full");

impl Format for Pdf {
    fn family(&self) -> Family {
        Family::Pdf
    }

    /// Viewers look this far for the header.
    fn recognises(&self, head: &[u8]) -> bool {
        MAGIC.find(head.part(0, 1024 + 5)).is_some()
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking { open, is_pdf: true, has_gaps: true })
    }
}

/// Whether a whole header starts here, in the middle of other data.
pub(in crate::unpack) fn starts(bytes: &[u8]) -> bool {
    let version = bytes.strip_prefix(MAGIC.needle());
    matches!(version, Some([b'1' | b'2', b'.', b'0'..=b'9', b'\r' | b'\n' | b' ', ..]))
}

fn open(file: Region, members: &mut Members) -> Result<u64> {
    add_objects(file, members)?;
    if let Some(end) = file.find_last(END, |at| Ok(Some(at + END.len() as u64)))? {
        appended::add_region(file.from(end), members)?;
    }
    Ok(0)
}

/// Reads from a header at the start of `rest` to the last trailer in it.
pub(in crate::unpack) fn open_embedded(rest: Region, members: &mut Members) -> Result<()> {
    // A program that writes PDFs has the keywords too, but no number after this one.
    let end = rest.find_last(TRAILER, |at| {
        let after = rest.read(at + TRAILER.len() as u64, 8)?;
        Ok(after.trim_ascii_start().byte(0).is_ascii_digit().then_some(at))
    })?;
    // In a database or a disk image it may lie in scattered pieces, which is no damage.
    end.map_or(Ok(()), |end| {
        members.guess(|members| add_objects(rest.part(0, end), members)).map(drop)
    })
}

fn add_objects(file: Region, members: &mut Members) -> Result<()> {
    let index = PdfIndex::read(file, members.budget.reserve(0)?)?;
    if matches!(index.lock, Lock::Closed) {
        members.note(Problem::EncryptedWhole(Container::Pdf));
    }
    let mut streams = PdfStreams::new(file, index, members.budget)?;
    let mut objects = PdfObjects::new(file);
    while let Some(object) = objects.next()? {
        if object.is_cut() {
            members.note(TOO_LONG.into());
        }
        scripts::add_from_object(&object, streams.cipher(), members)?;
        if let Some(start) = object.data {
            streams.add(&object, start, members)?;
        }
    }
    streams.cipher().map_or(Ok(()), |cipher| strings::add_decrypted(file, cipher, members))
}
