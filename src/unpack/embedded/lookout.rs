//! Noticing the first embedded thing as an object flows. Nothing before it has to be kept.

use super::{SPAN, find_guest};
use crate::content::{Kind, Prose};
use crate::unpack::document::find_data_uri;

pub(crate) struct Lookout {
    kind: Kind,
    prose: Prose,
    /// Where `data:` URIs start to count. Markup may show only later, so any `<` is enough.
    uris_from: Option<u64>,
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
    /// The first chunk will be from `position` of an object of this kind and prose.
    pub(crate) fn new(position: u64, (kind, prose): (Kind, Prose)) -> Lookout {
        let uris_from = matches!(prose, Prose::Html(_)).then_some(position);
        Lookout { kind, prose, uris_from, tail: [0; 2 * SPAN], held: 0, position }
    }

    pub(crate) fn feed(&mut self, chunk: &[u8]) -> Option<Sighting> {
        if self.uris_from.is_none() && self.prose.may_be_html() {
            self.uris_from = memchr::memchr(b'<', chunk).map(|at| self.position + at as u64);
        }
        let (held, taken) = (self.held, chunk.len().min(SPAN - 1));
        self.tail[held..held + taken].copy_from_slice(&chunk[..taken]);
        let (seam, seam_start) = (&self.tail[..held + taken], self.position - held as u64);
        if let Some(at) = self.search(seam, seam_start) {
            let offset = seam_start + at as u64;
            return Some(Sighting { offset, earlier: seam[at..held].to_vec(), skipped: 0 });
        }
        if let Some(skipped) = self.search(chunk, self.position) {
            let offset = self.position + skipped as u64;
            return Some(Sighting { offset, earlier: vec![], skipped });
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

    /// `bytes` are from `offset` of the object.
    fn search(&self, bytes: &[u8], offset: u64) -> Option<usize> {
        let last = bytes.len().checked_sub(SPAN)?;
        let uri = self.uris_from.and_then(|from| {
            let skipped = from.saturating_sub(offset) as usize;
            Some(skipped + find_data_uri(bytes.get(skipped..)?)?).filter(|&at| at <= last)
        });
        // A program is no guest of itself.
        find_guest(bytes, self.kind, usize::from(offset == 0)).into_iter().chain(uri).min()
    }
}
