//! The program on a terminal.

use std::fs::File;
use std::io::Read;
use std::process::Command;

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};

use crate::support::{MARKER, Sandbox};

/// Everything that the command writes to a terminal, and its exit status. It gets SIGINT once the
/// terminal has shown `interrupt_at`.
fn on_terminal(mut command: Command, columns: u16, interrupt_at: Option<&str>) -> (String, i32) {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let size = Winsize { ws_row: 24, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
    tcsetwinsize(&screen, size).unwrap();
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let line = rustix::fs::open(ptsname(&screen, []).unwrap(), flags, Mode::empty()).unwrap();
    command.env("TERM", "xterm").env("LANG", "C.UTF-8");
    let mut child = command.stdout(line.try_clone().unwrap()).stderr(line).spawn().unwrap();
    drop(command);

    let (mut screen, mut shown, mut buffer) = (File::from(screen), Vec::new(), [0; 4096]);
    let mut awaited = interrupt_at;
    // Reading fails once the other side is closed.
    while let Ok(length @ 1..) = screen.read(&mut buffer) {
        shown.extend(&buffer[..length]);
        let is_time = |text: &mut &str| {
            String::from_utf8_lossy(&shown).contains(*text) || shown.len() > 50_000
        };
        if awaited.take_if(is_time).is_some() {
            kill_process(Pid::from_child(&child), Signal::INT).unwrap();
        }
    }
    (String::from_utf8(shown).unwrap(), child.wait().unwrap().code().unwrap())
}

/// The width of the widest line, where each `wide` character takes two columns.
fn widest(shown: &str, wide: char) -> usize {
    let plain = anstream::adapter::strip_str(shown).to_string();
    let width = |line: &str| line.chars().count() + line.matches(wide).count();
    plain.split(['\r', '\n']).map(width).max().unwrap()
}

#[test]
fn progress_and_summary_fit_narrow_and_wide_terminals_with_long_cjk_names() {
    let sandbox = Sandbox::new();
    let name = format!("t/{}", "漢".repeat(80));
    File::create(sandbox.write(&name, "")).unwrap().set_len(1 << 40).unwrap();
    for (columns, target, awaited) in
        [(40, "t", "漢"), (41, "t", "漢"), (40, &*name, "%"), (120, &*name, "漢")]
    {
        let (shown, code) =
            on_terminal(sandbox.weir(&format!("scan {target}")), columns, Some(awaited));
        assert!(shown.contains(awaited) && shown.contains("B/s"), "{shown}");
        assert!(shown.contains("Interrupted") && code == 2, "{shown}");
        assert!(widest(&shown, '漢') <= columns.into(), "{shown}");
    }
}

#[test]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let sandbox = Sandbox::new();
    sandbox.write("bad", MARKER);
    let scan = || sandbox.weir("scan -d sigs.toml bad");
    let red = "\x1b[31m";
    assert!(on_terminal(scan(), 80, None).0.contains(&format!("{red}Test.Marker FOUND")));
    let mut plain = scan();
    plain.env("NO_COLOR", "1");
    let (shown, code) = on_terminal(plain, 80, None);
    assert!(shown.contains("bad: Test.Marker FOUND") && !shown.contains(red), "{shown:?}");
    assert_eq!(code, 1);
}
