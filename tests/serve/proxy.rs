//! Two servers behind HAProxy, with the configuration that is shipped.

use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;

use crate::client::{Client, FOUND, OK, upload};
use crate::server::{Server, free_address};
use crate::support::{Daemon, MARKER, comes_true};

const CLIENTS: usize = 4;
const CLEAN: &str = "weir_scans_total{status=\"clean\"}";

#[test]
#[ignore = "needs haproxy"]
fn stopping_one_of_two_servers_under_load_gives_no_wrong_answer() {
    let (leaving, staying) = (Server::start(""), Server::start(""));
    let (_reserved, front) = free_address();
    let front = front.to_string();
    let configuration = include_str!("../../packaging/haproxy.cfg")
        .replace("127.0.0.1:3310", &front)
        .replace("127.0.0.1:3311", &leaving.tcp_address())
        .replace("127.0.0.1:3312", &staying.tcp_address());
    staying.sandbox.write("haproxy.cfg", configuration);
    let proxy =
        Daemon::spawn(staying.sandbox.command("haproxy").args(["-db", "-f", "haproxy.cfg"]));
    proxy.wait_until("the proxy", || TcpStream::connect(&front).is_ok());

    let (answered, unanswered) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let (is_gone, is_done) = (AtomicBool::new(false), AtomicBool::new(false));
    let load = || {
        let requests = [(MARKER, FOUND), ("text", OK)].into_iter().cycle();
        for (text, expected) in requests.take_while(|_| !is_done.load(SeqCst)) {
            let is_late = is_gone.load(SeqCst);
            let Client(mut stream) = Client::tcp(&front);
            let sent = stream.write_all(&upload([&[b'x'; 100_000], text.as_bytes()].concat()));
            let reply = sent.and_then(|()| io::read_to_string(stream)).unwrap_or_default();
            // A connection made in the instant that the port closes is reset by the kernel.
            if reply.is_empty() && !is_late {
                unanswered.fetch_add(1, SeqCst);
            } else {
                assert_eq!(reply, expected);
                answered.fetch_add(1, SeqCst);
            }
        }
    };
    let stop_one = || {
        for server in [&leaving, &staying] {
            proxy.wait_until("both to have work", || server.metric(CLEAN) > 20.0);
        }
        leaving.daemon.stop().exits(0);
        is_gone.store(true, SeqCst);
        let before = answered.load(SeqCst);
        assert!(comes_true(|| answered.load(SeqCst) > before + 200));
        proxy.wait_until("the failed check", || proxy.stderr().contains("weir/first is DOWN"));
    };
    thread::scope(|scope| {
        let _clients: Vec<_> = (0..CLIENTS).map(|_| scope.spawn(load)).collect();
        let stopped = scope.spawn(stop_one).join();
        is_done.store(true, SeqCst);
        stopped.unwrap();
    });
    assert!(unanswered.load(SeqCst) <= CLIENTS, "{unanswered:?} requests had no answer");
    assert!(!proxy.stderr().contains("weir/second is DOWN"), "{}", proxy.stderr());
}
