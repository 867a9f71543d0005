//! Framing, uploads, descriptors and sessions. The expected replies are those of clamd 1.4.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::net::Shutdown;
use std::os::fd::AsFd;

use crate::client::{END, FOUND, LEAD_IN, OK, chunk, upload};
use crate::server::Server;
use crate::support::MARKER;

#[test]
fn simple_commands_answer_as_clamd_does_on_both_transports() {
    let server = Server::start("");
    let cases = [
        ("zPING\0", "PONG\0"),
        ("nPING\n", "PONG\n"),
        ("nPING\r\n", "PONG\n"),
        ("PING\n", "PONG\n"),
        ("PING", "PONG\n"),
        ("nPING\nnPING\n", "PONG\n"),
        ("nDETSTATS\n", ""),
        ("zping\0", "UNKNOWN COMMAND\0"),
        ("nPING x\n", "UNKNOWN COMMAND\n"),
        ("nSCAN\n", "UNKNOWN COMMAND\n"),
        ("nEND\n", "UNKNOWN COMMAND\n"),
        ("STATS\n", "UNKNOWN COMMAND\n"),
        ("INSTREAM\n", "UNKNOWN COMMAND\n"),
        ("nINSTREAM\n\0\0\0\0", "stream: OK\n"),
    ];
    for (request, reply) in cases {
        assert_eq!(server.ask(request), reply, "{request:?}");
        assert_eq!(server.tcp().ask(request), reply, "{request:?}");
    }
}

#[test]
fn the_version_has_the_three_fields_that_monitors_parse() {
    let version = Server::start("").ask("nVERSION\n");
    let fields: Vec<_> = version.trim_end().split('/').collect();
    let release = fields[0].strip_prefix("ClamAV ").expect(&version);
    assert!(release.split('.').all(|number| number.parse::<u8>().is_ok()), "{version}");
    assert!(fields[1].parse::<u64>().is_ok(), "{version}");
    assert_eq!(fields[2].len(), "Sun Dec 29 04:36:30 2024".len(), "{version}");
}

#[test]
fn one_read_returns_the_whole_list_of_commands() {
    let server = Server::start("");
    let whole = server.ask("nVERSIONCOMMANDS\n");
    assert!(whole.contains("| COMMANDS: SCAN ") && whole.ends_with(" ALLMATCHSCAN\n"), "{whole}");
    let address = server.tcp_address();
    for _ in 0..1000 {
        let mut client = crate::client::Client::tcp(&address);
        assert_eq!(client.send("nVERSIONCOMMANDS\n").read_once(), whole);
    }
}

#[test]
fn stats_have_the_lines_that_monitors_parse() {
    let stats = Server::start("--threads 3").ask("zSTATS\0");
    let start = "POOLS: 1\n\nSTATE: VALID PRIMARY\nTHREADS: live 0  idle 3 max 3 idle-timeout";
    assert!(stats.starts_with(start) && stats.ends_with("\nEND\0"), "{stats}");
    assert!(stats.contains("\nQUEUE: 0 items\n") && stats.contains("\nMEMSTATS: heap "), "{stats}");
}

#[test]
fn the_verdict_on_an_upload_does_not_depend_on_how_it_is_cut() {
    let server = Server::start("");
    let infected = [&[b'x'; 150_000][..], MARKER.as_bytes(), &[b'y'; 99]].concat();
    for (data, reply) in [(&infected[..], FOUND), (&infected[..150_010], OK)] {
        for size in [1, 7, 1024, 65_536, data.len()] {
            let chunks: Vec<u8> = data.chunks(size).flat_map(chunk).collect();
            assert_eq!(server.tcp().send("zINSTREAM\0").send(chunks).ask(END), reply, "{size}");
        }
    }
    let mut client = server.unix();
    for byte in upload(MARKER) {
        client.send([byte]);
    }
    assert_eq!(client.rest(), FOUND);
}

#[test]
fn an_upload_is_scanned_before_it_ends() {
    let server = Server::start("");
    let mut client = server.unix();
    client.send("zINSTREAM\0").send(chunk(LEAD_IN).repeat(8));
    server.wait_for_metric("weir_scanned_bytes_total", 8.0 * LEAD_IN.len() as f64);
    assert_eq!([server.metric("weir_streams"), server.metric("weir_spool_bytes")], [1.0, 0.0]);
    assert_eq!(client.ask(END), OK);
}

#[test]
fn a_second_empty_chunk_does_not_cost_the_reply() {
    let server = Server::start("");
    let mut client = server.tcp();
    assert_eq!(client.send(upload(MARKER)).read_once(), FOUND);
    assert_eq!(client.ask(END), "");
}

#[test]
fn an_upload_cut_short_gets_no_verdict() {
    let server = Server::start("");
    let mut client = server.unix();
    client.send("zINSTREAM\0").send(chunk("so far so good"));
    client.0.shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.rest(), "");
}

#[test]
fn a_client_that_closes_its_side_first_still_gets_the_reply() {
    let server = Server::start("--tcp-paths");
    server.sandbox.write("sample", MARKER);
    for mut client in [server.unix(), server.tcp()] {
        client.send("zSCAN sample\0").0.shutdown(Shutdown::Write).unwrap();
        assert_eq!(client.rest(), "sample: Test.Marker FOUND\0");
    }
}

/// What follows `fd[N]: `.
#[track_caller]
fn about_descriptor(reply: String) -> String {
    assert!(reply.starts_with("fd["), "{reply}");
    reply.split_once("]: ").unwrap().1.to_owned()
}

#[test]
fn a_passed_file_is_scanned_from_its_start_whichever_packet_brings_it() {
    let server = Server::start("");
    let mut file = File::open(server.sandbox.write("sample", MARKER)).unwrap();
    file.seek(SeekFrom::Start(5)).unwrap();
    let apart = server.unix().send("zFILDES\0").pass(b"\0", &[file.as_fd()]).rest();
    let together = server.unix().pass(b"zFILDES\0\0", &[file.as_fd()]).rest();
    assert_eq!([apart, together].map(about_descriptor), ["Test.Marker FOUND\0"; 2]);
    assert_eq!(file.stream_position().unwrap(), 5);
}

#[test]
fn a_descriptor_that_cannot_be_scanned_is_an_error() {
    let server = Server::start("");
    let pass = |descriptors: &[_]| server.unix().send("zFILDES\0").pass(b"\0", descriptors).rest();
    let (pipe, _writer) = std::io::pipe().unwrap();
    assert_eq!(about_descriptor(pass(&[pipe.as_fd()])), "Not a regular file ERROR\0");

    let write_only = File::options().write(true).open(server.sandbox.write("a", "text")).unwrap();
    assert_eq!(about_descriptor(pass(&[write_only.as_fd()])), "Scan failed. ERROR\0");

    assert!(pass(&[pipe.as_fd(); 4]).starts_with("PROTOCOL ERROR: "));
    assert_eq!(server.ask("zFILDES\0\0"), "No file descriptor received. ERROR\0");
    assert_eq!(server.tcp().ask("zFILDES\0\0"), "No file descriptor received. ERROR\0");
}

#[test]
fn a_session_numbers_its_replies_and_sends_them_all_after_end() {
    let server = Server::start("");
    let sample = File::open(server.sandbox.write("sample", MARKER)).unwrap();
    let clean = File::open(server.sandbox.write("clean", "text")).unwrap();
    let mut client = server.unix();
    client.send("zIDSESSION\0");
    let mut expected = Vec::new();
    for first in (1..100).step_by(6) {
        client.send("zPING\0zSCAN sample\0").send(upload(MARKER)).send(upload("text"));
        client.send("zFILDES\0").pass(b"\0", &[sample.as_fd()]);
        client.send("zFILDES\0").pass(b"\0", &[clean.as_fd()]);
        let found = "Test.Marker FOUND";
        expected.extend((first..).zip(["PONG", found, found, "OK", found, "OK"]));
    }
    let replies = client.ask("zEND\0");
    let parse = |line| {
        let (number, rest) = str::split_once(line, ": ").unwrap();
        (number.parse::<u32>().unwrap(), rest.rsplit(": ").next().unwrap())
    };
    let mut replies: Vec<_> = replies.split_terminator('\0').map(parse).collect();
    replies.sort_unstable();
    assert_eq!(replies, expected);
}

#[test]
fn a_session_ends_at_a_command_that_has_no_place_in_it() {
    let server = Server::start("");
    for command in ["RELOAD", "SHUTDOWN", "CONTSCAN .", "IDSESSION", "NONSENSE"] {
        let replies = server.ask(format!("zIDSESSION\0nPING\nz{command}\0zPING\0"));
        assert_eq!(replies, "1: PONG\n2: Command invalid inside IDSESSION. ERROR\0");
    }
    assert!(server.ask("nIDSESSION\nPING\n").starts_with("1: Only nCMDS"));
}

#[test]
fn random_bytes_never_get_a_clean_verdict_or_harm_the_server() {
    let server = Server::start("--max-stream-size 1K");
    let words = ["z", "n", "\0", "\n", "INSTREAM\0", "IDSESSION\0", "FILDES", "END", "\u{ff}", " "];
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..500 {
        let request: String = (0..random.usize(1..7)).map(|_| words[random.usize(..10)]).collect();
        let mut client = server.unix();
        client.send(&request).0.shutdown(Shutdown::Write).unwrap();
        assert!(request.contains("\0\0\0\0") || !client.rest().contains("OK"), "{request:?}");
    }
    assert!(!server.daemon.stop().exits(0).stderr.contains("panicked"));
}
