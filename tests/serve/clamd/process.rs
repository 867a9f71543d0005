//! The process: the background, signals, the log and `VirusEvent`.

use std::fs::{self, File};
use std::os::fd::AsFd;

use rustix::process::{Pid, Signal, kill_process};

use super::{Clamd, FOUND, ask, configured, signature};
use crate::client::{Client, upload};
use crate::support::{MARKER, Sandbox, wait_until};

fn read(sandbox: &Sandbox, name: &str) -> String {
    let text = fs::read_to_string(sandbox.path(name)).unwrap_or_default();
    text.replace(sandbox.root().to_str().unwrap(), "@")
}

/// A server in the background, which is told to stop when this is dropped.
struct Detached(Pid);

impl Drop for Detached {
    fn drop(&mut self) {
        kill_process(self.0, Signal::TERM).ok();
    }
}

#[test]
fn the_command_returns_when_the_server_in_the_background_is_ready_or_has_failed() {
    let sandbox = configured("PidFile @/pid");
    sandbox.run("clamd -c clamd.conf --datadir absent").exits(1).says("absent");
    assert!(!sandbox.path("pid").exists());

    sandbox.run("clamd -c clamd.conf").exits(0);
    let pid = read(&sandbox, "pid");
    let server = Detached(Pid::from_raw(pid.trim().parse().unwrap()).unwrap());
    assert_eq!(ask(&sandbox, upload(MARKER)), FOUND);
    sandbox.run("clamd -c clamd.conf").exits(1).says("another server");
    assert_eq!(read(&sandbox, "pid"), pid);
    drop(server);
    wait_until("it is gone", || {
        ["pid", "clamd.ctl"].iter().all(|name| !sandbox.path(name).exists())
    });
}

#[test]
fn a_link_in_place_of_the_pid_file_is_not_written_through() {
    let sandbox = configured("PidFile @/pid");
    std::os::unix::fs::symlink(sandbox.write("precious", "text"), sandbox.path("pid")).unwrap();
    sandbox.run("clamd -F -c clamd.conf").exits(1).says("it is a link");
    assert_eq!(read(&sandbox, "precious"), "text");
}

#[test]
fn the_log_has_clamd_s_lines_and_follows_logrotate() {
    let clamd = Clamd::start("LogFile @/log\nLogTime yes\nLogClean yes");
    clamd.sandbox.write("a\nb", MARKER);
    clamd.ask("zSCAN a\nb\0");
    fs::rename(clamd.sandbox.path("log"), clamd.sandbox.path("log.1")).unwrap();
    clamd.daemon.signal(Signal::HUP);
    clamd.daemon.wait_for_log("re-opening");
    clamd.ask(upload("plain words"));

    let old = read(&clamd.sandbox, "log.1");
    let (time, text) = old.lines().last().unwrap().split_once(" -> ").unwrap();
    assert_eq!(time.len(), "Sun Dec 29 04:36:30 2024".len());
    assert_eq!(text, r"a\x0ab: Test.Marker.UNOFFICIAL FOUND");
    assert!(read(&clamd.sandbox, "log").contains(" -> stream: OK\n"));
}

#[test]
fn sigusr2_reloads_and_sigusr1_does_nothing() {
    let clamd = Clamd::start("");
    clamd.daemon.signal(Signal::USR1);
    clamd.daemon.signal(Signal::USR2);
    clamd.daemon.wait_for_log("reloaded");
    clamd.daemon.stop().exits(0);
}

#[test]
fn virus_event_gets_names_as_data_and_never_as_shell_text() {
    let event = r#"VirusEvent printf '%s\n' "$CLAM_VIRUSEVENT_FILENAME" "$CLAM_VIRUSEVENT_VIRUSNAME" %v >out; sh -c "echo %v" >>out"#;
    let sandbox = configured(event);
    sandbox.write("db/odd.ndb", signature("A$(touch${IFS}made)'`touch${IFS}made`", "odd words"));
    let file = "x\"$(touch made)'; touch made";
    sandbox.write(file, "odd words");
    let Clamd { daemon, sandbox } = Clamd::start_in(sandbox);
    ask(&sandbox, upload("plain words"));
    ask(&sandbox, format!("zSCAN {file}\0"));
    // A server that stops waits for its commands.
    daemon.stop().exits(0);
    let name = "A$(touch${IFS}made)'`touch${IFS}made`.UNOFFICIAL";
    let plain = "A__touch__IFS_made___touch__IFS_made_.UNOFFICIAL";
    assert_eq!(read(&sandbox, "out"), format!("{file}\n{name}\n{plain}\n{plain}\n"));
    assert!(!sandbox.path("made").exists());
}

#[test]
fn virus_event_gets_the_path_of_a_file_that_came_as_a_descriptor() {
    let Clamd { daemon, sandbox } =
        Clamd::start(r#"VirusEvent echo "$CLAM_VIRUSEVENT_FILENAME" >out"#);
    let file = File::open(sandbox.write("sample", MARKER)).unwrap();
    let mut client = Client::unix(&sandbox.path("clamd.ctl"));
    assert!(client.send("zFILDES\0").pass(b"\0", &[file.as_fd()]).rest().starts_with("fd["));
    daemon.stop().exits(0);
    assert_eq!(read(&sandbox, "out"), "@/sample\n");
}
