//! The ways in: reading a source or a reader, and pushing what they give into an [`ObjectScan`].
//!
//! Nothing here decides anything about an object. A stream that ends within its first buffer is
//! scanned as a source in memory, so most members and uploads take the same way as a small file.

use std::cell::RefCell;
use std::io::{self, Read};

use super::context::{Level, ScanContext};
use super::members::{MemberScan, ScanMember};
use super::object::{Arrival, ObjectScan};
use super::options::ScanOptions;
use super::outcome::Outcome;
use super::recipe::{Consume, Recipe};
use crate::content::{NotKept, Source};
use crate::engine::{Cause, OrderedPipeline, Reason};
use crate::unpack::{HEAD_SIZE, UnpackBudget};

/// An object of up to this many chunks is read in one go. Bytes in memory are fed in such steps too.
pub(super) const CHUNKS_READ_WHOLE: usize = 16;
/// With less of a container left to read, opening it on another thread does not pay.
const LEAST_SHARED: u64 = 2 << 20;
/// A member up to this size is read whole, and then scanned like a file in memory.
const MEMBER_IN_MEMORY: usize = 2 << 20;
/// Every depth has its own buffers, so the deep ones, which only bombs reach, are smaller.
const SHALLOW_DEPTHS: usize = 4;
const DEEP_MEMBER_IN_MEMORY: usize = 256 << 10;

/// A driver with its buffer, and those for the depths below it. All are reused for the next object.
pub(super) struct Workspace {
    pub(super) object: ObjectScan,
    buffer: Vec<u8>,
    /// A stream that is longer than this is scanned as it flows.
    pub(super) most_buffered: usize,
    pub(super) deeper: DeeperWorkspace,
}

/// The workspace for an object's members, which is made when the first one is met.
#[derive(Default)]
pub(super) struct DeeperWorkspace(Option<Box<Workspace>>);

impl ScanMember for DeeperWorkspace {
    fn scan_member(
        &mut self,
        content: &mut dyn Read,
        recipe: Option<&dyn Recipe>,
        level: Level,
        budget: &UnpackBudget,
    ) -> Outcome {
        let mut workspace = self.0.take().unwrap_or_else(|| {
            let size = if level.depth <= SHALLOW_DEPTHS {
                MEMBER_IN_MEMORY
            } else {
                DEEP_MEMBER_IN_MEMORY
            };
            Box::new(Workspace::new(level.context, size))
        });
        let outcome = workspace.scan_reader(content, recipe, level, budget);
        self.0 = Some(workspace);
        outcome
    }
}

impl Workspace {
    pub(super) fn new(context: &ScanContext, most_in_memory: usize) -> Workspace {
        Workspace {
            object: ObjectScan::new(context, most_in_memory),
            buffer: Vec::new(),
            most_buffered: most_in_memory,
            deeper: DeeperWorkspace::default(),
        }
    }

    /// For top-level objects, whose buffer obeys the user's limits on reading and on keeping.
    pub(super) fn top(context: &ScanContext, most_in_memory: usize) -> Workspace {
        let ScanOptions { chunk_size, max_spool, .. } = context.options;
        let read_whole = chunk_size.saturating_mul(CHUNKS_READ_WHOLE).min(most_in_memory);
        let most_buffered = max_spool.min(read_whole as u64) as usize;
        Workspace {
            most_buffered: most_buffered.max(HEAD_SIZE),
            ..Workspace::new(context, most_in_memory)
        }
    }

    /// Frees the workspaces that only deep nesting needs.
    pub(super) fn shrink(&mut self) {
        let shallow =
            (0..SHALLOW_DEPTHS).try_fold(self, |workspace, _| workspace.deeper.0.as_deref_mut());
        shallow.into_iter().for_each(|deepest| deepest.deeper.0 = None);
    }

    /// Scans an object that can be read by position.
    pub(super) fn scan_source(
        &mut self,
        source: &dyn Source,
        level: Level,
        budget: &UnpackBudget,
    ) -> Outcome {
        let Workspace { object, buffer, deeper, .. } = self;
        let mut members = MemberScan::new(level, budget, deeper);
        let can_share = |object: &ObjectScan| {
            object.has_opening()
                && !level.options().first
                && source.size() - object.position() >= LEAST_SHARED
        };
        begin_source(object, source, buffer, level);
        feed_source(object, source, buffer, level, can_share);
        let shared =
            source.as_sync().filter(|_| can_share(object) && level.pool().has_idle_thread());
        if let Some(source) = shared.filter(|_| object.wants_more(false, level))
            && let Some(opening) = object.take_opening()
        {
            let host = object.host();
            let scan_own = || {
                feed_source(object, source, buffer, level, |_| false);
                object.finish_content(Some(source), None, level)
            };
            let ((), own) = level.pool().join(|| members.open(opening, source, host), scan_own);
            return object.finish_members(own, Some(source), None, members);
        }
        feed_source(object, source, buffer, level, |_| false);
        object.finish(Some(source), None, members)
    }

    /// Scans all that `reader` gives. `recipe` can give the same bytes again.
    pub(super) fn scan_reader(
        &mut self,
        reader: &mut dyn Read,
        recipe: Option<&dyn Recipe>,
        level: Level,
        budget: &UnpackBudget,
    ) -> Outcome {
        let mut buffer = std::mem::take(&mut self.buffer);
        let (length, interruption) = read_head(reader, &mut buffer, self.most_buffered, level);
        if length <= self.most_buffered && interruption.is_none() {
            let outcome = self.scan_source(&&buffer[..length], level, budget);
            self.buffer = buffer;
            return outcome;
        }
        let Workspace { object, deeper, .. } = self;
        let (mut members, mut head) = (MemberScan::new(level, budget, deeper), &buffer[..length]);
        let flowing = object.begin(head, Arrival::Reader, level, recipe);
        head.chunks(level.chunk_size()).for_each(|chunk| object.feed(chunk, level, recipe));
        interruption.into_iter().for_each(|reason| object.interrupt(reason));
        let flow = Flow { object: RefCell::new(object), recipe, level };
        let mut tee = Tee { reader, flow: &flow, has_infected_member: false, has_ended: false };
        if let Some(format) = flowing {
            let rest = members.open_flowing(format, &mut (&mut head).chain(&mut tee), &flow);
            flow.object.borrow_mut().watch_after(rest.offset, &[&rest.bytes, head].concat());
            tee.has_infected_member = members.has_first_detection();
        }
        buffer.resize(buffer.len().max(level.chunk_size()), 0);
        while matches!(tee.read(&mut buffer), Ok(1..)) {}
        let outcome = flow.object.into_inner().finish(None, recipe, members);
        self.buffer = buffer;
        outcome
    }
}

/// How many bytes of a source to feed at a time.
fn step(source: &dyn Source, level: Level) -> usize {
    let chunks = if source.in_memory(0, 1).is_some() { CHUNKS_READ_WHOLE } else { 1 };
    level.chunk_size().saturating_mul(chunks)
}

/// Starts `object` on the head of `source`, and feeds it that.
fn begin_source(object: &mut ObjectScan, source: &dyn Source, buffer: &mut Vec<u8>, level: Level) {
    let step = step(source, level);
    let head = source.piece(0, step.max(HEAD_SIZE), buffer);
    object.begin(head.as_deref().unwrap_or_default(), Arrival::Source(source.size()), level, None);
    source.addresses().inspect(|addresses| object.content.matcher.use_addresses(addresses));
    match head {
        Ok(head) if object.wants_more(false, level) => {
            head.chunks(step).for_each(|chunk| object.feed(chunk, level, None))
        }
        Ok(_) => {}
        Err(error) => object.interrupt(Reason::new(Cause::Failure, error)),
    }
}

/// Feeds `object` more of `source`, with the help of idle threads, until `is_enough`.
fn feed_source(
    object: &mut ObjectScan,
    source: &dyn Source,
    buffer: &mut Vec<u8>,
    level: Level,
    is_enough: impl Fn(&ObjectScan) -> bool,
) {
    let (size, pool) = (source.size(), level.pool());
    let wants_more =
        |object: &mut ObjectScan| object.position() < size && object.wants_more(false, level);
    while wants_more(object) && !is_enough(object) {
        let prefilter = || object.content.matcher.parallel_prefilter(level.database());
        // An object with views is shared out by task, and one without by piece.
        let shared_size = object.content.shared_chunk_size().filter(|_| pool.has_idle_thread());
        let pipeline = shared_size
            .is_none()
            .then(|| OrderedPipeline::new(source, object.position(), pool, prefilter));
        let fed = if let Some(pipeline) = pipeline.flatten() {
            let had_opening = object.has_opening();
            pipeline.run(|piece: &[u8], hits| {
                object.content.matcher.add_hits(hits);
                object.feed(piece, level, None);
                io::Result::Ok(wants_more(object) && object.has_opening() == had_opening)
            })
        } else {
            let length = shared_size.unwrap_or(0).max(step(source, level));
            source
                .piece(object.position(), length, buffer)
                .map(|piece| object.feed(piece, level, None))
        };
        if let Err(error) = fed {
            object.interrupt(Reason::new(Cause::Failure, error));
        }
    }
}

/// Reads until the reader ends or more than `most` bytes are in `buffer`.
///
/// Returns how many are, and why no more could be read if that was not the end.
fn read_head(
    reader: &mut dyn Read,
    buffer: &mut Vec<u8>,
    most: usize,
    level: Level,
) -> (usize, Option<Reason>) {
    let mut length = 0;
    while length <= most {
        if length == buffer.len() {
            buffer.resize((2 * length).max(HEAD_SIZE).min(most + 1), 0);
        }
        let end = buffer.len().min(most + 1);
        match read_some(reader, &mut buffer[length..end], level) {
            Ok(0) => break,
            Ok(count) => length += count,
            Err(reason) => return (length, Some(reason)),
        }
    }
    (length, None)
}

/// One read, which is tried again if a signal interrupts it, unless that was to end the scan.
fn read_some(reader: &mut dyn Read, buffer: &mut [u8], level: Level) -> Result<usize, Reason> {
    loop {
        let read = reader.read(buffer);
        level.deadline.check().map_err(Reason::interrupted)?;
        match read {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            read => return read.map_err(|error| Reason::new(Cause::Failure, error)),
        }
    }
}

/// An object that is being read from a reader. It is the recipe for its own bytes so far, on which
/// the recipes of its members build.
struct Flow<'a> {
    /// It is fed while a decoder reads, and asked for its bytes between two such reads.
    object: RefCell<&'a mut ObjectScan>,
    recipe: Option<&'a dyn Recipe>,
    level: Level<'a>,
}

impl Flow<'_> {
    fn is_spooled(&self) -> bool {
        self.object.borrow().store.whole().is_some()
    }
}

impl Recipe for Flow<'_> {
    fn with_reader(&self, consume: Consume) -> io::Result<()> {
        let object = self.object.borrow();
        match (object.store.reader(object.position()), self.recipe) {
            (Some(mut reader), _) => consume(&mut reader),
            (None, Some(recipe)) => recipe.with_reader(consume),
            (None, None) => Err(NotKept::NotReplayed.into()),
        }
    }

    fn is_reliable(&self) -> bool {
        self.is_spooled() || self.recipe.is_some_and(Recipe::is_reliable)
    }

    fn overhead(&self) -> u64 {
        self.recipe.filter(|_| !self.is_spooled()).map_or(0, Recipe::overhead)
    }

    fn prefers_spool(&self) -> bool {
        !self.is_spooled() && self.recipe.is_some_and(Recipe::prefers_spool)
    }
}

/// Feeds an object all that is read through it, by a decoder or anyone else. It never fails: it
/// tells the object why it could not go on, and ends.
struct Tee<'t, 'a> {
    reader: &'t mut dyn Read,
    flow: &'t Flow<'a>,
    has_infected_member: bool,
    has_ended: bool,
}

impl Read for Tee<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Flow { object, recipe, level } = self.flow;
        let wanted = buffer.len().min(level.chunk_size());
        if wanted == 0
            || self.has_ended
            || !object.borrow_mut().wants_more(self.has_infected_member, *level)
        {
            return Ok(0);
        }
        let read = read_some(self.reader, &mut buffer[..wanted], *level);
        let length = read.map_err(|reason| object.borrow_mut().interrupt(reason)).unwrap_or(0);
        self.has_ended = length == 0;
        object.borrow_mut().feed(&buffer[..length], *level, *recipe);
        Ok(length)
    }
}
