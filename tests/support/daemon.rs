//! A program that keeps running while the test goes on.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use rustix::process::{Pid, Signal, kill_process};

use super::{Run, comes_true};

/// A child process whose output is collected as it comes. It is killed when dropped.
pub struct Daemon {
    child: Child,
    stdout: Collector,
    stderr: Collector,
}

impl Daemon {
    /// Starts the command.
    pub fn spawn(command: &mut Command) -> Daemon {
        Daemon::with_own_stdin(command.stdin(Stdio::piped()))
    }

    /// Starts the command on the standard input that it has been given.
    pub fn with_own_stdin(command: &mut Command) -> Daemon {
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let stdout = Collector::start(child.stdout.take().unwrap());
        let stderr = Collector::start(child.stderr.take().unwrap());
        Daemon { child, stdout, stderr }
    }

    /// Starts the command and waits for it to log that it is ready.
    #[track_caller]
    pub fn ready(command: &mut Command) -> Daemon {
        let daemon = Daemon::spawn(command);
        daemon.wait_for_log("ready");
        daemon
    }

    /// The process ID.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// How many bytes it has read so far, from files and pipes alike.
    pub fn bytes_read(&self) -> u64 {
        let counters = std::fs::read_to_string(format!("/proc/{}/io", self.id())).unwrap();
        counters.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
    }

    /// The writing end of its standard input.
    pub fn stdin(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    /// The whole lines on standard output so far.
    pub fn stdout(&self) -> String {
        self.stdout.text()
    }

    /// The whole lines on standard error so far.
    pub fn stderr(&self) -> String {
        self.stderr.text()
    }

    /// Waits until `condition` holds, and fails the test with the output if it never does.
    #[track_caller]
    pub fn wait_until(&self, what: &str, condition: impl FnMut() -> bool) {
        let held = comes_true(condition);
        assert!(held, "gave up waiting for {what}\n{}\n{}", self.stdout(), self.stderr());
    }

    /// Waits until standard output holds `text`.
    #[track_caller]
    pub fn wait_for_output(&self, text: &str) {
        self.wait_until(text, || self.stdout().contains(text));
    }

    /// Waits until standard error holds `text`.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        self.wait_until(text, || self.stderr().contains(text));
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for it to end by itself.
    #[track_caller]
    pub fn wait(mut self) -> Run {
        let ended = comes_true(|| self.child.try_wait().unwrap().is_some());
        assert!(ended, "the program did not end\n{}", self.stderr());
        let code = self.child.wait().unwrap().code();
        Run { code, stdout: self.stdout.finish(), stderr: self.stderr.finish() }
    }

    /// Sends SIGTERM and waits for it to end.
    #[track_caller]
    pub fn stop(self) -> Run {
        self.signal(Signal::TERM);
        self.wait()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Both fail only if it has already ended.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

struct Collector {
    text: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Collector {
    fn start(pipe: impl Read + Send + 'static) -> Collector {
        let text = Arc::new(Mutex::new(String::new()));
        let shared = Arc::clone(&text);
        let reader = thread::spawn(move || {
            for line in BufReader::new(pipe).lines() {
                shared.lock().unwrap().push_str(&(line.expect("the output is UTF-8") + "\n"));
            }
        });
        Collector { text, reader: Some(reader) }
    }

    fn text(&self) -> String {
        self.text.lock().unwrap().clone()
    }

    fn finish(&mut self) -> String {
        if let Some(reader) = self.reader.take() {
            reader.join().unwrap();
        }
        self.text()
    }
}
