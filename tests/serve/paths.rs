//! The commands that name a path.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use crate::client::Client;
use crate::server::Server;
use crate::support::{Daemon, MARKER, Sandbox};

fn sorted_lines(reply: String) -> Vec<String> {
    let mut lines: Vec<_> = reply.lines().map(str::to_owned).collect();
    lines.sort();
    lines
}

#[test]
fn each_command_goes_as_far_through_a_folder_as_clamd_does() {
    let server = Server::start("-e second --threads 3");
    for name in ["tree/a", "tree/sub/b"] {
        server.sandbox.write(name, format!("{MARKER} second"));
    }
    server.sandbox.write("tree/clean/c", "text");
    server.sandbox.write("tree/clean/empty", "");
    server.sandbox.shell("mkfifo tree/clean/fifo && ln -s ../a tree/clean/link").exits(0);
    let files = |command: &str| {
        let lines = sorted_lines(server.ask(format!("n{command} tree\n")));
        assert!(lines.iter().all(|line| line.ends_with(" FOUND")), "{lines:?}");
        lines.iter().map(|line| line.split(": ").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(files("SCAN").len(), 1);
    assert_eq!(files("CONTSCAN"), ["tree/a", "tree/sub/b"]);
    assert_eq!(files("MULTISCAN"), ["tree/a", "tree/sub/b"]);
    assert!(matches!(&files("ALLMATCHSCAN")[..], [first, second] if first == second));
    let all = sorted_lines(server.ask("nALLMATCHSCAN tree/a\n"));
    assert_eq!(all, ["tree/a: Test.Marker FOUND", "tree/a: second FOUND"]);
    for command in ["SCAN", "CONTSCAN", "MULTISCAN", "nALLMATCHSCAN"] {
        assert_eq!(server.ask(format!("{command} tree/clean\n")), "tree/clean: OK\n");
    }
}

#[test]
fn a_path_that_is_not_scanned_is_never_ok() {
    let server = Server::start("");
    server.sandbox.write("sample", MARKER);
    server.sandbox.shell("mkfifo fifo && ln -s sample link && ln -s nowhere dangling").exits(0);
    let missing = "File path check failure: No such file or directory. ERROR";
    for (path, answer) in [
        ("absent", missing),
        ("dangling", missing),
        ("", missing),
        ("fifo", "Not supported file type ERROR"),
        ("sigs.toml", "Excluded as one of the scanner's own files. ERROR"),
        ("link", "Test.Marker FOUND"),
    ] {
        assert_eq!(server.ask(format!("zCONTSCAN {path}\0")), format!("{path}: {answer}\0"));
    }
}

#[test]
fn a_folder_with_something_unreadable_gets_no_closing_ok() {
    let sandbox = Sandbox::new();
    for name in ["tree/clean", "tree/secret", "tree/closed/file"] {
        sandbox.write(name, "text");
    }
    let _daemon = Daemon::ready(&mut sandbox.weir_unprivileged("serve -d sigs.toml --socket s"));
    sandbox.chmod("tree/secret", 0);
    sandbox.chmod("tree/closed", 0);
    let lines = sorted_lines(Client::unix(&sandbox.path("s")).ask("nCONTSCAN tree\n"));
    sandbox.chmod("tree/closed", 0o700);
    assert_eq!(lines, ["tree/closed: Access denied. ERROR", "tree/secret: Access denied. ERROR"]);
}

#[test]
fn a_file_name_cannot_forge_a_line() {
    let server = Server::start("");
    server.sandbox.write(OsStr::from_bytes(b"tree/x: OK\n\xff\ry"), MARKER);
    assert_eq!(server.ask("nSCAN tree\n"), "tree/x: OK\\x0a\\xff\\x0dy: Test.Marker FOUND\n");
    assert!(server.ask("nSCAN a: OK\0b\n").starts_with("a: OK\\x00b: File path check failure"));
}

#[test]
fn tcp_clients_may_name_paths_or_control_the_server_only_when_allowed() {
    let server = Server::start("");
    for command in ["SCAN .", "CONTSCAN .", "MULTISCAN .", "ALLMATCHSCAN .", "RELOAD", "QUIT"] {
        assert_eq!(server.tcp().ask(format!("z{command}\0")), "COMMAND UNAVAILABLE\0");
    }
    assert_eq!(server.tcp().ask("zIDSESSION\0zSCAN .\0"), "1: COMMAND UNAVAILABLE\0");

    let server = Server::start("--tcp-paths");
    assert_eq!(server.tcp().ask("SCAN ."), ".: OK\n");
    assert_eq!(server.tcp().ask("SHUTDOWN"), "COMMAND UNAVAILABLE\n");

    let server = Server::start("--tcp-control");
    assert_eq!(server.tcp().ask("SCAN ."), "COMMAND UNAVAILABLE\n");
    assert_eq!(server.tcp().ask("RELOAD"), "RELOADING\n");
}

#[test]
fn roots_confine_paths_and_hide_what_exists_outside() {
    let sandbox = Sandbox::new();
    sandbox.write("inside/sample", MARKER);
    sandbox.write("inside-not/sample", MARKER);
    symlink("../inside-not", sandbox.path("inside/exit")).unwrap();
    let server = Server::start_in(sandbox, "-d sigs.toml --root inside");
    assert_eq!(server.ask("zCONTSCAN inside\0"), "inside/sample: Test.Marker FOUND\0");
    assert!(server.ask("zSCAN inside/absent\0").contains("No such file"));
    for path in [
        ".",
        "inside-not/sample",
        "inside-not/absent",
        "inside/../inside-not/sample",
        "inside-not/../inside/sample",
        "inside/exit/sample",
        "inside/exit/absent",
    ] {
        assert_eq!(
            server.ask(format!("zSCAN {path}\0")),
            format!("{path}: Access denied. ERROR\0")
        );
    }
}
