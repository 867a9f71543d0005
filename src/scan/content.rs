//! The scan of an object's own bytes and of its normalised views, as opposed to its members.

use super::alerts;
use super::context::Level;
use super::views::{SHARED_PIECE, Views};
use crate::content::{self, Kind, Prose, Source};
use crate::database::Database;
use crate::engine::{Findings, Matcher, MatcherSettings, Rereading};
use crate::rule::Subject;

/// What an object is, which decides the signatures and the views that it gets.
#[derive(Clone, Copy)]
pub(super) struct ContentType {
    pub(super) kind: Kind,
    pub(super) prose: Prose,
}

impl ContentType {
    /// Of the object that starts with `head`.
    pub(super) fn of(head: &[u8], level: Level) -> ContentType {
        let imposed = level.imposed_kind.map(|kind| (kind, Prose::None));
        let (kind, prose) = imposed.unwrap_or_else(|| content::classify(head));
        ContentType { kind, prose: if level.options().unpack { prose } else { Prose::None } }
    }

    /// Whether a second look at such an object or its views may need more than their two ends.
    pub(super) fn may_be_reread(self, database: &Database) -> bool {
        let views =
            [Kind::TextView, Kind::HtmlView].into_iter().filter(|_| self.prose != Prose::None);
        views.chain([self.kind]).any(|kind| database.plan(kind).retention.everything)
    }

    /// Whether that is as good as certain: signatures for programs read the headers of each one.
    pub(super) fn will_be_reread(self, database: &Database) -> bool {
        let plan = database.plan(self.kind);
        let hashes_sections = self.kind == Kind::Pe && database.has_hashes(Subject::Section);
        matches!(self.kind, Kind::Pe | Kind::Elf | Kind::MachO)
            && plan.retention.everything
            && (hashes_sections || !plan.always.is_empty())
    }
}

/// One matcher for the object's bytes, and one for each view. Reusable from object to object.
pub(super) struct ContentScan {
    pub(super) matcher: Matcher,
    views: Views,
    kind: Kind,
}

impl ContentScan {
    /// A view of up to `most_in_memory` bytes is collected before it is scanned.
    pub(super) fn new(
        database: &Database,
        settings: &MatcherSettings,
        most_in_memory: usize,
    ) -> ContentScan {
        ContentScan {
            matcher: Matcher::new(database, settings),
            views: Views::new(database, settings, most_in_memory),
            kind: Kind::Other,
        }
    }

    pub(super) fn start(&mut self, content_type: ContentType, rereading: Rereading) {
        self.kind = content_type.kind;
        self.matcher.start(content_type.kind, rereading);
        self.views.start(content_type.prose, rereading != Rereading::EndsOnly);
    }

    /// How large a chunk has to be for idle threads to help with its views, if it has any.
    pub(super) fn shared_chunk_size(&self) -> Option<usize> {
        self.views.are_running().then_some(SHARED_PIECE)
    }

    pub(super) fn feed(&mut self, chunk: &[u8], level: Level) {
        let is_large = self.shared_chunk_size().is_some_and(|size| chunk.len() >= size);
        if is_large && level.pool().has_idle_thread() {
            self.views.feed_in_parallel(chunk, level.pool(), Box::new(|| self.matcher.feed(chunk)));
        } else {
            self.matcher.feed(chunk);
            self.views.feed(chunk);
        }
    }

    /// As [`Matcher::finish`], for the object and its views together.
    pub(super) fn finish(
        &mut self,
        bytes: Option<&dyn Source>,
        is_whole: bool,
        level: Level,
    ) -> Findings {
        let mut findings = self.matcher.finish(bytes, is_whole, level.surroundings());
        self.views.finish(bytes.filter(|_| is_whole), level, &mut findings);
        if let Some(bytes) = bytes.filter(|_| is_whole) {
            alerts::check_headers(self.kind, bytes, level, &mut findings);
        }
        findings
    }
}
