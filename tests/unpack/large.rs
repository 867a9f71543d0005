//! The default budget: it passes large honest things and stops bombs, in bounded memory.
//!
//! These handle gigabytes, so they want `--release`.

use std::io::{self, Read};

use weirscan::{Cause, Report};

use crate::bombs::{nested_bomb, overlapping_bomb};
use crate::build::archive::tar;
use crate::build::stream::{gzip, zstd};
use crate::build::zip::{self, Member};
use crate::rig::*;

const MIB: usize = 1 << 20;

fn scan(bytes: &[u8]) -> Report {
    let mut scanner = Rig::standard().scanner();
    let report = scanner.scan_bytes(bytes);
    assert_eq!(scanner.scan_reader(bytes.chain(io::empty())), report);
    report
}

#[test]
#[ignore = "expands 4 GiB, which is slow in a debug build"]
fn a_tar_gz_of_over_4_gib_passes() {
    let mut header = tar::Header::new_gnu();
    header.set_path("zeros").unwrap();
    header.set_size(4104 * MIB as u64);
    header.set_cksum();
    let zeros = gzip(&vec![0; 8 * MIB]).repeat(513);
    let report =
        scan(&[gzip(header.as_bytes()), zeros, gzip(&tar(&[("last", &payload())]))].concat());
    assert_eq!((places(&report, EXACT), report.reasons()), (vec!["last".to_owned()], &[][..]));
}

#[test]
#[ignore = "scans 400,000 members, which is slow in a debug build"]
fn a_hundred_thousand_members_pass() {
    let (names, payload): (Vec<_>, _) = ((0..100_000).map(|n| n.to_string()).collect(), payload());
    let mut files: Vec<_> = names.iter().map(|name| (&**name, name.as_bytes())).collect();
    files.push(("last", &payload));
    let members: Vec<_> =
        files.iter().map(|(name, content)| Member::stored(name, content)).collect();
    for archive in [zip::of(&members), gzip(&tar(&files))] {
        let report = scan(&archive);
        assert_eq!((places(&report, EXACT), report.reasons()), (vec!["last".to_owned()], &[][..]));
    }
}

#[test]
#[ignore = "expands 1 GiB, which is slow in a debug build"]
fn a_highly_compressible_log_passes() {
    let lines = b"2026-01-01 00:00:00 INFO healthy\n".repeat(MIB);
    assert_eq!(scan(&zstd(&lines, 20).repeat(30)).reasons(), []);
}

#[test]
#[ignore = "expands gigabytes, which is slow in a debug build"]
fn bombs_are_stopped_within_256_mib() {
    let zeros = vec![0; 16 * MIB];
    let bombs = [
        (nested_bomb(6, &zeros), "(max-ratio)"),
        (nested_bomb(9, b"tiny"), "(max-ratio)"),
        (gzip(&gzip(&gzip(&zeros).repeat(100)).repeat(1000)), "(max-ratio)"),
        (gzip(&gzip(b"").repeat(500_000)).repeat(1000), "(max-ratio)"),
        (zstd(&zeros, 27).repeat(10_000), "(max-ratio)"),
        (overlapping_bomb(&Member::deflated("a", &zeros), 1000), "members overlap"),
    ];
    let sandbox = crate::support::Sandbox::new();
    for (bomb, reason) in bombs {
        sandbox.write("bomb", &bomb);
        // Private writable memory counts against this limit, whether or not it is touched.
        let run = sandbox.shell("ulimit -d 262144 && weir scan -j 1 -d sigs.toml bomb").exits(2);
        assert!(run.stdout.contains(reason), "{run:?}");
        assert_reason(&Rig::standard().scanner().scan_reader(&*bomb), Cause::Limit, reason);
    }
}
