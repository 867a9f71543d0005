//! Starting and stopping.

use std::fs;
use std::io::Read;
use std::net::TcpStream;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{SocketAddr, UnixDatagram, UnixListener};
use std::thread;
use std::time::Duration;

use rustix::process::Signal;

use crate::client::{Client, END, FOUND, chunk, upload};
use crate::server::Server;
use crate::support::{DEADLINE, Daemon, MARKER, Sandbox};

#[test]
fn the_socket_is_closed_to_others_unless_asked() {
    for (file, mode) in [("", 0o660), ("socket-mode = 666", 0o666), ("socket-mode = 0o600", 0o600)]
    {
        let sandbox = Sandbox::new();
        sandbox.write("c.toml", file);
        let server = Server::start_in(sandbox, "-d sigs.toml --config c.toml");
        let metadata = fs::metadata(server.sandbox.path("weir.sock")).unwrap();
        assert_eq!(metadata.permissions().mode() & 0o777, mode);
    }
}

#[test]
fn a_stale_socket_is_replaced_but_a_live_one_or_a_file_is_not() {
    let sandbox = Sandbox::new();
    drop(UnixListener::bind(sandbox.path("weir.sock")).unwrap());
    let server = Server::start_in(sandbox, "-d sigs.toml");
    server.sandbox.run("serve -d sigs.toml --socket weir.sock").exits(2).says("another server");
    assert_eq!(server.ask("PING"), "PONG\n");

    let file = server.sandbox.write("precious", "text");
    server.sandbox.run("serve -d sigs.toml --socket precious").exits(2).says("not a socket");
    assert_eq!(fs::read(file).unwrap(), b"text");
}

#[test]
fn what_keeps_a_server_from_starting_is_named_and_leaves_no_socket() {
    let server = Server::start("");
    let run = |flags: &str| server.sandbox.run(&format!("serve {flags}")).exits(2);
    run("-d sigs.toml").says("--socket");
    run("-d absent.toml --socket s").says("absent.toml");
    run("-d sigs.toml --socket s --root absent").says("absent");
    run(&format!("-d sigs.toml --socket s --listen {}", server.tcp_address())).says("in use");
    assert!(!server.sandbox.path("s").exists());
}

#[test]
fn clamd_s_signal_to_reload_reloads() {
    let server = Server::start("");
    server.daemon.signal(Signal::USR2);
    server.wait_for_metric("weir_reloads_total{result=\"success\"}", 1.0);
}

#[test]
fn sigterm_finishes_requests_in_flight_and_takes_no_new_ones() {
    let server = Server::start("--drain-timeout 1h --idle-timeout 1h");
    let (head, tail) = MARKER.split_at(7);
    let (mut uploading, mut idle) = (server.tcp(), server.unix());
    uploading.send("zINSTREAM\0").send(chunk(head));
    assert_eq!(idle.send("zIDSESSION\0zPING\0").read_once(), "1: PONG\0");

    server.daemon.signal(Signal::TERM);
    server.daemon.wait_for_log("stopping");
    assert!(!server.sandbox.path("weir.sock").exists());
    assert!(TcpStream::connect(server.tcp_address()).is_err());
    assert!(server.http("GET /health").starts_with("HTTP/1.1 503 "));
    assert_eq!(idle.rest(), "");
    assert_eq!(uploading.send(chunk(tail)).ask(END), FOUND);
    server.daemon.wait().exits(0);
}

#[test]
fn each_client_that_connects_to_a_stopping_server_is_answered() {
    let server = Server::start("");
    let address = server.tcp_address();
    let ask_until_refused = || {
        for _ in 0..5000 {
            let Ok(socket) = TcpStream::connect(&address) else { return };
            assert_eq!(Client::new(socket.into()).ask(upload(MARKER)), FOUND);
        }
    };
    thread::scope(|scope| {
        (0..4).for_each(|_| drop(scope.spawn(ask_until_refused)));
        server.daemon.wait_for_log("infected");
        server.daemon.signal(Signal::TERM);
    });
    server.daemon.wait().exits(0);
}

#[test]
fn a_later_signal_of_either_kind_ends_the_drain() {
    let server = Server::start("--drain-timeout 1h --idle-timeout 1h");
    let mut stalled = server.unix();
    stalled.send("zINSTREAM\0").send(chunk("text"));
    server.daemon.signal(Signal::TERM);
    server.daemon.wait_for_log("stopping");
    stalled.0.set_nonblocking(true).unwrap();
    server.daemon.wait_until("the end", || {
        server.daemon.signal(Signal::INT);
        stalled.0.read(&mut [0]).is_ok()
    });
    assert_eq!(server.daemon.wait().code, None);
}

#[test]
fn a_signal_that_comes_twice_in_a_moment_is_one() {
    let server = Server::start("--drain-timeout 1h --idle-timeout 1h");
    let mut uploading = server.unix();
    uploading.send("zINSTREAM\0").send(chunk(MARKER));
    for _ in 0..2 {
        server.daemon.signal(Signal::TERM);
        thread::sleep(Duration::from_millis(5));
    }
    server.daemon.wait_for_log("stopping");
    assert_eq!(uploading.ask(END), FOUND);
    server.daemon.wait().exits(0);
}

#[test]
fn a_request_that_outlasts_the_drain_gets_no_verdict() {
    let server = Server::start("--drain-timeout 100ms");
    let mut stalled = server.unix();
    stalled.send("zINSTREAM\0").send(chunk("text"));
    server.wait_for_metric("weir_scanned_bytes_total", 4.0);
    server.daemon.stop().exits(0).says("1 unfinished");
    assert_eq!(stalled.rest(), "");
}

#[test]
fn shutdown_stops_the_server_and_systemd_hears_of_both_ends() {
    let sandbox = Sandbox::new();
    let name = sandbox.path("notify").display().to_string();
    let systemd = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    systemd.set_read_timeout(Some(DEADLINE)).unwrap();
    let heard = || {
        let mut message = [0; 64];
        let length = systemd.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    };
    let mut command = sandbox.weir("serve -d sigs.toml --socket s");
    let daemon = Daemon::spawn(command.env("NOTIFY_SOCKET", format!("@{name}")));
    assert_eq!(heard(), "READY=1\n");
    assert_eq!(Client::unix(&sandbox.path("s")).ask("SHUTDOWN"), "");
    assert_eq!(heard(), "STOPPING=1\n");
    daemon.wait().exits(0);
}

#[test]
fn one_process_serves_and_watches_with_one_database() {
    let sandbox = Sandbox::new();
    sandbox.write("site/later", "known only later");
    sandbox.write("more.list", "nothing yet\n");
    let server = Server::start_in(sandbox, "-d sigs.toml -d more.list --watch site");
    server.sandbox.write("site/sample", MARKER);
    server.daemon.wait_for_output("sample: Test.Marker FOUND");
    assert_eq!(server.ask(upload(MARKER)), FOUND);

    server.sandbox.write("more.list", "only later\n");
    server.daemon.wait_for_output("site/later: ");
    assert!(server.ask(upload("known only later")).ends_with(" FOUND\0"));
    server.daemon.stop().exits(0);
}
