//! An object's normalised views, each scanned by a matcher of its own.
//!
//! ClamAV's signatures for text and HTML are written for a *view*: the object in lower case, with
//! spaces folded, entities decoded and so on. `<B>Hello  World</B>` has the markup view
//! `<b>hello world</b>` and the text view `hello world`. A view is never written to a file on the
//! way. For a second look at a large one, the object is normalised again.

mod normalisers;
mod renormalise;
#[cfg(all(test, feature = "cli"))]
mod tests;
mod view;

use std::collections::HashSet;
use std::io;

use super::context::Level;
use crate::content::{
    Buffer, Encoding, HtmlNormaliser, Kind, MarkupWatch, NotKept, Prose, Source, TextNormaliser,
};
use crate::database::Database;
use crate::engine::{Cause, Findings, MatcherSettings, Reason};
use crate::pool::{Job, ThreadPool};
use normalisers::{Normalisers, VIEW_KINDS, ViewBuffers};
use renormalise::Renormaliser;
use view::{ViewScan, ViewSetup};

/// How many bytes make it worth asking other threads to help with them.
pub(super) const SHARED_PIECE: usize = 1 << 20;
/// The most output that waits to be scanned while threads share the work.
const MOST_WAITING: usize = 4 * SHARED_PIECE;

/// The normalisers of one object and the scans of their output. Reusable from object to object.
pub(super) struct Views {
    setup: ViewSetup,
    /// Present while markup further on would still make the object HTML.
    watch: Option<MarkupWatch>,
    is_at_start: bool,
    /// The object proved late to be HTML, and is to be read again for that.
    is_html_owed: bool,
    encoding: Encoding,
    normalisers: Normalisers,
    output: ViewBuffers,
    /// Takes turns with `output` while threads share the work.
    earlier_output: ViewBuffers,
    scans: [ViewScan; VIEW_KINDS.len()],
}

impl Views {
    pub(super) fn new(
        database: &Database,
        settings: &MatcherSettings,
        most_in_memory: usize,
    ) -> Views {
        Views {
            setup: ViewSetup {
                database: database.clone(),
                settings: settings.clone(),
                most_in_memory,
                can_reread: false,
            },
            watch: None,
            is_at_start: true,
            is_html_owed: false,
            encoding: Encoding::Bytes,
            normalisers: Normalisers::default(),
            output: ViewBuffers::default(),
            earlier_output: ViewBuffers::default(),
            scans: std::array::from_fn(ViewScan::new),
        }
    }

    pub(super) fn start(&mut self, prose: Prose, can_reread: bool) {
        self.stop();
        let wants_text = self.setup.database.covers(Kind::TextView);
        if !wants_text && !self.setup.database.covers(Kind::HtmlView) {
            return;
        }
        if wants_text && matches!(prose, Prose::Text | Prose::TextOrHtml) {
            self.normalisers.text = Some(TextNormaliser::default());
        }
        self.setup.can_reread = can_reread;
        match prose {
            Prose::Html(encoding) => self.start_html(encoding),
            Prose::TextOrHtml | Prose::NoneOrHtml => {
                self.watch = Some(MarkupWatch::default());
                // If there is no going back to the first bytes, both readings of them have to run.
                if !can_reread {
                    self.start_html(Encoding::Bytes);
                }
            }
            Prose::None | Prose::Text => {}
        }
    }

    /// Forgets the object.
    fn stop(&mut self) {
        (self.watch, self.is_at_start, self.is_html_owed) = (None, true, false);
        self.earlier_output = ViewBuffers::default();
        self.drop_text();
        self.drop_html();
    }

    pub(super) fn are_running(&self) -> bool {
        self.normalisers.are_running()
    }

    pub(super) fn feed(&mut self, bytes: &[u8]) {
        self.watch_for_markup(bytes);
        self.normalise(bytes);
    }

    /// Like [`Views::feed`], with the help of idle threads, which do the job `beside` too.
    pub(super) fn feed_in_parallel(&mut self, bytes: &[u8], pool: &ThreadPool, beside: Job) {
        self.watch_for_markup(bytes);
        self.normalise_in_parallel(
            if self.are_running() { bytes } else { &[] },
            pool,
            Some(beside),
        );
    }

    fn watch_for_markup(&mut self, bytes: &[u8]) {
        let is_at_start = std::mem::take(&mut self.is_at_start);
        if self.watch.take_if(|watch| watch.feed(bytes)).is_some() {
            self.drop_text();
            self.is_html_owed = self.setup.can_reread && !is_at_start;
            if self.setup.can_reread && is_at_start {
                self.start_html(Encoding::Bytes);
            }
        }
    }

    /// Adds what the views hold to `findings`. `object` is `None` if it was not read to its end.
    pub(super) fn finish(
        &mut self,
        mut object: Option<&dyn Source>,
        level: Level,
        findings: &mut Findings,
    ) {
        if findings.is_allowed || (self.setup.settings.first && !findings.detections.is_empty()) {
            return self.stop();
        }
        if self.watch.is_some() {
            self.drop_html();
        }
        if let Some(source) = object.filter(|_| self.is_html_owed)
            && let Err(reason) = self.read_as_html(source, level)
        {
            findings.reasons.push(reason);
            object = None;
        }
        let html = self.normalisers.html.take();
        let encoding = html.as_ref().map(|_| self.encoding);
        if html.is_some_and(|html| !html.finish(&mut self.output.html)) && object.is_some() {
            let text = "a packed script is too large to be unpacked in full";
            findings.reasons.push(Reason::new(Cause::Limit, text));
        }
        self.drain();
        let renormaliser =
            &Renormaliser::new(encoding, self.scans.each_ref().map(ViewScan::is_large), level);
        let mut found = [const { None }; VIEW_KINDS.len()];
        let running = self.scans.iter_mut().zip(&mut found).filter(|(scan, _)| scan.is_running());
        match object.and_then(Source::as_sync).filter(|_| level.pool().has_idle_thread()) {
            Some(object) => {
                let jobs = running.map(|(scan, found)| {
                    Box::new(move || *found = Some(scan.finish(Some(object), renormaliser))) as Job
                });
                level.pool().run_all(jobs.collect());
            }
            None => {
                running.for_each(|(scan, found)| *found = Some(scan.finish(object, renormaliser)))
            }
        }
        found.into_iter().flatten().for_each(|found| merge(found, findings));
        if self.setup.settings.first {
            findings.detections.truncate(1);
        }
    }

    fn read_as_html(&mut self, source: &dyn Source, level: Level) -> Result<(), Reason> {
        self.start_html(Encoding::Bytes);
        let (mut pending, pool) = (Vec::new(), level.pool());
        let streamed = source.stream(0..source.size(), &mut |piece| {
            if pending.is_empty() && !pool.has_idle_thread() {
                self.normalise(piece);
            } else {
                // Threads need larger pieces than a source gives.
                pending.extend_from_slice(piece);
            }
            if pending.len() >= SHARED_PIECE {
                self.normalise_in_parallel(&pending, pool, None);
                pending.clear();
            }
            level.deadline.check().is_ok()
        });
        self.normalise(&pending);
        level.deadline.check().map_err(Reason::interrupted)?;
        streamed.map_err(|error: io::Error| match NotKept::inside(&error) {
            Some(cause) => Reason::not_kept("it could not be read as HTML", &cause),
            None => Reason::new(Cause::Failure, error),
        })
    }

    fn start_html(&mut self, encoding: Encoding) {
        self.encoding = encoding;
        self.normalisers.html = Some(HtmlNormaliser::new(encoding, &mut self.output.html));
    }

    fn drop_text(&mut self) {
        self.normalisers.text = None;
        self.output.text.clear();
        self.scans[0].discard();
    }

    fn drop_html(&mut self) {
        self.normalisers.html = None;
        self.output.html.clear();
        self.scans[1..].iter_mut().for_each(ViewScan::discard);
    }

    fn normalise(&mut self, mut bytes: &[u8]) {
        while self.are_running() && !bytes.is_empty() {
            self.normalisers.feed(&mut bytes, &mut self.output, 0);
            self.drain();
        }
    }

    /// While these bytes are normalised, other threads scan the output of those before.
    fn normalise_in_parallel(
        &mut self,
        mut bytes: &[u8],
        pool: &ThreadPool,
        mut beside: Option<Job>,
    ) {
        let Views { setup, normalisers, output, earlier_output, scans, .. } = self;
        while !bytes.is_empty() || beside.is_some() {
            std::mem::swap(output, earlier_output);
            let mut jobs: Vec<Job> =
                vec![Box::new(|| normalisers.feed(&mut bytes, output, MOST_WAITING))];
            jobs.extend(beside.take().map(|job| job as Job));
            for (scan, view) in scans.iter_mut().zip(earlier_output.by_view()) {
                if !view.is_empty() {
                    jobs.push(Box::new(|| scan.feed(view, setup)));
                }
            }
            pool.run_all(jobs);
            earlier_output.buffers().into_iter().for_each(Buffer::rewind);
        }
    }

    /// Hands each view's new bytes to its scan.
    fn drain(&mut self) {
        for (scan, view) in self.scans.iter_mut().zip(self.output.by_view()) {
            scan.feed(view, &self.setup);
        }
        self.output.buffers().into_iter().for_each(Buffer::clear);
    }
}

/// Adds what was `found` in a view, but for the signatures found elsewhere in the object.
pub(super) fn merge(mut found: Findings, findings: &mut Findings) {
    if !found.detections.is_empty() {
        let known: HashSet<&str> = findings.detections.iter().map(|known| known.name()).collect();
        found.detections.retain(|detection| !known.contains(detection.name()));
    }
    for mut detection in found.detections {
        detection.forget_positions();
        findings.detections.push(detection);
    }
    found.reasons.retain(|reason| !findings.reasons.contains(reason));
    findings.reasons.append(&mut found.reasons);
}
