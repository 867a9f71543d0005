//! Scanning the memory of a process, which is always a child of the test.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use rustix::process::{PTracer, getpid, set_ptracer};
use serde_json::Value;

use crate::files::found;
use crate::support::{Finish, Sandbox, wait_until};

/// A process that has said it is ready, and now waits for input.
struct Waiting(Child);

impl Waiting {
    #[allow(unsafe_code)]
    fn start(command: &mut Command) -> Waiting {
        let test = getpid();
        // Where only a process's ancestors may read it, this lets the test's other children do so.
        // Elsewhere the call fails, and is not needed.
        let allow = move || Ok(_ = set_ptracer(PTracer::ProcessID(test)));
        // SAFETY: The closure makes one system call, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(allow) };
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "ready\n");
        Waiting(child)
    }

    /// A shell with one marker on its heap, which it has put together itself, and one on its stack.
    fn shell(sandbox: &Sandbox) -> Waiting {
        let script = "a=on-the; b=heap; c=$a-$b; echo ready; read line";
        Waiting::start(sandbox.command("sh").args(["-c", script]).env("MARK", "on-the-stack"))
    }

    fn id(&self) -> u32 {
        self.0.id()
    }

    fn read(&self, address: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        let memory = File::open(format!("/proc/{}/mem", self.id())).unwrap();
        memory.read_exact_at(&mut bytes, address).unwrap();
        bytes
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

const STRINGS: &str = r#"strings: $heap = "on-the-heap" $stack = /on-the-st[a-z]+k/"#;

fn with_both() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("both.yar", format!("rule Both {{ {STRINGS} condition: all of them }}"));
    sandbox
}

fn matches(sandbox: &Sandbox, child: &Waiting) -> Vec<Value> {
    let line = format!("scan -d both.yar -s --format json --pid {}", child.id());
    let row = sandbox.run(&line).exits(1).rows().remove(0);
    assert_eq!(row["path"], format!("/proc/{}/mem", child.id()));
    assert_eq!(row["reasons"], Value::Null);
    assert_eq!(row["detections"][0]["offset"], row["detections"][0]["matches"][0]["offset"]);
    row["detections"][0]["matches"].as_array().unwrap().clone()
}

#[test]
fn strings_in_different_regions_make_one_rule_hold_and_are_at_their_addresses() {
    let sandbox = with_both();
    let child = Waiting::shell(&sandbox);
    let matches = matches(&sandbox, &child);
    for (identifier, text) in [("$heap", "on-the-heap"), ("$stack", "on-the-stack")] {
        let found = matches.iter().find(|found| found["identifier"] == identifier).unwrap();
        assert_eq!(found["data"], text);
        assert_eq!(child.read(found["offset"].as_u64().unwrap(), text.len()), text.as_bytes());
    }
    assert_eq!(sandbox.run(&format!("scan -d sigs.toml --pid {}", child.id())).exits(0).stdout, "");
}

/// Rules about the first match of `$heap`, of which exactly those named `Yes…` hold.
fn about_addresses(sandbox: &Sandbox, child: &Waiting) {
    let mut matches = matches(sandbox, child).into_iter();
    let address = matches.find(|found| found["identifier"] == "$heap").unwrap()["offset"].take();
    let conditions = [
        ("YesAt", format!("$heap at {address}")),
        ("YesComputed", "$heap at @heap and $heap in (@heap - 1..@heap + 1)".into()),
        ("YesHash", r#"hash.md5(@heap, 6) == hash.md5("on-the")"#.into()),
        ("YesIn", format!("$heap in (4096..{address})")),
        ("YesOffset", format!("@heap == {address}")),
        ("YesRead", "uint32be(@heap + 7) == 0x68656170".into()),
        ("NoAt", format!("$heap at {address} + 1")),
        ("NoIn", format!("$heap in (0..{address} - 1)")),
        ("NoHole", "$heap and uint8(0) >= 0".into()),
        ("NoSize", "$heap and (filesize > 0 or not filesize < 5 or filesize + 1 > 0)".into()),
    ];
    let rules = conditions.map(|(name, condition)| {
        format!(r#"rule {name} {{ strings: $heap = "on-the-heap" condition: {condition} }}"#)
    });
    let head = r#"import "hash" rule NoHead { strings: $a = "ELF" condition: $a in (0..9) }"#;
    sandbox.write("addresses.yar", format!("{head}\n{}", rules.join("\n")));
}

#[test]
fn conditions_speak_of_addresses_and_there_is_no_size() {
    let sandbox = with_both();
    let child = Waiting::shell(&sandbox);
    about_addresses(&sandbox, &child);
    let run = sandbox.run(&format!("scan -d addresses.yar --strict --pid {}", child.id()));
    assert_eq!(found(&run), ["YesAt", "YesComputed", "YesHash", "YesIn", "YesOffset", "YesRead"]);
}

#[test]
fn the_header_that_memory_starts_with_makes_it_no_file() {
    let sandbox = Sandbox::new();
    let child = Waiting::shell(&sandbox);
    let rule = r#"import "elf" rule NoFile { strings: $a = "on-the-heap"
        condition: #a > 0 and not (defined elf.type or defined entrypoint) }"#;
    sandbox.write("elf.yar", rule);
    assert_eq!(found(&sandbox.run(&format!("scan -d elf.yar --pid {}", child.id()))), ["NoFile"]);
}

#[test]
#[ignore = "needs yara"]
fn yara_finds_the_same_in_a_process() {
    let sandbox = with_both();
    let child = Waiting::shell(&sandbox);
    about_addresses(&sandbox, &child);
    for flags in ["-s both.yar", "addresses.yar"] {
        let line = format!("yara -w {flags} {}", child.id());
        assert_eq!(sandbox.run(&line).exits(0).stdout, sandbox.shell(&line).exits(0).stdout);
    }
}

#[test]
fn a_process_that_has_ended_is_an_error() {
    let sandbox = with_both();
    let mut child = Waiting::shell(&sandbox);
    child.0.kill().unwrap();
    // It is not waited for, so its id stays its own.
    let status = format!("/proc/{}/status", child.id());
    wait_until("it has ended", || std::fs::read_to_string(&status).unwrap().contains("(zombie)"));
    let run = sandbox.run(&format!("scan -d both.yar --pid {}", child.id())).exits(2);
    assert!(run.stdout.starts_with("/proc/") && run.stdout.ends_with(" ERROR\n"), "{run:#?}");
    // No id is this large.
    let run = sandbox.run("scan -d both.yar --pid 2000000000").exits(2);
    assert_eq!(run.stdout, "/proc/2000000000/mem: there is no such process ERROR\n");
}

#[test]
#[ignore = "needs root, to have a child of another user"]
fn a_process_that_may_not_be_read_is_an_error() {
    let sandbox = with_both();
    let child = Waiting::shell(&sandbox);
    let run = sandbox.weir_unprivileged(&format!("scan -d both.yar --pid {}", child.id())).finish();
    assert!(run.exits(2).stdout.contains("permission denied"));
}

#[test]
#[ignore = "needs Python 3"]
fn hidden_and_sparse_memory_is_scanned_and_unreadable_memory_is_told_of() {
    const SCRIPT: &str = "
import ctypes, mmap, sys
def hide(size, word):
    memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | 0x4000)  # MAP_NORESERVE
    for index, byte in enumerate(reversed(word)):
        memory[size // 2 + index] = byte
    return memory
sparse, closed = hide(16 << 30, b'esraps-ni'), hide(1 << 20, b'desolc-ni')
address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(closed)))
assert ctypes.CDLL(None).mprotect(address, 1 << 20, 0) == 0
file = open('mapped', 'r+b')
cut = mmap.mmap(file.fileno(), 0)
file.truncate(0)
print('ready', flush=True)
sys.stdin.read()";
    let sandbox = Sandbox::new();
    sandbox.write("mapped", [1; 1 << 16]);
    let mut python = Command::new("python3");
    let child = Waiting::start(python.args(["-c", SCRIPT]).current_dir(sandbox.root()));
    let scan = |patterns: &str| sandbox.run(&format!("scan {patterns} --pid {}", child.id()));
    assert_eq!(found(&scan("-e in-sparse -e in-closed")), ["in-closed", "in-sparse"]);
    let run = scan("-e in-nothing").exits(2);
    assert!(run.stdout.contains("could not be read, first at 0x"), "{run:#?}");
    assert!(run.stdout.ends_with(" INCOMPLETE\n"), "{run:#?}");
}
