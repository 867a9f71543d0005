//! `.pwdb` passwords, and the positions and sizes that `.cdb` signatures see.
//!
//! The archives are from the usual programs. Their member `a` is `locked-away\0` 40 times over.

use crate::support::clamav::{ANY, Case, on};

macro_rules! archive {
    ($name:literal) => {
        include_bytes!(concat!("../fixtures/archives/", $name)).as_slice()
    };
}

/// From `zip -P secret`: as it is, with `-0`, and between two pipes.
const LOCKED: [&[u8]; 3] =
    [archive!("locked-deflated.zip"), archive!("locked-stored.zip"), archive!("locked-piped.zip")];

pub fn passwords() -> Vec<Case> {
    let opened = |zip, lines: &str| on(zip).file("case.pwdb", lines).finds(ANY, "locked-away");
    let mut cases = Vec::from(LOCKED.map(|zip| opened(zip, "A;Engine:81-255;0;secret\n")));
    cases.push(opened(LOCKED[0], "A;Engine:81-255,Container:CL_TYPE_ZIP;1;736563726574\n"));
    cases.push(opened(LOCKED[1], "A;Engine:81-255;0;other\nB;Engine:81-255;0;secret\r\n"));
    cases.push(opened(archive!("locked-with-spaces.zip"), "A;Engine:81-255;0; two words \n"));
    cases
}

#[test]
fn wrong_passwords_leave_a_member_encrypted_and_do_not_hide_the_right_one() {
    use weirscan::{Cause, ScanOptions, Scanner};
    // About one in a hundred passes the quick check of a single byte.
    let wrong: String = (0..1000).map(|number| format!("A;Engine:81-255;0;{number}\n")).collect();
    for zip in LOCKED {
        let case = on(zip).file("case.pwdb", &wrong).finds(ANY, "locked-away");
        let scan =
            |case: &Case| Scanner::new(&case.database(), ScanOptions::default()).scan_bytes(zip);
        let report = scan(&case);
        let causes: Vec<_> = report.reasons().iter().map(|reason| reason.cause()).collect();
        assert_eq!((report.detections(), &causes[..]), (&[][..], &[Cause::Encrypted][..]));
        let case = case.file("case.pwdb", "B;Engine:81-255;0;secret\n");
        case.check(&scan(&case));
    }
}

/// `e` is empty. The 7z lists a folder, then `e`, `a` and `b`; the others list `a`, `e` and `b`,
/// which in the LHA archive come after a folder.
pub fn listings() -> Vec<Case> {
    let listing = |archive, name, members: &[(&str, u8)], packed_size: &str| {
        let mut case = on(archive);
        for &(member, listed_at) in members {
            for position in 0..6 {
                let line = format!("NAME:CL_TYPE_{name}:*:(?i)^{member}:*:*:*:{position}:*:*");
                case = case.line("cdb", line, position == listed_at);
            }
        }
        ["0", "1-479", "480"].into_iter().fold(case, |case, size| {
            case.line(
                "cdb",
                format!("NAME:CL_TYPE_{name}:*:*:{size}:480:*:*:*:*"),
                size == packed_size,
            )
        })
    };
    // From `genisoimage -J`: the folder `Empty`, and `Outer/Inner/file.txt` of 12 bytes.
    let folders = on(archive!("folders.iso.gz")).lines(
        "cdb",
        "NAME:CL_TYPE_ISO9660:*:",
        &[
            "^Empty$:*:*:*:*:*:*",
            "^Inner$:2048:2048:0:0:*:*",
            "^OUTER$:*:*:*:*:*:*",
            "^file.txt$:*:12:*:*:*:*",
            "^FILE.TXT$:*:*:*:*:*:*",
        ],
        &["^Inner$:*:0:*:*:*:*", "^Absent$:*:*:*:*:*:*", "^.$:*:*:*:*:*:*"],
    );
    vec![
        folders,
        listing(archive!("listing.7z"), "7Z", &[("e", 1), ("a", 2), ("b", 3)], "0"),
        listing(archive!("listing.cab"), "MSCAB", &[("a", 0), ("e", 1), ("b", 2)], "0"),
        listing(archive!("listing.iso.gz"), "ISO9660", &[("a", 0), ("b", 0)], "480"),
        listing(archive!("listing.arj"), "ARJ", &[("a", 1), ("e", 2), ("b", 3)], "1-479"),
        listing(archive!("listing.lzh"), "LHA_LZH", &[("a", 0), ("e", 1), ("b", 2)], "1-479"),
    ]
}
