//! The scan of one view, which begins with its first byte.

use std::collections::HashSet;

use crate::content::{Ancestry, Kind};
use crate::database::Database;
use crate::engine::{Findings, Matcher, Settings};

pub(super) struct Lane {
    kind: Kind,
    matcher: Option<Box<Matcher>>,
    is_running: bool,
}

impl Lane {
    pub(super) fn new(kind: Kind) -> Lane {
        Lane { kind, matcher: None, is_running: false }
    }

    pub(super) fn feed(&mut self, bytes: &[u8], database: &Database, settings: &Settings) {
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

    pub(super) fn is_running(&self) -> bool {
        self.is_running
    }

    /// The matcher of a scan that was running, which it no longer is.
    fn end(&mut self) -> Option<&mut Matcher> {
        let was_running = std::mem::take(&mut self.is_running);
        self.matcher.as_deref_mut().filter(|_| was_running)
    }

    pub(super) fn discard(&mut self) {
        let kind = self.kind;
        if let Some(matcher) = self.end() {
            // Starting anew lets go of any temporary file.
            matcher.start(kind, None);
        }
    }

    pub(super) fn finish(&mut self, is_whole: bool, ancestry: Ancestry) -> Option<Findings> {
        let matcher = self.end()?;
        matcher.nest(ancestry);
        Some(if is_whole { matcher.finish(None) } else { matcher.abandon() })
    }
}

/// Adds what was `found` in a view, but for the signatures found elsewhere in the object.
pub(super) fn merge(mut found: Findings, findings: &mut Findings) {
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
