//! The scan of an object's own bytes and of its normalised views, as opposed to its members.

use super::alerts;
use super::context::Level;
use super::views::{self, SHARED_PIECE, Views};
use crate::content::{self, Container, Encoding, FileType, Kind, NotKept, Prose, Source};
use crate::database::Database;
use crate::engine::{Cause, Findings, Matcher, MatcherSettings, Reason, Rereading};
use crate::rule::{Subject, Typed};
use crate::unpack::{Family, HEAD_SIZE};

/// What an object is, which decides the signatures and the views that it gets.
#[derive(Clone, Copy)]
pub(super) struct ContentType {
    pub(super) kind: Kind,
    pub(super) prose: Prose,
    /// Whether a `.ftm` rule has it opened as mail, even if it does not look like any.
    pub(super) is_named_mail: bool,
    /// Whether it is HTML that is not to be normalised. ClamAV then runs the signatures for HTML
    /// on its own bytes.
    pub(super) is_raw_html: bool,
}

impl ContentType {
    pub(super) const OTHER: ContentType = ContentType {
        kind: Kind::Other,
        prose: Prose::None,
        is_named_mail: false,
        is_raw_html: false,
    };

    /// Of the object that starts with `head`.
    pub(super) fn of(head: &[u8], level: Level) -> ContentType {
        if let Some(kind) = level.imposed_kind {
            return ContentType { kind, ..ContentType::OTHER };
        }
        let (kind, prose) = content::classify(head);
        let (head, supplement) =
            (&head[..head.len().min(HEAD_SIZE)], level.database().supplement());
        let typed = supplement.ok().and_then(|it| it.file_types.type_of(head, kind, prose));
        let content_type = match typed {
            None => ContentType { kind, prose, ..ContentType::OTHER },
            Some(Typed { file_type: FileType::Mail, is_late: true }) => {
                ContentType { prose: Prose::Text, ..ContentType::named(FileType::Mail) }
            }
            Some(Typed { file_type, .. }) => ContentType::named(file_type),
        };
        content_type.within_options(level)
    }

    fn named(file_type: FileType) -> ContentType {
        let (kind, prose) = file_type.scanned_as();
        ContentType {
            kind,
            prose,
            is_named_mail: file_type.is_opened_as_mail(),
            is_raw_html: false,
        }
    }

    /// Without views, if those are turned off.
    fn within_options(self, level: Level) -> ContentType {
        let options = level.options();
        if options.unpack && !options.closed.has(Family::Html) {
            return self;
        }
        let is_raw_html = options.unpack
            && self.prose == Prose::Html(Encoding::Bytes)
            && level.database().covers(Kind::HtmlView);
        ContentType { prose: Prose::None, is_raw_html, ..self }
    }

    /// Whether a second look at such an object or its views may need more than their two ends.
    pub(super) fn may_be_reread(self, database: &Database) -> bool {
        let views =
            [Kind::TextView, Kind::HtmlView].into_iter().filter(|_| self.prose != Prose::None);
        self.is_raw_html
            || views.chain([self.kind]).any(|kind| database.plan(kind).retention.everything)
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
    content_type: ContentType,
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
            content_type: ContentType::OTHER,
        }
    }

    pub(super) fn start(&mut self, content_type: ContentType, rereading: Rereading) {
        self.content_type = content_type;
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
            alerts::check_headers(self.content_type.kind, bytes, level, &mut findings);
            let is_decided =
                findings.is_allowed || level.options().first && !findings.detections.is_empty();
            if self.content_type.is_raw_html && !is_decided {
                self.scan_as_html_view(bytes, level, &mut findings);
            }
        }
        findings
    }

    /// Scans a finished object again as if it were its own HTML view, and adds what that finds.
    fn scan_as_html_view(&mut self, bytes: &dyn Source, level: Level, findings: &mut Findings) {
        self.matcher.start(Kind::HtmlView, Rereading::Sized(bytes.size()));
        let fed = bytes.stream(0..bytes.size(), &mut |piece| {
            self.matcher.feed(piece);
            level.deadline.check().is_ok()
        });
        let fed = fed.map_err(|error| match NotKept::inside(&error) {
            Some(cause) => Reason::not_kept("it could not be read as HTML", &cause),
            None => Reason::new(Cause::Failure, error),
        });
        let failure = fed.and(level.deadline.check().map_err(Reason::interrupted)).err();
        let whole = failure.is_none().then_some(bytes);
        views::merge(self.matcher.finish(whole, whole.is_some(), level.surroundings()), findings);
        findings.reasons.extend(failure);
    }

    /// Scans a finished object again as each type that the `HandlerType` of one of its detections
    /// names, and adds what that finds. Returns whether it is now to be opened as mail.
    pub(super) fn scan_as_handlers_ask(
        &mut self,
        scanned_as: ContentType,
        bytes: &dyn Source,
        findings: &mut Findings,
        level: Level,
    ) -> bool {
        let handlers = findings.detections.iter().filter_map(|detection| detection.handler);
        let mut types: Vec<FileType> =
            handlers.filter(|it| !it.is_covered_by(scanned_as.kind, scanned_as.prose)).collect();
        types.sort_unstable();
        types.dedup();
        // To ClamAV, the object is now a member of what it was before.
        let level = Level { ancestry: level.ancestry.within(Container::Other), ..level };
        for &file_type in &types {
            let content_type = ContentType::named(file_type).within_options(level);
            self.start(content_type, Rereading::Sized(bytes.size()));
            let fed = bytes.stream(0..bytes.size(), &mut |piece| {
                self.feed(piece, level);
                level.deadline.check().is_ok()
            });
            let fed = fed.map_err(|error| Reason::new(Cause::Failure, error));
            let failure = fed.and(level.deadline.check().map_err(Reason::interrupted)).err();
            let mut more =
                self.finish(failure.is_none().then_some(bytes), failure.is_none(), level);
            // Alerts on its headers are dropped, since it never claimed to be of this type.
            more.detections.retain(|new| findings.detections.iter().all(|it| it.name != new.name));
            findings.detections.append(&mut more.detections);
            findings.reasons.extend(more.reasons.into_iter().chain(failure));
        }
        level.options().unpack && types.iter().any(|file_type| file_type.is_opened_as_mail())
    }
}
