//! The end of an object's scan: deciding its signatures, opening it, and weighing its signer.

use super::{AS_MAIL, ObjectScan};
use crate::content::Source;
use crate::engine::{Findings, Reason, Rereading};
use crate::scan::content::ContentScan;
use crate::scan::context::Level;
use crate::scan::members::MemberScan;
use crate::scan::outcome::Outcome;
use crate::scan::recipe::{MemberProducer, Recipe};
use crate::scan::replay::Replay;
use crate::scan::trust;

impl ObjectScan {
    fn is_whole(&self) -> bool {
        !self.has_stopped && self.interruption.is_none()
    }

    /// Ends the object: decides its own signatures, and opens what it holds.
    pub(in crate::scan) fn finish(
        &mut self,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        members: MemberScan,
    ) -> Outcome {
        let own = self.finish_content(source, recipe, members.level);
        self.finish_members(own, source, recipe, members)
    }

    /// The first half of [`ObjectScan::finish`], which may run while members are being scanned.
    pub(in crate::scan) fn finish_content(
        &mut self,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        level: Level,
    ) -> Findings {
        let is_whole = self.is_whole();
        self.with_bytes(source, recipe, level, |content, bytes| {
            content.finish(bytes, is_whole, level)
        })
    }

    /// Gives `work` the object's bytes from wherever they can be had, unless it was cut short.
    fn with_bytes<T>(
        &mut self,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        level: Level,
        work: impl FnOnce(&mut ContentScan, Option<&dyn Source>) -> T,
    ) -> T {
        let is_whole = self.is_whole();
        let ObjectScan { content, store, position, .. } = self;
        match (source, store.whole(), recipe) {
            // A file that was passed over, or could not be read, is not to be looked at again.
            (Some(source), ..) => work(content, self.interruption.is_none().then_some(source)),
            _ if !is_whole => work(content, None),
            (_, Some(spool), _) => work(content, Some(spool)),
            (_, _, Some(recipe)) if self.rereading == Rereading::Unsized => {
                let producer = MemberProducer::new(recipe, *position, level.options().max_spool);
                work(content, Some(&Replay::new(&store.ends, &producer)))
            }
            _ => work(content, Some(&store.ends)),
        }
    }

    /// The second half of [`ObjectScan::finish`]. `own` is what the first half found.
    pub(in crate::scan) fn finish_members(
        &mut self,
        mut own: Findings,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        mut members: MemberScan,
    ) -> Outcome {
        let (level, options) = (members.level, members.level.options());
        let mut may_be_trusted = self.signature_tail.is_some() && !own.is_allowed;
        if may_be_trusted {
            may_be_trusted = self.with_bytes(source, recipe, level, |_, bytes| {
                bytes.is_some_and(|bytes| !trust::find_blocked(bytes, &mut own, level))
            });
        }
        let is_decided = own.is_allowed || options.first && !own.detections.is_empty();
        if self.is_whole() && !is_decided && !members.has_first_detection() {
            self.open(source, &mut own, &mut members);
            if own.detections.iter().any(|detection| detection.handler.is_some()) {
                self.follow_handlers(source, recipe, &mut own, &mut members);
            }
        }
        let mut outcome = self.conclude(own, source, members);
        if may_be_trusted {
            self.with_bytes(source, recipe, level, |_, bytes| {
                bytes.into_iter().for_each(|bytes| trust::overrule(&mut outcome, bytes, level));
            });
        }
        self.store.clear();
        outcome
    }

    /// Opens the object if it is a container, or else what is embedded in it.
    fn open(&mut self, source: Option<&dyn Source>, own: &mut Findings, members: &mut MemberScan) {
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

    /// Scans the object as the types that its detections name with `HandlerType`.
    fn follow_handlers(
        &mut self,
        source: Option<&dyn Source>,
        recipe: Option<&dyn Recipe>,
        own: &mut Findings,
        members: &mut MemberScan,
    ) {
        let (scanned_as, host, level) = (self.content_type, self.host, members.level);
        self.with_bytes(source, recipe, level, |content, bytes| {
            if let Some(bytes) = bytes
                && content.scan_as_handlers_ask(scanned_as, bytes, own, level)
                && !level.is_mail_text
            {
                members.open(AS_MAIL, bytes, host);
            }
        });
    }

    /// Joins what was found in the object's own bytes and in its members.
    fn conclude(
        &mut self,
        mut own: Findings,
        source: Option<&dyn Source>,
        members: MemberScan,
    ) -> Outcome {
        let (level, options) = (members.level, members.level.options());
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
        own.reasons.extend(self.interruption.clone());
        outcome.with_own(own, size, options)
    }
}
