//! The sweeps that are wanted. Wishes for the same one add up to one.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Condvar, Mutex};
use std::time::Instant;

use super::subtree::topmost;
use crate::sync::{lock, wait_until};

const MOST_FOLDERS: usize = 16 << 10;

#[derive(Default)]
pub(super) struct Agenda {
    state: Mutex<State>,
    has_folders: Condvar,
    has_everything: Condvar,
}

#[derive(Default)]
struct State {
    folders: BTreeSet<PathBuf>,
    doubted_roots: BTreeSet<PathBuf>,
    /// Why everything is to be swept, if it is.
    everything: Option<&'static str>,
    is_closed: bool,
}

/// The work for the thread that follows folders.
pub(super) struct Batch {
    pub(super) folders: Vec<PathBuf>,
    /// Roots that were reported moved, removed or unmounted.
    pub(super) doubted_roots: BTreeSet<PathBuf>,
}

impl Agenda {
    pub(super) fn sweep_folder(&self, folder: PathBuf) {
        let mut state = lock(&self.state);
        if state.folders.len() >= MOST_FOLDERS {
            drop(state);
            self.lost_events("the list of changed folders overflowed");
        } else if state.folders.insert(folder) {
            self.has_folders.notify_one();
        }
    }

    pub(super) fn doubt_root(&self, root: PathBuf) {
        lock(&self.state).doubted_roots.insert(root);
        self.has_folders.notify_one();
    }

    pub(super) fn sweep_everything(&self, why: &'static str) {
        lock(&self.state).everything = Some(why);
        self.has_everything.notify_one();
    }

    /// Like [`Agenda::sweep_everything`], with one warning for each sweep that it causes.
    pub(super) fn lost_events(&self, why: &'static str) {
        if lock(&self.state).everything != Some(why) {
            tracing::warn!("{why}; a sweep will find what was missed");
            self.sweep_everything(why);
        }
    }

    /// Waits for folders, but no longer than `deadline`. `None` once closed.
    pub(super) fn next_batch(&self, deadline: Instant) -> Option<Batch> {
        let mut state = lock(&self.state);
        if state.folders.is_empty() && state.doubted_roots.is_empty() && !state.is_closed {
            state = wait_until(&self.has_folders, state, Some(deadline));
        }
        (!state.is_closed).then(|| Batch {
            folders: topmost(std::mem::take(&mut state.folders)),
            doubted_roots: std::mem::take(&mut state.doubted_roots),
        })
    }

    /// Waits for a reason to sweep everything, but no longer than `deadline`.
    pub(super) fn next_reason(&self, deadline: Instant) -> Option<&'static str> {
        let mut state = lock(&self.state);
        if state.everything.is_none() && !state.is_closed {
            state = wait_until(&self.has_everything, state, Some(deadline));
        }
        state.everything.take()
    }

    pub(super) fn close(&self) {
        lock(&self.state).is_closed = true;
        self.has_folders.notify_all();
        self.has_everything.notify_all();
    }
}
