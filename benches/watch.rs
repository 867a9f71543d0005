//! How `weir watch` holds up: in a flood, after an overflow, when quiet, when idle, and over time.
//!
//! Run it with `cargo bench --bench watch`. It fails if a marker is missed or a target is not met.

#[path = "../tests/support/mod.rs"]
pub mod support;

use std::collections::HashSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, ExitCode, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use support::{DEADLINE, MARKER, Sandbox, wait_until};

const FILES: usize = 100_000;
const MARKED_EVERY: usize = 100;
const ROUNDS: usize = 10;
const QUIET_FILES: usize = 200;
const IDLE: Duration = Duration::from_secs(30);

struct Bench {
    child: Child,
    /// Each detection's path, and when it arrived.
    found: Receiver<(String, Instant)>,
    sandbox: Sandbox,
}

impl Bench {
    fn start() -> Bench {
        let sandbox = Sandbox::new();
        sandbox.mkdir("root");
        let mut command = sandbox.weir("watch -d sigs.toml --log-file log root");
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let (sender, found) = channel();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let mut paths = lines.filter_map(|line| Some(line.split_once(": ")?.0.to_owned()));
        thread::spawn(move || paths.try_for_each(|path| sender.send((path, Instant::now()))));
        let bench = Bench { child, found, sandbox };
        wait_until("it is ready", || bench.log().contains("ready"));
        bench
    }

    fn log(&self) -> String {
        fs::read_to_string(self.sandbox.path("log")).unwrap_or_default()
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Writes the files into new folders, four deep, and gives the paths of the marked ones.
    fn flood(&self, name: &str) -> HashSet<String> {
        let hay = "hay ".repeat(256);
        let mut marked = HashSet::new();
        for group in 0..FILES / 50 {
            let folder = format!("root/{name}/{}/{}/{}", group / 100, group / 10 % 10, group % 10);
            let folder = self.sandbox.mkdir(folder);
            for number in group * 50..(group + 1) * 50 {
                let path = folder.join(number.to_string());
                if number % MARKED_EVERY == 0 {
                    fs::write(&path, format!("{hay}{MARKER}")).unwrap();
                    marked.insert(path.display().to_string());
                } else {
                    fs::write(&path, &hay).unwrap();
                }
            }
        }
        marked
    }

    /// How many of `wanted` are reported.
    fn collect(&self, mut wanted: HashSet<String>) -> usize {
        let count = wanted.len();
        while !wanted.is_empty()
            && let Ok((path, _)) = self.found.recv_timeout(DEADLINE)
        {
            wanted.remove(&path);
        }
        count - wanted.len()
    }

    /// Deletes a flood, and waits until the watcher has gone quiet.
    fn clear(&self, name: &str) {
        fs::remove_dir_all(self.sandbox.path("root").join(name)).unwrap();
        wait_until("it is quiet", || self.cpu_during(Duration::from_millis(500)) < 0.001);
    }

    /// The processor seconds that all its threads use during `time`.
    fn cpu_during(&self, time: Duration) -> f64 {
        let used = || {
            let tasks = fs::read_dir(format!("/proc/{}/task", self.child.id())).unwrap().flatten();
            let stats = tasks.flat_map(|task| fs::read_to_string(task.path().join("schedstat")));
            stats.map(|stat| stat.split(' ').next().unwrap().parse::<f64>().unwrap()).sum::<f64>()
        };
        let before = used();
        thread::sleep(time);
        (used() - before) / 1e9
    }

    fn resident_mib(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

fn flood(stopped: bool) -> (bool, String) {
    let bench = Bench::start();
    if stopped {
        bench.signal(Signal::STOP);
        // New folders are not watched yet, so the overflow has to come from the root itself.
        let queue = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
        for number in 0..queue.trim().parse().unwrap() {
            bench.sandbox.write(format!("root/filler-{}", number % 2), "hay");
        }
    }
    let started = Instant::now();
    let marked = bench.flood("flood");
    let written = started.elapsed().as_secs_f64();
    bench.signal(Signal::CONT);
    let found = bench.collect(marked);
    let lag = started.elapsed().as_secs_f64() - written;
    let overflows = bench.log().matches("warning: the kernel's event queue overflowed").count();
    let text = format!(
        "{found} of {} reported, the last {lag:.2} s after {FILES} files were written in \
         {written:.1} s; overflows: {overflows}",
        FILES / MARKED_EVERY
    );
    (found == FILES / MARKED_EVERY && (overflows > 0 || !stopped), text)
}

fn latency() -> (bool, String) {
    let bench = Bench::start();
    let measure = |number| {
        thread::sleep(Duration::from_millis(10));
        bench.sandbox.write(format!("root/{number}"), MARKER);
        let closed = Instant::now();
        bench.found.recv_timeout(DEADLINE).unwrap().1.duration_since(closed).as_secs_f64() * 1e3
    };
    let mut times: Vec<_> = (0..QUIET_FILES).map(measure).collect();
    times.sort_by(f64::total_cmp);
    let (median, high) = (times[QUIET_FILES / 2], times[QUIET_FILES * 99 / 100]);
    (median < 50.0, format!("close to report: median {median:.1} ms, 99th percentile {high:.1} ms"))
}

fn idle() -> (bool, String) {
    let bench = Bench::start();
    bench.collect(bench.flood("flood"));
    wait_until("it is quiet", || bench.cpu_during(Duration::from_secs(1)) < 0.001);
    let used = bench.cpu_during(IDLE);
    let (milliseconds, resident) = (used * 1e3, bench.resident_mib());
    let text =
        format!("{milliseconds:.2} ms of CPU in {IDLE:?} over {FILES} files, {resident:.1} MiB");
    // Less than this is not even one tick in `top`.
    (used < 0.01, text)
}

fn memory() -> (bool, String) {
    let bench = Bench::start();
    let mut found = 0;
    let round = |round: usize| {
        found += bench.collect(bench.flood(&round.to_string()));
        bench.clear(&round.to_string());
        bench.resident_mib()
    };
    let sizes: Vec<_> = (0..ROUNDS).map(round).collect();
    let most = |sizes: &[f64]| sizes.iter().copied().fold(0.0, f64::max);
    let (early, late) = sizes.split_at(ROUNDS / 2);
    let is_flat = most(late) <= most(early) * 1.1;
    let text = format!("{found} reported; MiB after each round: {sizes:.1?}");
    (is_flat && found == ROUNDS * FILES / MARKED_EVERY, text)
}

fn main() -> ExitCode {
    type Case = fn() -> (bool, String);
    let cases: [(&str, Case); 5] = [
        ("flood", || flood(false)),
        ("stopped", || flood(true)),
        ("latency", latency),
        ("idle", idle),
        ("memory", memory),
    ];
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let mut exit = ExitCode::SUCCESS;
    for (name, case) in cases {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            let (is_met, text) = case();
            println!("{:4} {name:8} {text}", if is_met { "ok" } else { "FAIL" });
            exit = if is_met { exit } else { ExitCode::FAILURE };
        }
    }
    exit
}
