//! The driver: the state of one object's scan, which is fed by pushes however the bytes arrive.

mod finish;

use std::io;

use super::alerts;
use super::content::{ContentScan, ContentType};
use super::context::{Level, ScanContext};
use super::detector::{ContainerDetector, DetectedContainer};
use super::recipe::Recipe;
use super::store::{Store, copy_to_sink};
use super::trust;
use crate::content::{HEAD_LENGTH, Kind, NotKept, Prose};
use crate::engine::{Cause, Reason, Rereading};
use crate::unpack::{self, EmbeddedStart, Family, Flowing, Host, Opener};

/// A member with a recipe keeps this much of its head, so that reading its headers costs nothing.
const LEAST_HEAD: usize = 64 << 10;

const AS_MAIL: DetectedContainer = DetectedContainer::Container(unpack::MAIL);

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
    /// If certificates or catalogs may apply to it, how many of its last bytes they will read.
    signature_tail: Option<usize>,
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
            content_type: ContentType::OTHER,
            host: Host::new(Kind::Other, Prose::None, &[]),
            rereading: Rereading::EndsOnly,
            signature_tail: None,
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
        self.signature_tail = trust::store(level).and_then(|store| store.concerns(head));
        if let Err(fault) = level.database().supplement() {
            self.interrupt(Reason::new(Cause::Failure, fault));
        }
        self.store.clear();
        self.detector = ContainerDetector::Idle;
        if level.options().unpack {
            let ContentType { kind, prose, is_named_mail, .. } = self.content_type;
            self.host = Host::new(kind, prose, &head[..head.len().min(HEAD_LENGTH)]);
            self.host.wants_programs = level.database().catalog().depends_on_bounds;
            self.host.is_mail_text = level.is_mail_text;
            self.host.closed = level.options().closed;
            self.detector = ContainerDetector::new(head, self.host);
            // A mail's text may be all of the mail, which would then be opened without end.
            let is_named_mail = is_named_mail && !self.host.closed.has(Family::Mail);
            if is_named_mail && !level.is_mail_text && !self.has_opening() {
                self.detector = ContainerDetector::Found(AS_MAIL);
            }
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
        let is_read_again = checks_headers || self.signature_tail.is_some();
        if !is_read_again && !self.content_type.may_be_reread(level.database()) {
            return self.start_content(Rereading::EndsOnly);
        }
        self.start_content(Rereading::Unsized);
        if recipe.is_some() {
            let [head, tail] = self.ends_needed();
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
        self.store.ends.start(if is_needed { self.ends_needed() } else { [0, 0] });
    }

    fn ends_needed(&self) -> [usize; 2] {
        let [head, tail] = self.content.matcher.ends_needed(self.content_type.kind);
        self.signature_tail.map_or([head, tail], |table| [head.max(LEAST_HEAD), tail.max(table)])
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
    /// Nor does it end a stream that may be signed, since the signature comes last.
    pub(super) fn wants_more(&mut self, has_infected_member: bool, level: Level) -> bool {
        self.check_deadline(level);
        let matcher = &self.content.matcher;
        let has_detection = has_infected_member || matcher.has_first_detection();
        let awaits_end = (level.max_size().is_some() || self.signature_tail.is_some())
            && !matches!(self.rereading, Rereading::Sized(_));
        let is_decided = has_detection && !matcher.may_be_allowed() && !awaits_end;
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
}
