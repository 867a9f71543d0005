//! A source on its way through the scan of its own bytes.

use std::io;

use super::keeper::Kept;
use super::members::Place;
use super::object::Object;
use super::views::SHARED_PIECE;
use crate::content::{Crew, Source};
use crate::engine::{Findings, Relay};
use crate::unpack::{self, HEAD_SIZE, Lookout};

/// A file of up to this many chunks is read in one go, so that a second look at it reads nothing.
pub(super) const CHUNKS_READ_WHOLE: usize = 16;
const LEAST_FORKED: u64 = 2 << 20;

pub(super) struct Reading<'a> {
    pub(super) object: &'a mut Object,
    buffer: &'a mut Vec<u8>,
    place: Place<'a>,
    /// How much to feed at a time.
    step: usize,
    size: u64,
    position: u64,
    /// What there is to open, and where that starts.
    pub(super) found: Option<(Kept, u64)>,
    watch: Option<Lookout>,
}

impl<'a> Reading<'a> {
    pub(super) fn new(
        object: &'a mut Object,
        buffer: &'a mut Vec<u8>,
        source: &dyn Source,
        place: Place<'a>,
    ) -> Reading<'a> {
        // Bytes in memory gain nothing from being cut, unless it is to see progress.
        let chunks = if source.in_memory(0, 1).is_some() { CHUNKS_READ_WHOLE } else { 1 };
        let (step, size) = (place.chunk_size().saturating_mul(chunks), source.size());
        object.start(Some(size));
        Reading { object, buffer, place, step, size, position: 0, found: None, watch: None }
    }

    /// Whether something is to be opened, with so much left to read that doing both at once pays.
    pub(super) fn is_at_fork(&self) -> bool {
        self.found.is_some()
            && !self.place.options().first
            && self.size - self.position >= LEAST_FORKED
    }

    /// Scans the rest of the object's own bytes.
    pub(super) fn finish(&mut self, source: &dyn Source) -> io::Result<Findings> {
        self.read_until(source, |_| false).map(|()| self.object.finish(Some(source)))
    }

    pub(super) fn read_until(
        &mut self,
        source: &dyn Source,
        is_enough: fn(&Self) -> bool,
    ) -> io::Result<()> {
        let goes_on = |reading: &Self| reading.goes_on() && !is_enough(reading);
        let mut buffer = std::mem::take(self.buffer);
        while goes_on(self) {
            let Reading { ref object, position, place, step, .. } = *self;
            let scout = || object.matcher.scout(place.database());
            if let Some(crew) = source.free_crew().filter(|_| object.has_views()) {
                self.take_shared(source.piece(position, SHARED_PIECE, &mut buffer)?, crew)?;
            } else if object.is_typed
                && let Some(relay) = Relay::new(source, position, scout)
            {
                relay.run(|piece: &[u8], survey| {
                    self.object.matcher.brief(survey);
                    self.take(piece, false).map(|()| goes_on(self))
                })?;
            } else {
                let is_head = position == 0 && place.options().unpack;
                let length = if is_head { step.max(HEAD_SIZE) } else { step };
                self.take(source.piece(position, length, &mut buffer)?, is_head)?;
            }
        }
        *self.buffer = buffer;
        Ok(())
    }

    fn goes_on(&self) -> bool {
        self.position < self.size && !self.object.is_done()
    }

    /// `is_head` says that the chunk is the first, and is to be looked at for a container.
    fn take(&mut self, chunk: &[u8], is_head: bool) -> io::Result<()> {
        self.place.advance(chunk.len())?;
        chunk.chunks(self.step).for_each(|chunk| self.object.feed(chunk));
        if is_head {
            self.found = unpack::recognise(chunk).map(|opener| (Kept::Container(opener), 0));
            self.watch = self.found.is_none().then(|| Lookout::new(0, self.object.typing()));
        }
        self.pass(chunk);
        Ok(())
    }

    fn take_shared(&mut self, chunk: &[u8], crew: &Crew) -> io::Result<()> {
        self.place.advance(chunk.len())?;
        self.object.feed_shared(chunk, crew);
        self.pass(chunk);
        Ok(())
    }

    /// Moves past a chunk that was fed, and looks in it for something embedded.
    fn pass(&mut self, chunk: &[u8]) {
        self.position += chunk.len() as u64;
        if let Some(watch) = self.watch.as_mut().filter(|_| self.found.is_none()) {
            let is_last = self.position == self.size;
            let sighting = watch.feed(chunk).or_else(|| is_last.then(|| watch.finish())?);
            self.found = sighting.map(|seen| (Kept::Embedded, seen.offset));
        }
    }
}
