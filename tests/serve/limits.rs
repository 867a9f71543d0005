//! Each limit, and what a client is told on meeting it.

use crate::client::{Client, END, FOUND, LEAD_IN, OK, chunk, upload};
use crate::server::{Server, zip};
use crate::support::MARKER;

#[test]
fn a_client_that_writes_twice_the_limit_before_reading_gets_the_exact_line() {
    let server = Server::start("--max-stream-size 4M");
    let piece = chunk([0; 1 << 16]);
    for mut client in [server.unix(), server.tcp()] {
        client.send("nINSTREAM\n").send(piece.repeat(128));
        assert_eq!(client.ask(END), "INSTREAM size limit exceeded. ERROR\n");
    }
    assert_eq!(server.unix().send("zINSTREAM\0").send(piece.repeat(64)).ask(END), OK);
    assert_eq!(server.metric("weir_refusals_total{reason=\"stream_size\"}"), 2.0);
}

#[test]
fn a_declared_length_allocates_nothing() {
    let server = Server::start("");
    let declare = |_| {
        let mut client = server.unix();
        client.send("zINSTREAM\0").send(u32::MAX.to_be_bytes()).send("x");
        client
    };
    let _clients: Vec<Client> = (0..8).map(declare).collect();
    server.wait_for_metric("weir_scanned_bytes_total", 8.0);
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.daemon.id())).unwrap();
    let peak = status.split("VmPeak:").nth(1).unwrap().split_whitespace().next().unwrap();
    assert!(peak.parse::<u64>().unwrap() < 4 << 20, "{peak} KiB of address space");
}

#[test]
fn an_endless_command_is_refused() {
    let server = Server::start("");
    let request = format!("zSCAN {}", "a".repeat(100_000));
    assert_eq!(server.tcp().ask(request), "Command length limit exceeded. ERROR\0");
}

#[test]
fn silence_times_out_wherever_it_falls() {
    let server = Server::start("--command-timeout 200ms --idle-timeout 200ms");
    for request in ["", "zPI", "zINSTREAM\0\0\0", "zINSTREAM\0\0\0\0\x09part", "zFILDES\0"] {
        assert_eq!(server.ask(request), "COMMAND READ TIMED OUT\n", "{request:?}");
    }
    assert_eq!(server.ask("zIDSESSION\0"), "COMMAND READ TIMED OUT\n");
}

#[test]
fn a_full_server_says_so_still_answers_ping_and_recovers() {
    let server = Server::start("--max-connections 2");
    let held = [server.unix(), server.tcp()];
    server.wait_for_metric("weir_connections", 2.0);
    assert!(server.ask(upload(MARKER)).starts_with("Connection limit exceeded. ERROR"));
    server.daemon.wait_until("a PONG", || server.ask("zPING\0") == "PONG\0");
    drop(held);
    server.wait_for_metric("weir_connections", 0.0);
    assert_eq!(server.ask(upload(MARKER)), FOUND);
}

#[test]
fn stalled_clients_leave_the_only_thread_to_the_others() {
    let server = Server::start("--threads 1");
    let (head, tail) = MARKER.split_at(7);
    let stall = |_| {
        let mut client = server.unix();
        client.send("zINSTREAM\0").send(chunk(LEAD_IN)).send(chunk(head));
        client
    };
    let stalled: Vec<Client> = (0..100).map(stall).collect();
    server.wait_for_metric("weir_scanned_bytes_total", 100.0 * (LEAD_IN.len() + 7) as f64);
    // The others are spooled, and catch up as streams become free.
    assert_eq!(server.metric("weir_streams"), 64.0);
    assert_eq!(server.ask(upload([LEAD_IN, MARKER.as_bytes()].concat())), FOUND);
    assert_eq!(server.ask(upload(MARKER)), FOUND);
    for (number, mut client) in stalled.into_iter().enumerate() {
        let (rest, reply) = if number % 2 == 0 { (tail, FOUND) } else { ("other", OK) };
        assert_eq!(client.send(chunk(rest)).ask(END), reply);
    }
}

#[test]
fn a_client_that_never_reads_holds_no_thread_and_is_cut_off() {
    let server = Server::start("--threads 1 --idle-timeout 2");
    for number in 0..1500 {
        server.sandbox.write(format!("tree/{number:0200}"), MARKER);
    }
    let mut deaf = server.unix();
    deaf.send("zCONTSCAN tree\0");
    server.daemon.wait_for_log("Test.Marker");
    assert_eq!(server.ask(upload("text")), OK);
    server.wait_for_metric("weir_connections", 0.0);
    assert!(deaf.rest().matches("FOUND").count() < 1500);
}

#[test]
fn uploads_share_one_budget_of_spool_space_and_give_it_back() {
    let server = Server::start("--max-total-spool 3M");
    let archive = zip("member", &[b'x'; 2 << 20], 0);
    let mut first = server.unix();
    first.send("zINSTREAM\0").send(chunk(&archive));
    server.wait_for_metric("weir_scanned_bytes_total", archive.len() as f64);
    assert_eq!(
        server.ask(upload(&archive)),
        "stream: Heuristics.Limits.Exceeded.SpoolSpace FOUND\0"
    );
    assert_eq!(first.ask(END), OK);
    assert_eq!(server.metric("weir_spool_bytes"), 0.0);
    assert_eq!(server.ask(upload(&archive)), OK);
}
