//! Changing the signatures under a running server.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rustix::process::Signal;

use crate::client::{END, FOUND, OK, chunk, upload};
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
    early.send("zINSTREAM\0").send(chunk(head));
    server.wait_for_metric("weir_scanned_bytes_total", 7.0);
    assert_eq!(server.ask(upload("something new")), OK);

    server.sandbox.write("sigs.toml", with_another());
    server.wait_for_metric("weir_database_signatures", 2.0);
    assert_eq!(server.ask(upload("something new")), "stream: Test.New FOUND\0");
    assert_eq!(early.send(chunk(tail)).ask(END), FOUND);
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
