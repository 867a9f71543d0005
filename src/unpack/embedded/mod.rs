//! Archives that do not start their file: self-extractors, and zips appended to anything.
//!
//! Every object that is no container is searched for them, as it flows. Nothing has to be kept
//! before the first, so plain data is never spooled.

mod pairs;

use super::archive::{cab, rar, seven_zip, zip};
use super::document::find_data_uri;
use super::{Members, Region, Result};

/// Each kind of start is judged by this many bytes, so the first found is the first there is.
const SPAN: usize = 32;

#[derive(Clone, Copy)]
enum Archive {
    Zip,
    SevenZip,
    Rar,
    Cab,
}

fn archive_at(bytes: &[u8]) -> Option<Archive> {
    let bytes = bytes.get(..SPAN)?;
    match bytes[0] {
        b'P' if zip::is_local_header(bytes) || zip::is_end_record(bytes) => Some(Archive::Zip),
        b'7' if seven_zip::starts(bytes) => Some(Archive::SevenZip),
        b'R' if rar::starts(bytes) => Some(Archive::Rar),
        b'M' if cab::starts(bytes) => Some(Archive::Cab),
        _ => None,
    }
}

fn find_archive(bytes: &[u8]) -> Option<usize> {
    pairs::find(bytes, |at| archive_at(&bytes[at..]).is_some())
}

/// Watches an object go by for the first thing embedded in it.
pub(crate) struct Lookout {
    /// Whether `data:` URIs count too.
    html: bool,
    /// The last bytes seen, too few to be judged yet, and room for as many again.
    tail: [u8; 2 * SPAN],
    held: usize,
    /// The offset just after them.
    position: u64,
}

/// Where something embedded starts.
pub(crate) struct Sighting {
    pub(crate) offset: u64,
    /// The bytes from `offset` that came before the chunk in which it was noticed.
    pub(crate) earlier: Vec<u8>,
    /// How many bytes of that chunk come before `offset`.
    pub(crate) skipped: usize,
}

impl Lookout {
    /// The first chunk will be from `position` of the object.
    pub(crate) fn new(position: u64) -> Lookout {
        Lookout { html: false, tail: [0; 2 * SPAN], held: 0, position }
    }

    /// Makes `data:` URIs count from here on.
    pub(crate) fn expect_html(&mut self) {
        self.html = true;
    }

    pub(crate) fn is_html(&self) -> bool {
        self.html
    }

    pub(crate) fn feed(&mut self, chunk: &[u8]) -> Option<Sighting> {
        let (held, taken) = (self.held, chunk.len().min(SPAN - 1));
        self.tail[held..held + taken].copy_from_slice(&chunk[..taken]);
        let seam = &self.tail[..held + taken];
        if let Some(at) = self.search(seam) {
            let offset = self.position - (held - at) as u64;
            return Some(Sighting { offset, earlier: seam[at..held].to_vec(), skipped: 0 });
        }
        if let Some(skipped) = self.search(chunk) {
            return Some(Sighting {
                offset: self.position + skipped as u64,
                earlier: vec![],
                skipped,
            });
        }
        self.held = seam.len().min(SPAN - 1);
        if chunk.len() > taken {
            self.tail[..self.held].copy_from_slice(&chunk[chunk.len() - self.held..]);
        } else {
            self.tail.copy_within(held + taken - self.held..held + taken, 0);
        }
        self.position += chunk.len() as u64;
        None
    }

    /// Judges the last bytes of the object.
    pub(crate) fn finish(&mut self) -> Option<Sighting> {
        self.feed(&[0; SPAN - 1])
    }

    fn search(&self, bytes: &[u8]) -> Option<usize> {
        let last = bytes.len().checked_sub(SPAN)?;
        let uri = self.html.then(|| find_data_uri(bytes)).flatten().filter(|&at| at <= last);
        find_archive(bytes).into_iter().chain(uri).min()
    }
}

/// Opens every archive in `region`.
pub(super) fn open(region: Region, members: &mut Members) -> Result<()> {
    let mut cursor = region.cursor();
    let mut zip_seen = false;
    while let Some(at) = cursor.find_by(SPAN, find_archive)? {
        let rest = region.from(at);
        let opened = match archive_at(cursor.peek(SPAN)?) {
            Some(Archive::SevenZip) => seven_zip::open(rest, members),
            Some(Archive::Rar) => rar::open(rest, members),
            Some(Archive::Cab) => cab::open(rest, members),
            // One pass finds the members of all the zips that follow, so other archives may lie
            // between them.
            _ if !std::mem::replace(&mut zip_seen, true) => {
                zip::open(rest, members, false).map(|_| 1)
            }
            _ => Ok(1),
        };
        cursor.go_to(at.saturating_add(members.tolerate(opened)?.unwrap_or(1)));
    }
    // An end record is shorter than the span, so the search misses one that ends the object.
    let last = region.from(region.size().saturating_sub(SPAN as u64));
    if zip_seen { Ok(()) } else { zip::open(last, members, false).map(drop) }
}
