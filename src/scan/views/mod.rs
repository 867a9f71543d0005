//! An object's normalised views, each scanned by a matcher of its own.

mod lane;
mod normalisers;

use crate::content::{
    Ancestry, Buffer, Crew, Encoding, HtmlNormaliser, Job, Kind, MarkupWatch, Prose, Source,
    TextNormaliser,
};
use crate::database::Database;
use crate::engine::{Cause, Findings, Reason, Settings};
use lane::Lane;
use normalisers::{LANES, Normalisers, Output};

/// How many bytes make it worth starting threads to share them.
pub(super) const SHARED_PIECE: usize = 1 << 20;
/// The most output that waits for the lanes while threads share the work.
const MOST_WAITING: usize = 4 * SHARED_PIECE;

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
    normalisers: Normalisers,
    /// What the lanes have yet to get.
    output: Output,
    /// Takes turns with `output` while threads share the work.
    earlier_output: Output,
    lanes: [Lane; LANES.len()],
}

impl Views {
    pub(super) fn new(database: &Database, settings: &Settings) -> Views {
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
            normalisers: Normalisers::default(),
            output: Output::default(),
            earlier_output: Output::default(),
            lanes: LANES.map(Lane::new),
        }
    }

    pub(super) fn start(&mut self, prose: Prose, is_lasting: bool) {
        self.stop();
        let wants_text = self.database.covers(Kind::TextView);
        if !wants_text && !self.database.covers(Kind::HtmlView) {
            return;
        }
        if wants_text && matches!(prose, Prose::Text | Prose::TextOrHtml) {
            self.normalisers.text = Some(TextNormaliser::default());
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
        self.earlier_output = Output::default();
        self.drop_text();
        self.drop_html();
    }

    pub(super) fn are_running(&self) -> bool {
        self.normalisers.are_running()
    }

    pub(super) fn feed(&mut self, bytes: &[u8]) {
        if self.watch_for_markup(bytes) {
            self.normalise(bytes);
        }
    }

    /// Like [`Views::feed`], with the help of a crew, which does the job `beside` too.
    pub(super) fn feed_shared(&mut self, bytes: &[u8], crew: &Crew, beside: Job) {
        let is_due = self.watch_for_markup(bytes) && self.are_running();
        self.normalise_shared(if is_due { bytes } else { &[] }, crew, Some(beside));
    }

    /// Returns whether the bytes are to be normalised now.
    fn watch_for_markup(&mut self, bytes: &[u8]) -> bool {
        if let Some(watch) = &mut self.watch {
            let is_first = !std::mem::replace(&mut self.has_watched, true);
            if watch.feed(bytes) {
                self.watch = None;
                self.drop_text();
                self.is_html_owed = self.is_lasting && !is_first;
                if self.normalisers.html.is_none() && !self.is_html_owed {
                    self.start_html(Encoding::Bytes);
                }
            } else if self.is_holding {
                if self.held.len() + bytes.len() <= self.settings.spool_in_memory {
                    self.held.extend_from_slice(bytes);
                    return false;
                }
                // There is no going back to these bytes, so both readings of them run.
                self.start_html(Encoding::Bytes);
            }
            self.release_held();
        }
        true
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
        if let Some(source) = source.filter(|_| self.is_html_owed)
            && let Err(error) = self.read_as_html(source)
        {
            findings.reasons.push(Reason::new(Cause::Failure, error));
            is_whole = false;
        }
        let html = self.normalisers.html.take();
        if html.is_some_and(|html| !html.finish(&mut self.output.html)) && is_whole {
            let text = "a packed script is too large to be unpacked in full";
            findings.reasons.push(Reason::new(Cause::Limit, text));
        }
        self.drain();
        let (ancestry, mut found) = (self.ancestry, [const { None }; LANES.len()]);
        let running = self.lanes.iter_mut().zip(&mut found).filter(|(lane, _)| lane.is_running());
        let jobs = running.map(|(lane, found)| move || *found = lane.finish(is_whole, ancestry));
        match source.and_then(Source::free_crew) {
            Some(crew) => crew.share(jobs.map(|job| Box::new(job) as Job).collect()),
            None => jobs.for_each(|mut job| job()),
        }
        found.into_iter().flatten().for_each(|found| lane::merge(found, findings));
        if self.settings.first {
            findings.detections.truncate(1);
        }
    }

    fn read_as_html(&mut self, source: &dyn Source) -> std::io::Result<()> {
        self.start_html(Encoding::Bytes);
        let mut buffer = Vec::new();
        for offset in (0..source.size()).step_by(SHARED_PIECE) {
            let piece = source.piece(offset, SHARED_PIECE, &mut buffer)?;
            match source.free_crew() {
                Some(crew) => self.normalise_shared(piece, crew, None),
                None => self.normalise(piece),
            }
        }
        Ok(())
    }

    fn start_html(&mut self, encoding: Encoding) {
        self.normalisers.html = Some(HtmlNormaliser::new(encoding, &mut self.output.html));
    }

    fn drop_text(&mut self) {
        self.normalisers.text = None;
        self.output.text.clear();
        self.lanes[0].discard();
    }

    fn drop_html(&mut self) {
        self.normalisers.html = None;
        self.output.html.clear();
        self.lanes[1..].iter_mut().for_each(Lane::discard);
    }

    fn release_held(&mut self) {
        self.is_holding = false;
        let mut held = std::mem::take(&mut self.held);
        self.normalise(&held);
        held.clear();
        self.held = held;
    }

    fn normalise(&mut self, mut bytes: &[u8]) {
        while self.are_running() && !bytes.is_empty() {
            self.normalisers.feed(&mut bytes, &mut self.output, 0);
            self.drain();
        }
    }

    /// While these bytes are normalised, the lanes scan the output of those before.
    fn normalise_shared(&mut self, mut bytes: &[u8], crew: &Crew, mut beside: Option<Job>) {
        let Views { database, settings, normalisers, output, earlier_output, lanes, .. } = self;
        while !bytes.is_empty() || beside.is_some() {
            std::mem::swap(output, earlier_output);
            let mut jobs: Vec<Job> =
                vec![Box::new(|| normalisers.feed(&mut bytes, output, MOST_WAITING))];
            jobs.extend(beside.take().map(|job| job as Job));
            for (lane, view) in lanes.iter_mut().zip(earlier_output.by_lane()) {
                if !view.is_empty() {
                    jobs.push(Box::new(|| lane.feed(view, database, settings)));
                }
            }
            crew.share(jobs);
            earlier_output.buffers().into_iter().for_each(Buffer::rewind);
        }
    }

    fn drain(&mut self) {
        for (lane, view) in self.lanes.iter_mut().zip(self.output.by_lane()) {
            lane.feed(view, &self.database, &self.settings);
        }
        self.output.buffers().into_iter().for_each(Buffer::clear);
    }
}
