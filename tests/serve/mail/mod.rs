//! A clean mail, a marked one and one past a limit, through real mail filters to `weir clamd`.
//!
//! The results are those of the table in `docs/clamd.md`. Each filter has a configuration of its own
//! in this folder, with one loopback address and no look-ups.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::process::Command;

use crate::clamd::Clamd;
use crate::client::Client;
use crate::server::zip;
use crate::support::{DEADLINE, Daemon, MARKER, wait_until};

const VIRUS: &str = "Test.Marker.UNOFFICIAL";
const LIMIT: &str = "Heuristics.Limits.Exceeded.MaxRecursion";

/// A mail with a zip attached, which holds `text` inside `depth` zips.
fn mail(text: &str, depth: usize) -> String {
    let nested = (0..depth).fold(text.as_bytes().to_vec(), |inner, _| zip("inner", &inner, 0));
    let encoded: Vec<_> = nested.iter().map(|byte| format!("={byte:02X}")).collect();
    let body = encoded.chunks(24).map(<[_]>::concat).collect::<Vec<_>>().join("=\r\n");
    format!(
        "From: a@mail.test\r\nTo: b@mail.test\r\nSubject: Test\r\nMIME-Version: 1.0\r\n\
         Content-Type: multipart/mixed; boundary=part\r\n\r\n\
         --part\r\nContent-Type: text/plain\r\n\r\nSee the attachment.\r\n\
         --part\r\nContent-Type: application/zip\r\n\
         Content-Disposition: attachment; filename=a.zip\r\n\
         Content-Transfer-Encoding: quoted-printable\r\n\r\n{body}\r\n--part--\r\n"
    )
}

/// The clean mail, the marked one, and one that is nested deeper than `MaxRecursion` allows.
fn mails() -> [String; 3] {
    [mail("plain words", 1), mail(MARKER, 1), mail("plain words", 8)]
}

/// A filter in front of a server of its own.
struct Filter {
    daemon: Option<Daemon>,
    address: SocketAddr,
    clamd: Clamd,
    /// Stands where a filter insists on a name server, and answers nothing.
    resolver: UdpSocket,
    _reserved: TcpListener,
}

impl Filter {
    /// Runs `program` on the configuration in `template`, whose path is its last argument.
    fn start(options: &str, template: &str, program: impl FnOnce(&Clamd) -> Command) -> Filter {
        let clamd = Clamd::start(&format!("MaxRecursion 5\n{options}"));
        let (reserved, address) = crate::server::free_address();
        let resolver = UdpSocket::bind("127.0.0.1:0").unwrap();
        let text = template
            .replace("@HERE@", clamd.sandbox.root().to_str().unwrap())
            .replace("@ADDRESS@", &address.to_string())
            .replace("@PORT@", &address.port().to_string())
            .replace("@HOST@", &address.ip().to_string())
            .replace("@RESOLVER@", &resolver.local_addr().unwrap().to_string());
        let daemon = Daemon::spawn(program(&clamd).arg(clamd.sandbox.write("filter.conf", text)));
        daemon.wait_until("the filter", || TcpStream::connect(address).is_ok());
        Filter { daemon: Some(daemon), address, clamd, resolver, _reserved: reserved }
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream
    }

    /// Puts the three mails through, and gives what `send` makes of each.
    fn results(self, send: impl Fn(&Filter, &str) -> String) -> [String; 3] {
        let results = mails().map(|mail| send(&self, &mail));
        self.resolver.set_nonblocking(true).unwrap();
        assert!(self.resolver.recv(&mut [0; 512]).is_err(), "the filter looked a name up");
        assert!(self.clamd.daemon.stderr().contains(VIRUS));
        results
    }
}

impl Drop for Filter {
    /// SIGKILL would leave a filter's workers running.
    fn drop(&mut self) {
        self.daemon.take().map(Daemon::stop);
    }
}

/// rspamd's action, and the symbols that its antivirus module has set.
fn through_rspamd(options: &str) -> [String; 3] {
    let rspamd = Filter::start(options, include_str!("rspamd.conf"), |clamd| {
        // The real list of top-level domains takes seconds to compile.
        clamd.sandbox.write("domains", "test\n");
        let mut command = clamd.sandbox.command("rspamd");
        command.args(["--no-fork", "--insecure", "--config"]);
        command
    });
    rspamd.results(|rspamd, mail| {
        let head = format!("POST /checkv2 HTTP/1.0\r\nContent-Length: {}\r\n\r\n", mail.len());
        let response = Client::new(rspamd.connect().into()).ask(head + mail);
        let (_, body) = response.split_once("\r\n\r\n").expect(&response);
        let result: serde_json::Value = serde_json::from_str(body).unwrap();
        let symbols = result["symbols"].as_object().into_iter().flatten();
        let symbols = symbols.map(|(name, symbol)| format!(", {name} {}", symbol["options"][0]));
        result["action"].as_str().expect(body).to_owned() + &symbols.collect::<String>()
    })
}

#[test]
#[ignore = "needs rspamd"]
fn rspamd_takes_a_limit_for_neither_a_pass_nor_a_virus() {
    let virus = format!("reject, CLAM_VIRUS \"{VIRUS}\"");
    let failure = format!("no action, CLAM_VIRUS_FAIL \"Limits Exceeded: {LIMIT}\"");
    assert_eq!(through_rspamd(""), ["no action", &virus, &failure]);
    assert_eq!(through_rspamd("AlertExceedsMax no"), ["no action", &virus, "no action"]);
}

/// Exim's reply to the end of each mail.
fn through_exim(options: &str) -> [String; 3] {
    let exim = Filter::start(options, include_str!("exim.conf"), |clamd| {
        // Exim takes mail in as a user of its own.
        clamd.sandbox.mkdir("spool");
        clamd.sandbox.chmod("spool", 0o777);
        clamd.sandbox.chmod("..", 0o755);
        let mut command = clamd.sandbox.command("/usr/sbin/exim4");
        command.args(["-bdf", "-C"]);
        command
    });
    exim.results(|exim, mail| {
        let mut stream = exim.connect();
        let mut replies = BufReader::new(stream.try_clone().unwrap()).lines().map(Result::unwrap);
        let mut reply = replies.next().unwrap();
        let envelope = ["HELO client.test", "MAIL FROM:<a@mail.test>", "RCPT TO:<b@mail.test>"];
        for command in envelope.into_iter().chain(["DATA", &format!("{mail}.")]) {
            stream.write_all(format!("{command}\r\n").as_bytes()).unwrap();
            reply = replies.next().unwrap();
        }
        stream.write_all(b"QUIT\r\n").unwrap();
        reply.split(" id=").next().unwrap().to_owned()
    })
}

#[test]
#[ignore = "needs exim4-daemon-heavy, which only root may start"]
fn exim_refuses_a_marked_mail_and_one_past_a_limit() {
    let virus = format!("550 {VIRUS}");
    assert_eq!(through_exim(""), ["250 OK", &virus, &format!("550 {LIMIT}")]);
    assert_eq!(through_exim("AlertExceedsMax no"), ["250 OK", &virus, "250 OK"]);
}

/// The mail server's side of the milter protocol, in which a packet is a length, a letter and data.
struct MilterSession(TcpStream);

impl MilterSession {
    fn ask(&mut self, command: u8, data: &[u8]) -> (u8, Vec<u8>) {
        let length = (data.len() as u32 + 1).to_be_bytes();
        self.0.write_all(&[&length[..], &[command], data].concat()).unwrap();
        self.read()
    }

    fn read(&mut self) -> (u8, Vec<u8>) {
        let mut length = [0; 4];
        self.0.read_exact(&mut length).unwrap();
        let mut packet = vec![0; u32::from_be_bytes(length) as usize];
        self.0.read_exact(&mut packet).unwrap();
        (packet.remove(0), packet)
    }

    /// Sends a mail, and gives the status header and what is to become of the mail. The milter
    /// listens before it has tried its server, and until then turns mail away at the first header.
    fn submit(mut self, mail: &str) -> Option<String> {
        // Version 6, with every change to the mail allowed. The milter may decline steps, and does
        // so with HELO, DATA and the end of the headers.
        self.ask(b'O', [6, 0x1ff, 0x3ff].map(u32::to_be_bytes).as_flattened());
        self.ask(b'C', b"client.test\x004\0\x19192.0.2.1\0");
        self.ask(b'M', b"<a@mail.test>\0");
        self.ask(b'R', b"<b@mail.test>\0");
        let (headers, body) = mail.split_once("\r\n\r\n").unwrap();
        for header in headers.lines() {
            let header = format!("{}\0", header.replacen(": ", "\0", 1));
            if self.ask(b'L', header.as_bytes()).0 != b'c' {
                return None;
            }
        }
        self.ask(b'B', body.as_bytes());
        let (mut reply, mut outcome) = (self.ask(b'E', b""), String::new());
        loop {
            let text = String::from_utf8_lossy(&reply.1).into_owned();
            match (reply.0, text.split_once("X-Virus-Status\0")) {
                (b'a' | b'c', _) => return Some(outcome + "accept"),
                (b't', _) => return Some(outcome + "defer"),
                (b'q', _) => return Some(outcome + "quarantine"),
                (_, Some((_, status))) => outcome += &status.replace('\0', ", "),
                _ => {}
            }
            reply = self.read();
        }
    }
}

fn through_milter(options: &str) -> [String; 3] {
    let milter = Filter::start(options, include_str!("clamav-milter.conf"), |clamd| {
        let mut command = clamd.sandbox.command("/usr/sbin/clamav-milter");
        command.arg("--config-file");
        command
    });
    milter.results(|milter, mail| {
        let mut outcome = None;
        wait_until("the milter takes mail", || {
            outcome = MilterSession(milter.connect()).submit(mail);
            outcome.is_some()
        });
        outcome.unwrap()
    })
}

#[test]
#[ignore = "needs clamav-milter"]
fn clamav_milter_quarantines_a_marked_mail_and_takes_a_limit_for_a_failure() {
    let held = |name| format!("Infected ({name}), quarantine");
    assert_eq!(through_milter(""), ["Clean, accept", &held(VIRUS), "defer"]);
    assert_eq!(
        through_milter("AlertExceedsMax yes"),
        ["Clean, accept", &held(VIRUS), &held(LIMIT)]
    );
}
