//! A watcher on the folder `root` of a sandbox.

use std::fs;
use std::ops::Deref;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{Daemon, MARKER, Run, Sandbox, json_rows};

pub(crate) const WATCH: &str = "watch -d sigs.toml --format json root";

pub(crate) struct Watched<'a> {
    sandbox: &'a Sandbox,
    daemon: Daemon,
}

impl<'a> Watched<'a> {
    pub(crate) fn start(sandbox: &'a Sandbox, flags: &str) -> Watched<'a> {
        Watched::run(sandbox, &mut sandbox.weir(&format!("{WATCH} {flags}")))
    }

    pub(crate) fn run(sandbox: &'a Sandbox, command: &mut Command) -> Watched<'a> {
        sandbox.mkdir("root");
        Watched { sandbox, daemon: Daemon::ready(command) }
    }

    /// The results so far with paths relative to the sandbox, apart from [`Watched::settle`]'s.
    pub(crate) fn rows(&self) -> Vec<Value> {
        let prefix = format!("{}/", self.sandbox.root().display());
        let text = self.stdout().replace(&prefix, "");
        let mut rows = json_rows(&text);
        rows.retain(|row| !row["path"].as_str().unwrap().contains("sentinel"));
        rows
    }

    /// The path of each detection so far, sorted.
    pub(crate) fn found(&self) -> Vec<String> {
        let infected = self.rows().into_iter().filter(|row| row["status"] == "infected");
        let mut paths: Vec<_> = infected.map(|row| row["path"].as_str().unwrap().into()).collect();
        paths.sort();
        paths
    }

    #[track_caller]
    pub(crate) fn expect(&self, path: &str) {
        self.wait_for_output(&format!("/{path}\",\"status\":\"infected\""));
    }

    #[track_caller]
    pub(crate) fn expect_count(&self, count: usize) {
        let so_far = || self.stdout().matches("\"infected\"").count();
        self.wait_until(&format!("{count} detections"), || so_far() >= count);
    }

    /// Gives the watcher the chance to say anything more: after every delay of its own but
    /// `--max-delay` has passed, a new file goes through it.
    #[track_caller]
    pub(crate) fn settle(&self) {
        static SENTINELS: AtomicUsize = AtomicUsize::new(0);
        thread::sleep(Duration::from_millis(300));
        let name = format!("root/sentinel-{}.php", SENTINELS.fetch_add(1, Ordering::Relaxed));
        self.sandbox.write(&name, "hay");
        self.wait_for_output(&name);
        fs::remove_file(self.sandbox.path(name)).unwrap();
    }

    /// Writes a sample and waits for its detection.
    #[track_caller]
    pub(crate) fn plant(&self, path: &str) {
        self.sandbox.write(path, MARKER);
        self.expect(path);
    }

    /// Does something while the watcher is stopped.
    pub(crate) fn behind_its_back(&self, action: impl FnOnce()) {
        self.signal(Signal::STOP);
        let is_stopped = |task: fs::DirEntry| {
            fs::read_to_string(task.path().join("stat")).is_ok_and(|stat| stat.contains(") T "))
        };
        let tasks = || fs::read_dir(format!("/proc/{}/task", self.id())).unwrap().flatten();
        self.wait_until("it to stop", || tasks().all(is_stopped));
        action();
        self.signal(Signal::CONT);
    }

    /// The event mask of each of its inotify watches.
    pub(crate) fn watch_masks(&self) -> Vec<u32> {
        let descriptors = fs::read_dir(format!("/proc/{}/fdinfo", self.id())).unwrap().flatten();
        let all: String = descriptors.flat_map(|file| fs::read_to_string(file.path())).collect();
        let watches = all.lines().filter(|line| line.starts_with("inotify"));
        let masks = watches.flat_map(str::split_whitespace).filter_map(|f| f.strip_prefix("mask:"));
        masks.map(|mask| u32::from_str_radix(mask, 16).unwrap()).collect()
    }

    #[track_caller]
    pub(crate) fn stop(self) -> Run {
        self.daemon.stop().exits(0)
    }
}

impl Deref for Watched<'_> {
    type Target = Daemon;

    fn deref(&self) -> &Daemon {
        &self.daemon
    }
}
