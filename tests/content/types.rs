//! Which targets' signatures an object gets.

use crate::support::clamav::{Case, HTML, TEXT, on};

/// Raw targets see the first spelling, and the views the second.
const MARKER: &str = "Weir   MARKER";
const NORMALISED: &str = "weir marker";

fn typed(head: impl AsRef<[u8]>, targets: &[u8]) -> Case {
    let case = on([head.as_ref(), b" ", MARKER.as_bytes(), b" end"].concat()).stub();
    [1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12].into_iter().fold(case, |case, target| {
        let marker = if [HTML, TEXT].contains(&target) { NORMALISED } else { MARKER };
        case.with(target, "*", marker, targets.contains(&target))
    })
}

pub fn cases() -> Vec<Case> {
    let filler = |length: usize| "q".repeat(length);
    vec![
        typed("MZ", &[1]),
        typed(format!("\x01\x02MZ{}PE\0\0", filler(100)), &[1]),
        typed(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", &[2]),
        typed("<html>", &[HTML]),
        typed("\x01\x02\0\x01<img", &[HTML]),
        typed(format!("{}<a x{}HREF=y>", filler(5000), filler(5000)), &[HTML]),
        typed(format!("\x01\x02\0\x01{}<html>", filler(2000)), &[]),
        typed(b"\x89PNG", &[5]),
        typed("GIF89a", &[5]),
        typed("GIF89a<html>", &[5, HTML]),
        typed("\x7fELF", &[6]),
        typed("plain", &[TEXT]),
        typed("<sCript>", &[TEXT]),
        typed(b"caf\xe9", &[TEXT]),
        typed("\x01\x02 no small pair", &[TEXT]),
        typed("\x01\x02\0\x01", &[]),
        typed("%!PS-Adobe-3.0", &[]),
        typed(b"\xcf\xfa\xed\xfe", &[9]),
        typed("%PDF-1.4", &[10]),
        typed("junk %PDF-1.4", &[10]),
        typed("FWS\x09", &[11]),
        typed(b"\xca\xfe\xba\xbe\0\0\0\x32", &[12]),
        typed("Subject: a", &[4]),
        typed("X: y\nFrom: a\nContent-Type: text/plain\nZ:", &[4]),
    ]
}
