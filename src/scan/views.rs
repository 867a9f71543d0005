//! An object's normalised views, each scanned by a matcher of its own.

use std::collections::HashSet;

use crate::content::{
    Ancestry, Buffer, Encoding, Extent, HtmlNormaliser, HtmlViews, Kind, MarkupWatch, Prose,
    Source, TextNormaliser,
};
use crate::database::Database;
use crate::engine::{Cause, Findings, Matcher, Reason, Settings};

/// How much is normalised at a time, which bounds the buffers.
const PIECE: usize = 32 << 10;

/// Reusable from object to object.
pub(super) struct Views {
    database: Database,
    settings: Settings,
    /// Of the object, which its views share.
    pub(super) ancestry: Ancestry,
    /// The object's size is known, so [`Views::finish`] will get its bytes as a source.
    is_lasting: bool,
    /// Present while markup further on would still make the object HTML.
    watch: Option<MarkupWatch>,
    has_watched: bool,
    /// The start of a stream that may yet prove to be HTML, kept to spare normalising it two ways.
    held: Vec<u8>,
    is_holding: bool,
    /// The object proved late to be HTML, and is to be read again for that.
    is_html_owed: bool,
    text: Option<TextNormaliser>,
    html: Option<HtmlNormaliser>,
    text_buffer: Buffer,
    html_buffers: HtmlViews,
    text_lane: Lane,
    /// For the markup, the text and the scripts; the last get the signatures for text too.
    html_lanes: [Lane; 4],
}

impl Views {
    pub(super) fn new(database: &Database, settings: &Settings) -> Views {
        let html_kinds = [Kind::HtmlView, Kind::HtmlView, Kind::HtmlView, Kind::TextView];
        Views {
            database: database.clone(),
            settings: settings.clone(),
            ancestry: Ancestry::default(),
            is_lasting: false,
            watch: None,
            has_watched: false,
            held: Vec::new(),
            is_holding: false,
            is_html_owed: false,
            text: None,
            html: None,
            text_buffer: Buffer::default(),
            html_buffers: HtmlViews::default(),
            text_lane: Lane::new(Kind::TextView),
            html_lanes: html_kinds.map(Lane::new),
        }
    }

    pub(super) fn start(&mut self, prose: Prose, is_lasting: bool) {
        self.stop();
        let wants_text = self.database.covers(Kind::TextView);
        if !wants_text && !self.database.covers(Kind::HtmlView) {
            return;
        }
        if wants_text && matches!(prose, Prose::Text | Prose::TextOrHtml) {
            self.text = Some(TextNormaliser::default());
        }
        match prose {
            Prose::Html(encoding) => self.start_html(encoding),
            Prose::TextOrHtml | Prose::NoneOrHtml => {
                self.watch = Some(MarkupWatch::default());
                (self.is_lasting, self.is_holding) = (is_lasting, !is_lasting);
            }
            Prose::None | Prose::Text => {}
        }
    }

    /// Forgets the object.
    fn stop(&mut self) {
        (self.watch, self.has_watched, self.is_holding) = (None, false, false);
        self.is_html_owed = false;
        self.held.clear();
        self.drop_text();
        self.drop_html();
    }

    pub(super) fn feed(&mut self, bytes: &[u8]) {
        if let Some(watch) = &mut self.watch {
            let is_first = !std::mem::replace(&mut self.has_watched, true);
            if watch.feed(bytes) {
                self.watch = None;
                self.drop_text();
                self.is_html_owed = self.is_lasting && !is_first;
                if self.html.is_none() && !self.is_html_owed {
                    self.start_html(Encoding::Bytes);
                }
            } else if self.is_holding {
                if self.held.len() + bytes.len() <= self.settings.spool_in_memory {
                    return self.held.extend_from_slice(bytes);
                }
                // There is no going back to these bytes, so both readings of them run.
                self.start_html(Encoding::Bytes);
            }
            self.release_held();
        }
        self.normalise(bytes);
    }

    /// Adds what the views hold to `findings`. Without `is_whole`, the object was cut short.
    pub(super) fn finish(
        &mut self,
        source: Option<&dyn Source>,
        mut is_whole: bool,
        findings: &mut Findings,
    ) {
        if findings.is_allowed || (self.settings.first && !findings.detections.is_empty()) {
            return self.stop();
        }
        if self.watch.is_some() {
            self.drop_html();
            self.release_held();
        }
        if let Some(source) = source.filter(|_| self.is_html_owed) {
            self.start_html(Encoding::Bytes);
            let whole = Extent { offset: 0, size: source.size() };
            if let Err(error) = whole.read(source, |block| self.normalise(block)) {
                findings.reasons.push(Reason::new(Cause::Failure, error));
                is_whole = false;
            }
        }
        if let Some(html) = self.html.take() {
            if !html.finish(&mut self.html_buffers) && is_whole {
                let text = "a packed script is too large to be unpacked in full";
                findings.reasons.push(Reason::new(Cause::Limit, text));
            }
            self.drain_html();
        }
        for lane in std::iter::once(&mut self.text_lane).chain(&mut self.html_lanes) {
            lane.finish(is_whole, self.ancestry, findings);
        }
        if self.settings.first {
            findings.detections.truncate(1);
        }
    }

    fn start_html(&mut self, encoding: Encoding) {
        self.html = Some(HtmlNormaliser::new(encoding, &mut self.html_buffers));
    }

    fn drop_text(&mut self) {
        self.text = None;
        self.text_lane.discard();
    }

    fn drop_html(&mut self) {
        self.html = None;
        self.html_buffers.clear();
        self.html_lanes.iter_mut().for_each(Lane::discard);
    }

    fn release_held(&mut self) {
        self.is_holding = false;
        let mut held = std::mem::take(&mut self.held);
        self.normalise(&held);
        held.clear();
        self.held = held;
    }

    fn normalise(&mut self, bytes: &[u8]) {
        if self.text.is_none() && self.html.is_none() {
            return;
        }
        for piece in bytes.chunks(PIECE) {
            if let Some(text) = &mut self.text {
                text.feed(piece, &mut self.text_buffer);
                self.text_lane.feed(self.text_buffer.bytes(), &self.database, &self.settings);
                self.text_buffer.clear();
            }
            if let Some(html) = &mut self.html {
                html.feed(piece, &mut self.html_buffers);
                self.drain_html();
            }
        }
    }

    fn drain_html(&mut self) {
        let HtmlViews { markup, text, scripts } = &self.html_buffers;
        for (lane, buffer) in self.html_lanes.iter_mut().zip([markup, text, scripts, scripts]) {
            lane.feed(buffer.bytes(), &self.database, &self.settings);
        }
        self.html_buffers.clear();
    }
}

/// The scan of one view, which begins with its first byte.
struct Lane {
    kind: Kind,
    matcher: Option<Box<Matcher>>,
    is_running: bool,
}

impl Lane {
    fn new(kind: Kind) -> Lane {
        Lane { kind, matcher: None, is_running: false }
    }

    fn feed(&mut self, bytes: &[u8], database: &Database, settings: &Settings) {
        if bytes.is_empty() || !(self.is_running || database.covers(self.kind)) {
            return;
        }
        let matcher =
            self.matcher.get_or_insert_with(|| Box::new(Matcher::new(database, settings)));
        if !std::mem::replace(&mut self.is_running, true) {
            matcher.start(self.kind, None);
        }
        matcher.feed(bytes);
    }

    /// The matcher of a scan that was running, which it no longer is.
    fn end(&mut self) -> Option<&mut Matcher> {
        let was_running = std::mem::take(&mut self.is_running);
        self.matcher.as_deref_mut().filter(|_| was_running)
    }

    fn discard(&mut self) {
        let kind = self.kind;
        if let Some(matcher) = self.end() {
            // Starting anew lets go of any temporary file.
            matcher.start(kind, None);
        }
    }

    /// Adds the signatures that have not been found elsewhere in the object.
    fn finish(&mut self, is_whole: bool, ancestry: Ancestry, findings: &mut Findings) {
        let Some(matcher) = self.end() else { return };
        matcher.nest(ancestry);
        let mut found = if is_whole { matcher.finish(None) } else { matcher.abandon() };
        if !found.detections.is_empty() {
            let known: HashSet<&str> = findings.detections.iter().map(|d| d.name()).collect();
            found.detections.retain(|detection| !known.contains(detection.name()));
        }
        for mut detection in found.detections {
            detection.forget_positions();
            findings.detections.push(detection);
        }
        found.reasons.retain(|reason| !findings.reasons.contains(reason));
        findings.reasons.append(&mut found.reasons);
    }
}
