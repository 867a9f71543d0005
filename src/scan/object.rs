//! One object on its way through the engine.

use std::io;

use super::views::Views;
use super::{Report, ScanOptions};
use crate::content::{self, HEAD_LENGTH, Prose, Source};
use crate::database::Database;
use crate::engine::{Cause, Findings, Matcher};

/// Reusable from object to object.
pub(super) struct Object {
    matcher: Matcher,
    views: Views,
    unpacks: bool,
    /// The first bytes, while there are too few to tell the object's kind by.
    head: Vec<u8>,
    is_typed: bool,
    /// Known only of an object that can be read again.
    size: Option<u64>,
    length: u64,
}

impl Object {
    pub(super) fn new(
        database: &Database,
        options: &ScanOptions,
        spool_in_memory: usize,
    ) -> Object {
        let settings = options.settings(spool_in_memory);
        let (matcher, views) = (Matcher::new(database, &settings), Views::new(database, &settings));
        Object {
            matcher,
            views,
            unpacks: options.unpack,
            head: Vec::new(),
            is_typed: false,
            size: None,
            length: 0,
        }
    }

    /// Give the size only if [`Object::finish`] will get the bytes as a source.
    pub(super) fn start(&mut self, size: Option<u64>) {
        self.head.clear();
        (self.is_typed, self.size, self.length) = (false, size, 0);
    }

    /// Tells YARA rules the path of the objects from here on; empty for none.
    pub(super) fn name(&mut self, path: &[u8]) {
        self.matcher.name(path);
    }

    pub(super) fn feed(&mut self, mut bytes: &[u8]) {
        self.length += bytes.len() as u64;
        if !self.is_typed {
            if self.head.is_empty()
                && (bytes.len() >= HEAD_LENGTH || Some(self.length) == self.size)
            {
                self.begin(&bytes[..bytes.len().min(HEAD_LENGTH)]);
            } else {
                let (missing, rest) =
                    bytes.split_at(bytes.len().min(HEAD_LENGTH - self.head.len()));
                self.head.extend_from_slice(missing);
                if self.head.len() < HEAD_LENGTH {
                    return;
                }
                self.release_head();
                bytes = rest;
            }
        }
        self.pass_on(bytes);
    }

    /// Whether further bytes can change nothing.
    pub(super) fn is_done(&self) -> bool {
        self.is_typed && self.matcher.is_done()
    }

    pub(super) fn finish(&mut self, source: Option<&dyn Source>) -> Report {
        self.release_head();
        let is_whole = !self.is_done();
        let mut findings = self.matcher.finish(source);
        self.views.finish(source, is_whole, &mut findings);
        self.report(findings)
    }

    /// Ends an object that could not be read to its end.
    pub(super) fn abandon(&mut self, error: &io::Error) -> Report {
        self.release_head();
        let mut findings = self.matcher.abandon();
        self.views.finish(None, false, &mut findings);
        let mut report = self.report(findings);
        report.note(Cause::Failure, error);
        report
    }

    fn release_head(&mut self) {
        if !self.is_typed {
            let head = std::mem::take(&mut self.head);
            self.begin(&head);
            self.pass_on(&head);
            self.head = head;
        }
    }

    fn begin(&mut self, head: &[u8]) {
        self.is_typed = true;
        let (kind, prose) = content::classify(head);
        self.matcher.start(kind, self.size);
        self.views.start(if self.unpacks { prose } else { Prose::None }, self.size.is_some());
    }

    fn pass_on(&mut self, bytes: &[u8]) {
        self.matcher.feed(bytes);
        self.views.feed(bytes);
    }

    fn report(&self, Findings { detections, reasons, is_allowed }: Findings) -> Report {
        let size = self.size.unwrap_or(self.length);
        if is_allowed {
            Report { size, ..Report::default() }
        } else {
            Report { size, detections, reasons }
        }
    }
}
