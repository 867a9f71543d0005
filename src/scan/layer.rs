//! One object with its members: from a source, from a reader, or fed in chunks.
//!
//! All three end in the same calls to `unpack` on the same bytes, and so in the same verdict.

use std::io::{self, Read};

use super::ScanOptions;
use super::keeper::{Keeper, Kept};
use super::members::{Descent, Members, Place};
use super::object::Object;
use super::outcome::Outcome;
use super::reading::Reading;
use crate::content::Source;
use crate::database::Database;
use crate::engine::Cause;
use crate::unpack::{self, Flowing, HEAD_SIZE, Opener};

/// Scans the objects at one depth, one after another.
pub(super) struct Layer {
    pub(super) object: Object,
    keeper: Keeper,
    unpacks: bool,
    buffer: Vec<u8>,
}

/// An object's size, and what was found in it.
pub(super) type Scanned = (u64, Outcome);

impl Layer {
    pub(super) fn new(database: &Database, options: &ScanOptions, spool_in_memory: usize) -> Layer {
        Layer {
            object: Object::new(database, options, spool_in_memory),
            keeper: Keeper::new(spool_in_memory, options.max_spool),
            unpacks: options.unpack,
            buffer: Vec::new(),
        }
    }

    pub(super) fn scan_source(&mut self, source: &dyn Source, descent: &mut Descent) -> Scanned {
        let (size, place) = (source.size(), descent.place);
        let mut reading = Reading::new(&mut self.object, &mut self.buffer, source, place);
        let started = reading.read_until(source, Reading::is_at_fork);
        let mut members = Members::new(descent, reading.object.typing());
        let open = |members: &mut Members, found| match found {
            Some((Kept::Container(opener), _)) => members.open(source, opener),
            Some((Kept::Embedded, offset)) => members.open_embedded(source, offset),
            None => {}
        };
        let fork = source.shared().filter(|_| reading.is_at_fork());
        let own = started.and_then(|()| match fork {
            Some((source, crew)) => {
                let found = reading.found;
                crew.beside(|| reading.finish(source), || open(&mut members, found))
            }
            None => reading.finish(source).inspect(|own| {
                members.typing = reading.object.typing();
                let found = reading.found.filter(|_| members.are_wanted(own));
                open(&mut members, found);
            }),
        });
        let found = members.finish(size);
        match own {
            Ok(own) => (size, found.with_own(own, place.options())),
            Err(error) => self.abandon(found, &error, descent),
        }
    }

    pub(super) fn scan_reader(&mut self, reader: &mut dyn Read, descent: &mut Descent) -> Scanned {
        self.object.start(None);
        self.keeper.clear();
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.resize(buffer.len().max(descent.place.chunk_size()).max(HEAD_SIZE), 0);
        let mut tee = Tee { reader, object: &mut self.object, place: descent.place, end: None };
        let head_size = if self.unpacks { HEAD_SIZE } else { 0 };
        let head = unpack::read_fully(&mut tee, &mut buffer[..head_size]).unwrap_or(0);
        let mut head = &buffer[..head];
        let mut members = Members::new(descent, tee.object.typing());
        if let Some(Opener::Flowing(format)) = unpack::recognise(head) {
            open_flowing(format, &mut head, &mut tee, &mut members, &mut self.keeper);
        }
        self.keeper.feed(head, tee.object.typing());
        while !members.are_enough()
            && let Ok(length @ 1..) = tee.read(&mut buffer)
        {
            if self.unpacks {
                self.keeper.feed(&buffer[..length], tee.object.typing());
            }
        }
        let end = tee.end;
        self.buffer = buffer;
        match end {
            Some(End::Reached) => self.conclude(members),
            Some(End::Failed(error)) => {
                let found = members.finish(self.object.size());
                self.abandon(found, &error, descent)
            }
            Some(End::Needless) | None => {
                let (size, mut found) = (self.object.size(), members.finish(u64::MAX));
                found.forget_gaps();
                self.keeper.clear();
                (size, found.with_own(self.object.abandon(), descent.place.options()))
            }
        }
    }

    /// Takes the next bytes of an object that is pushed.
    pub(super) fn feed(&mut self, chunk: &[u8]) {
        self.object.feed(chunk);
        if self.unpacks && !self.object.is_done() {
            self.keeper.feed(chunk, self.object.typing());
        }
    }

    /// Ends an object that was pushed.
    pub(super) fn finish(&mut self, descent: &mut Descent) -> Scanned {
        self.conclude(Members::new(descent, self.object.typing()))
    }

    /// Ends an object that cannot be read again, and opens what was kept of it.
    fn conclude(&mut self, mut members: Members) -> Scanned {
        let own = self.object.finish(None);
        let size = self.object.size();
        members.typing = self.object.typing();
        if members.are_wanted(&own)
            && let Some((kept, source, loss)) = self.keeper.finish(members.typing)
        {
            if let Some(error) = loss {
                members.note(Cause::Limit, format!("not all could be unpacked: {error}"));
            }
            match kept {
                Kept::Container(opener) => members.open(source, opener),
                Kept::Embedded => members.open_embedded(source, 0),
            }
        }
        self.keeper.clear();
        let options = members.options();
        (size, members.finish(size).with_own(own, options))
    }

    fn abandon(&mut self, members: Outcome, error: &io::Error, descent: &Descent) -> Scanned {
        self.keeper.clear();
        let mut outcome = members.with_own(self.object.abandon(), descent.place.options());
        outcome.note(Cause::Failure, error);
        (self.object.size(), outcome)
    }
}

/// Opens a container as it is read, and starts `keeper` on what follows it.
fn open_flowing(
    format: Flowing,
    head: &mut &[u8],
    tee: &mut Tee,
    members: &mut Members,
    keeper: &mut Keeper,
) {
    let rest = members.open_flowing(&mut head.chain(&mut *tee), format);
    keeper.watch_from(rest.offset, tee.object.typing());
    keeper.feed(&rest.bytes, tee.object.typing());
}

enum End {
    Reached,
    /// The one detection that was asked for has been made.
    Needless,
    Failed(io::Error),
}

/// Scans an object's own bytes as a decoder, or anyone else, reads them. It never fails.
struct Tee<'a> {
    reader: &'a mut dyn Read,
    object: &'a mut Object,
    place: Place<'a>,
    end: Option<End>,
}

impl Read for Tee<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len().min(self.place.chunk_size());
        while self.end.is_none() && wanted > 0 {
            if self.object.is_done() {
                self.end = Some(End::Needless);
                break;
            }
            let length = self.reader.read(&mut buffer[..wanted]);
            match self.place.advance(*length.as_ref().unwrap_or(&0)).and(length) {
                Ok(0) => self.end = Some(End::Reached),
                Ok(length) => {
                    self.object.feed(&buffer[..length]);
                    return Ok(length);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => self.end = Some(End::Failed(error)),
            }
        }
        Ok(0)
    }
}
