//! Changing the signatures under a running server.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};

use crate::client::{END, FOUND, LEAD_IN, OK, chunk, upload};
use crate::server::Server;
use crate::support::{MARKER, SIGNATURES, Sandbox};

const SUCCESSES: &str = "weir_reloads_total{result=\"success\"}";
const FAILURES: &str = "weir_reloads_total{result=\"failure\"}";

fn with_another() -> String {
    format!("{SIGNATURES}\n[[signature]]\nname = \"Test.New\"\ntext = \"something new\"\n")
}

#[test]
fn reload_and_sighup_each_load_again() {
    let server = Server::start("");
    assert_eq!(server.ask("zRELOAD\0"), "RELOADING\0");
    server.wait_for_metric(SUCCESSES, 1.0);
    server.daemon.signal(Signal::HUP);
    server.wait_for_metric(SUCCESSES, 2.0);
}

#[test]
fn a_changed_file_is_noticed_and_an_upload_ends_on_the_set_it_began_with() {
    let server = Server::start("");
    let (head, tail) = MARKER.split_at(7);
    let mut early = server.unix();
    early.send("zINSTREAM\0").send(chunk(LEAD_IN)).send(chunk(head));
    server.wait_for_metric("weir_scanned_bytes_total", (LEAD_IN.len() + 7) as f64);
    assert_eq!(server.ask(upload("something new")), OK);

    server.sandbox.write("sigs.toml", with_another());
    server.wait_for_metric("weir_database_signatures", 2.0);
    assert_eq!(server.ask(upload("something new")), "stream: Test.New FOUND\0");
    assert_eq!(early.send(chunk(tail)).ask(END), FOUND);
    assert_eq!(server.metric("weir_databases_retired"), 0.0);
}

#[test]
fn slow_uploads_keep_at_most_two_old_databases_alive() {
    let sandbox = Sandbox::new();
    sandbox.write("words.list", "");
    let server = Server::start_in(sandbox, "-d sigs.toml -d words.list");
    let data = [MARKER.as_bytes(), LEAD_IN].concat();
    let begin_and_reload = |round: usize| {
        let mut client = server.unix();
        client.send("zINSTREAM\0").send(chunk(&data));
        server.wait_for_metric("weir_scanned_bytes_total", (round * data.len()) as f64);
        let words: String = (0..round).map(|word| format!("word {word}\n")).collect();
        server.sandbox.write("words.list", words);
        server.wait_for_metric("weir_database_signatures", 1.0 + round as f64);
        client
    };
    let clients: Vec<_> = (1..=4).map(begin_and_reload).collect();
    server.wait_for_metric("weir_databases_retired", 2.0);
    assert!(clients.into_iter().all(|mut client| client.ask(END) == FOUND));
}

#[test]
fn a_compiler_that_is_killed_costs_one_reload() {
    let server = Server::start("");
    // Opening a FIFO waits for a writer, which holds the compiler still.
    server.sandbox.shell("mkfifo fifo && mv fifo sigs.toml").exits(0);
    let compiler = || {
        let threads = fs::read_dir(format!("/proc/{}/task", server.daemon.id())).ok()?;
        let mut lists = threads.flatten().map(|thread| thread.path().join("children"));
        lists.find_map(|list| Pid::from_raw(fs::read_to_string(list).ok()?.trim().parse().ok()?))
    };
    server.daemon.wait_until("the compiler", || compiler().is_some());
    kill_process(compiler().unwrap(), Signal::KILL).unwrap();
    server.daemon.wait_for_log("keeping the old signatures: the process that compiles");
    assert_eq!(server.ask(upload(MARKER)), FOUND);
}

#[test]
fn under_load_no_request_fails_through_corrupt_and_good_updates() {
    let sandbox = Sandbox::new();
    sandbox.write("new.toml", with_another());
    sandbox.run("compile sigs.toml -o live.wdb").exits(0);
    sandbox.run("compile new.toml -o new.wdb").exits(0);
    let server = Server::start_in(sandbox, "-d live.wdb");
    let good = fs::read(server.sandbox.path("new.wdb")).unwrap();
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    let is_done = AtomicBool::new(false);
    let load = || {
        while !is_done.load(Relaxed) {
            assert_eq!([MARKER, "text"].map(|data| server.ask(upload(data))), [FOUND, OK]);
        }
    };
    let update = || {
        for corrupt in [&flipped[..], &good[..good.len() / 2], b""] {
            let before = server.metric(FAILURES);
            server.sandbox.write("live.wdb", corrupt);
            server.daemon.wait_until("a failed reload", || server.metric(FAILURES) > before);
            assert_eq!(server.metric("weir_database_signatures"), 1.0);
        }
        server.sandbox.write("live.wdb", &good);
        server.wait_for_metric("weir_database_signatures", 2.0);
    };
    thread::scope(|scope| {
        let _clients = [scope.spawn(load), scope.spawn(load)];
        let updated = scope.spawn(update).join();
        is_done.store(true, Relaxed);
        updated.unwrap();
    });
    server.daemon.stop().exits(0).says("keeping the old signatures");
}
