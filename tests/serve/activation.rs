//! Sockets that systemd has opened and passes on.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::process::Command;

use crate::clamd;
use crate::client::{Client, FOUND, upload};
use crate::support::{Daemon, Finish, MARKER, Sandbox};

/// `weir` with `socket` as its descriptor 3, as systemd starts it.
fn activated(sandbox: &Sandbox, socket: impl Into<OwnedFd>, line: &str) -> Command {
    let mut shell = sandbox.command("sh");
    let script = format!("LISTEN_PID=$$ LISTEN_FDS=1 exec weir {line} 3<&0 </dev/null");
    shell.args(["-c", &script]).stdin(socket.into());
    shell
}

/// Has a server answer a client that came before it, and stop.
fn serve_once(mut command: Command, mut client: Client) -> String {
    let server = Daemon::with_own_stdin(&mut command);
    let reply = client.ask(upload(MARKER));
    server.stop().exits(0);
    reply
}

#[test]
fn a_passed_socket_outlives_each_server_and_is_not_bound_again() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("passed");
    let socket = UnixListener::bind(&path).unwrap();
    for flags in ["", "--socket ./passed", ""] {
        let line = format!("serve -d sigs.toml {flags}");
        let command = activated(&sandbox, socket.try_clone().unwrap(), &line);
        assert_eq!(serve_once(command, Client::unix(&path)), FOUND);
    }
}

#[test]
fn a_passed_port_outlives_each_server_and_has_the_rights_of_tcp() {
    let sandbox = Sandbox::new();
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let line = format!("serve -d sigs.toml --listen {address}");
    let command = || activated(&sandbox, socket.try_clone().unwrap(), &line);
    assert_eq!(serve_once(command(), Client::tcp(&address)), FOUND);
    let _server = Daemon::with_own_stdin(&mut command());
    assert_eq!(Client::tcp(&address).ask("nSHUTDOWN\n"), "COMMAND UNAVAILABLE\n");
}

#[test]
fn in_place_of_clamd_a_passed_socket_is_the_only_one_and_there_is_no_fork() {
    let sandbox = clamd::configured("Foreground no");
    let socket = UnixListener::bind(sandbox.path("passed")).unwrap();
    let server = Daemon::with_own_stdin(&mut activated(&sandbox, socket, "clamd -c clamd.conf"));
    assert_eq!(Client::unix(&sandbox.path("passed")).ask(upload(MARKER)), clamd::FOUND);
    assert!(!sandbox.path("clamd.ctl").exists());
    server.stop().exits(0).says("stopping");
}

#[test]
fn a_socket_of_another_kind_or_for_another_process_is_not_taken() {
    let sandbox = Sandbox::new();
    let mut command = activated(&sandbox, UnixDatagram::unbound().unwrap(), "serve -d sigs.toml");
    Daemon::with_own_stdin(&mut command).wait().exits(2).says("ListenStream=");
    let mut command = sandbox.weir("serve -d sigs.toml");
    command.env("LISTEN_PID", "1").env("LISTEN_FDS", "1").finish().exits(2).says("where to listen");
}

#[test]
fn finding_a_socket_in_use_does_not_make_the_connection_that_would_start_its_service() {
    let sandbox = Sandbox::new();
    let socket = UnixListener::bind(sandbox.path("held")).unwrap();
    sandbox.run("serve -d sigs.toml --socket held").exits(2).says("clamav-daemon.socket");
    socket.set_nonblocking(true).unwrap();
    assert!(socket.accept().is_err());
}
