//! The driver: the state of one object's scan, which is fed by pushes however the bytes arrive.

use std::io;

use super::alerts;
use super::content::{ContentScan, ContentType};
use super::context::{Level, ScanContext};
use super::detector::{ContainerDetector, DetectedContainer};
use super::members::MemberScan;
use super::outcome::Outcome;
use super::recipe::{MemberProducer, Recipe};
use super::replay::Replay;
use super::store::{Store, copy_to_sink};
use crate::content::{HEAD_LENGTH, Kind, NotKept, Prose, Source};
use crate::engine::{Cause, Findings, Reason, Rereading};
use crate::unpack::{EmbeddedStart, Flowing, Host, Opener};

/// A member with a recipe keeps this much of its head, so that reading its headers costs nothing.
const LEAST_HEAD: usize = 64 << 10;

/// How an object's bytes arrive.
#[derive(Clone, Copy)]
pub(super) enum Arrival {
    /// From a source of this size, which [`ObjectScan::finish`] will be given too.
    Source(u64),
    /// From a reader, from which a decoder can pull them as well.
    Reader,
    /// In chunks that are pushed when they come.
    Pushed,
}

/// The scan of one object. It is reusable from object to object, and holds only plain data and its
/// spool, so that it can wait between chunks for as long as need be.
///
/// Call [`begin`](Self::begin) with the head, [`feed`](Self::feed) with all chunks from the first
/// for as long as it [`wants_more`](Self::wants_more), and then [`finish`](Self::finish).
pub(super) struct ObjectScan {
    pub(super) content: ContentScan,
    detector: ContainerDetector,
    pub(super) store: Store,
    content_type: ContentType,
    host: Host,
    rereading: Rereading,
    /// How many bytes have been fed.
    position: u64,
    /// Whether it wanted no more before its end was reached.
    has_stopped: bool,
    /// Why it could not go on: a failed read, a time-out or a limit on its size.
    interruption: Option<Reason>,
}

impl ObjectScan {
    /// `most_in_memory` bounds each of its buffers.
    pub(super) fn new(context: &ScanContext, most_in_memory: usize) -> ObjectScan {
        let ScanContext { database, options, .. } = context;
        ObjectScan {
            content: ContentScan::new(database, &options.matcher_settings(), most_in_memory),
            detector: ContainerDetector::Idle,
            store: Store::new(most_in_memory, options.max_spool),
            content_type: ContentType { kind: Kind::Other, prose: Prose::None },
            host: Host::new(Kind::Other, Prose::None, &[]),
            rereading: Rereading::EndsOnly,
            position: 0,
            has_stopped: false,
            interruption: None,
        }
    }

    /// Starts on an object, of which `head` is at least the first `HEAD_SIZE` bytes or else all.
    ///
    /// Returns its format if it is a container that is to be opened as the reader gives it.
    pub(super) fn begin(
        &mut self,
        head: &[u8],
        arrival: Arrival,
        level: Level,
        recipe: Option<&dyn Recipe>,
    ) -> Option<Flowing> {
        (self.position, self.has_stopped, self.interruption) = (0, false, None);
        self.content_type = ContentType::of(head, level);
        self.store.clear();
        self.detector = ContainerDetector::Idle;
        if level.options().unpack {
            let ContentType { kind, prose } = self.content_type;
            self.host = Host::new(kind, prose, &head[..head.len().min(HEAD_LENGTH)]);
            self.host.wants_programs = level.database().catalog().depends_on_bounds;
            self.host.is_mail_text = level.is_mail_text;
            self.detector = ContainerDetector::new(head, self.host);
        }
        if let Arrival::Source(size) = arrival {
            self.start_content(Rereading::Sized(size));
            self.limit_size(size, level);
            return None;
        }
        self.prepare_for_second_look(level, recipe.filter(|recipe| recipe.is_reliable()));
        match (self.detector.found(), arrival) {
            (Some(DetectedContainer::Container(Opener::Flowing(format))), Arrival::Reader) => {
                self.detector = ContainerDetector::Idle;
                self.store.has_dependents = true;
                return Some(format);
            }
            (Some(_), _) => self.store.keep_container(0, &[]),
            (None, _) => {}
        }
        None
    }

    /// Decides where a stream's bytes will come from if the engine needs them again.
    fn prepare_for_second_look(&mut self, level: Level, recipe: Option<&dyn Recipe>) {
        let checks_headers = alerts::checks_headers(self.content_type.kind, level.options());
        if !checks_headers && !self.content_type.may_be_reread(level.database()) {
            return self.start_content(Rereading::EndsOnly);
        }
        self.start_content(Rereading::Unsized);
        if recipe.is_some() {
            let [head, tail] = self.content.matcher.ends_needed(self.content_type.kind);
            self.store.ends.start([head.max(LEAST_HEAD), tail]);
        }
        if recipe.is_none_or(Recipe::prefers_spool)
            || self.content_type.will_be_reread(level.database())
        {
            self.store.keep_all();
        }
    }

    fn start_content(&mut self, rereading: Rereading) {
        self.rereading = rereading;
        self.content.start(self.content_type, rereading);
        let is_needed = rereading == Rereading::EndsOnly;
        let ends = self.content.matcher.ends_needed(self.content_type.kind);
        self.store.ends.start(if is_needed { ends } else { [0, 0] });
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn host(&self) -> Host {
        self.host
    }

    /// Scans the next bytes. `recipe` is the one that [`ObjectScan::begin`] was given.
    pub(super) fn feed(&mut self, chunk: &[u8], level: Level, recipe: Option<&dyn Recipe>) {
        let position = self.position;
        self.position += chunk.len() as u64;
        self.limit_size(self.position, level);
        if level.depth == 0 {
            level.context.runtime.note_read(chunk.len());
        }
        if self.has_stopped || self.interruption.is_some() {
            return;
        }
        self.content.feed(chunk, level);
        let start = self.detector.feed(chunk);
        if matches!(self.rereading, Rereading::Sized(_)) {
            return;
        }
        if let Some(EmbeddedStart { offset, earlier, .. }) = start {
            self.store.keep_container(offset, &earlier);
        }
        self.store.push(position, chunk);
        let is_lost = self.rereading == Rereading::Unsized
            && self.store.whole().is_none()
            && !recipe.is_some_and(Recipe::is_reliable);
        let recovered = if is_lost { self.recover(level, recipe) } else { Ok(()) };
        if let Err(error) = recovered.and_then(|()| self.store.make_room_for_container()) {
            let lost = NotKept::inside(&error)
                .map(|why| Reason::not_kept("the scan could not go on", &why));
            self.interrupt(lost.unwrap_or_else(|| Reason::new(Cause::Failure, error)));
        }
    }

    /// Deals with the loss of the bytes that a second look was counting on, while it still can.
    ///
    /// A member whose recipe is failing copies them to a spool of its own. If the spool has failed,
    /// the first pass starts over, this time for all patterns, and only the ends are kept.
    fn recover(&mut self, level: Level, recipe: Option<&dyn Recipe>) -> io::Result<()> {
        let size = self.position;
        let mut loss = self.store.loss().cloned();
        if loss.is_none()
            && let Some(recipe) = recipe
        {
            recipe.with_reader(&mut |reader| self.store.copy_all(reader, size))?;
            loss = self.store.loss().cloned();
            if loss.is_none() {
                return Ok(());
            }
        }
        self.start_content(Rereading::EndsOnly);
        let ObjectScan { content, store, .. } = self;
        let mut ends = std::mem::take(&mut store.ends);
        let mut rescan = |reader: &mut dyn io::Read| {
            copy_to_sink(reader, size, &mut |piece| {
                content.feed(piece, level);
                ends.push(piece);
                level.deadline.check().is_ok()
            })
        };
        let rescanned = match (store.reader(size), recipe) {
            (Some(mut reader), _) => rescan(&mut reader),
            (None, Some(recipe)) => recipe.with_reader(&mut rescan),
            (None, None) => Err(NotKept::NotReplayed.into()),
        };
        ends.loss = loss;
        store.ends = ends;
        self.check_deadline(level);
        rescanned
    }

    /// Watches for embedded containers after one that was opened as it flowed, and that ended at
    /// `offset`. `already_fed` are the bytes from there that have been fed by now.
    pub(super) fn watch_after(&mut self, offset: u64, already_fed: &[u8]) {
        self.store.has_dependents = false;
        self.detector = ContainerDetector::watching_from(offset, self.host);
        if let Some(EmbeddedStart { offset, earlier, skipped }) = self.detector.feed(already_fed) {
            self.store.keep_container(offset, &[&earlier, &already_fed[skipped..]].concat());
        }
    }

    /// Ends the scan early. What has been found by then is still reported.
    pub(super) fn interrupt(&mut self, reason: Reason) {
        self.interruption.get_or_insert(reason);
    }

    fn check_deadline(&mut self, level: Level) {
        if let Err(interrupt) = level.deadline.check() {
            self.interrupt(Reason::interrupted(interrupt));
        }
    }

    fn limit_size(&mut self, size: u64, level: Level) {
        if let Some(reason) = level.refusal_of_size(size) {
            self.interrupt(reason);
        }
    }

    /// The one test for stopping early. Ask it only while there may be more bytes.
    ///
    /// With `--first`, a detection in the object or in a member ends the scan, but not while the
    /// object may still prove to be on an allow list, or too large: either overrules all that was found.
    pub(super) fn wants_more(&mut self, has_infected_member: bool, level: Level) -> bool {
        self.check_deadline(level);
        let matcher = &self.content.matcher;
        let has_detection = has_infected_member || matcher.has_first_detection();
        let may_be_too_large =
            level.max_size().is_some() && !matches!(self.rereading, Rereading::Sized(_));
        let is_decided = has_detection && !matcher.may_be_allowed() && !may_be_too_large;
        self.has_stopped |= matcher.has_failed() || level.options().first && is_decided;
        !self.has_stopped && self.interruption.is_none()
    }

    /// What there is to open, if that is known before the object's end. The caller now opens it.
    pub(super) fn take_opening(&mut self) -> Option<DetectedContainer> {
        self.detector.found().inspect(|_| self.detector = ContainerDetector::Idle)
    }

    pub(super) fn has_opening(&self) -> bool {
        self.detector.found().is_some()
    }

    fn is_whole(&self) -> bool {
        !self.has_stopped && self.interruption.is_none()
    }

    /// Ends the object: decides its own signatures, and opens what it holds.
    pub(super) fn finish(
        &mut self,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        members: MemberScan,
    ) -> Outcome {
        let own = self.finish_content(source, recipe, members.level);
        self.finish_members(own, source, members)
    }

    /// The first half of [`ObjectScan::finish`], which may run while members are being scanned.
    pub(super) fn finish_content(
        &mut self,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        level: Level,
    ) -> Findings {
        let is_whole = self.is_whole();
        let ObjectScan { content, store, position, .. } = self;
        match (source, store.whole(), recipe) {
            // A file that was passed over, or could not be read, is not to be looked at again.
            (Some(source), ..) => {
                content.finish(self.interruption.is_none().then_some(source), is_whole, level)
            }
            _ if !is_whole => content.finish(None, false, level),
            (_, Some(spool), _) => content.finish(Some(spool), true, level),
            (_, _, Some(recipe)) if self.rereading == Rereading::Unsized => {
                let producer = MemberProducer::new(recipe, *position, level.options().max_spool);
                content.finish(Some(&Replay::new(&store.ends, &producer)), true, level)
            }
            _ => content.finish(Some(&store.ends), true, level),
        }
    }

    /// The second half of [`ObjectScan::finish`]. `own` is what the first half found.
    pub(super) fn finish_members(
        &mut self,
        mut own: Findings,
        source: Option<&dyn Source>,
        mut members: MemberScan,
    ) -> Outcome {
        let (level, options) = (members.level, members.level.options());
        let is_decided = own.is_allowed || options.first && !own.detections.is_empty();
        if self.is_whole() && !is_decided && !members.has_first_detection() {
            if let Some(start) = self.detector.finish().filter(|_| source.is_none()) {
                self.store.keep_container(start.offset, &start.earlier);
            }
            if let Some(opening) = self.take_opening() {
                if let Some(loss) = self.store.loss() {
                    own.reasons.push(Reason::not_kept("not all could be unpacked", loss));
                }
                let (bytes, start) =
                    source.map_or_else(|| self.store.container(), |source| (source, 0));
                members.open(opening.relative_to(start), bytes, self.host);
            }
        }
        self.store.clear();
        let size = source.map_or(self.position, Source::size);
        if let Some(reason) = level.refusal_of_size(size) {
            // A file is passed over unread, and a stream of the same bytes must fare the same.
            return Outcome::default().with_own(
                Findings { reasons: vec![reason], ..Findings::default() },
                size,
                options,
            );
        }
        if !own.reasons.is_empty() {
            // A second look that the deadline has cut off may have blamed something else.
            self.check_deadline(level);
        }
        let is_size_known = source.is_some() || self.is_whole();
        let mut outcome = members.finish(if is_size_known { size } else { u64::MAX });
        if self.has_stopped {
            // Members that were cut off on purpose look damaged.
            outcome.forget_omissions();
        }
        own.reasons.extend(self.interruption.take());
        outcome.with_own(own, size, options)
    }
}
