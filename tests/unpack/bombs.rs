//! The budget, with limits low enough to be reached at once. `large` tries the defaults.

use std::time::Duration;

use weirscan::{Cause, Status};

use crate::build::archive::*;
use crate::build::stream::{deflate, gzip, lzma2, zlib};
use crate::build::text::{SENDER, attachment, multipart, pdf, pdf_stream};
use crate::build::zip::{self, Member, zip};
use crate::build::{Wrap, join, office, patched};
use crate::rig::*;

/// `levels` of zips, each with sixteen copies of the one below.
pub fn nested_bomb(levels: usize, core: &[u8]) -> Vec<u8> {
    (0..levels).fold(core.to_vec(), |inner, _| {
        let member = Member::deflated("", &inner);
        zip::of(&Vec::from_iter((0..16).map(|n| Member { name: n.to_string(), ..member.clone() })))
    })
}

/// A directory that names one member's bytes many times.
pub fn overlapping_bomb(member: &Member, count: usize) -> Vec<u8> {
    zip::with_directory(&member.local(), &vec![member.central(0); count])
}

#[test]
fn nesting_ends_at_the_limit_and_shallower_members_are_scanned() {
    let nested = |levels| (0..levels).fold(payload(), |inner, _| gzip(&inner));
    holds_payload(&nested(24), "(gzip)");
    is_incomplete(&nested(25), Cause::Limit, "nested more than 24 deep (max-nesting)");
    let report = holds_marker(&zip(&[("deep", &nested(30)), ("b", &payload())]), "b");
    assert_reason(&report, Cause::Limit, "deep!(gzip): nested");
}

#[test]
fn the_deepest_nesting_fits_in_a_thread_s_stack() {
    let wraps: [Wrap; 3] =
        [|inner| zip(&[("a", inner)]), |inner| seven_zip(SEVEN_ZIP_DEFLATE, &[("a", inner)]), gzip];
    for wrap in wraps {
        let nested = (0..60).fold(payload(), |inner, _| wrap(&inner));
        let mut rig =
            Rig::limited(|limits| (limits.max_nesting, limits.max_window) = (1000, 1 << 30));
        rig.options.chunk_size = 4096;
        assert_reason(&rig.scanner().scan_bytes(&nested), Cause::Limit, "more than 48 deep");
    }
}

#[test]
fn members_are_counted_at_all_depths_together() {
    let archive = nested_bomb(2, b"hello");
    let scan = |most| Rig::limited(|limits| limits.max_members = most).scan(&archive);
    assert_eq!(scan(16 + 256).status(), Status::Clean);
    assert_reason(&scan(16 + 255), Cause::Limit, "more than 271 members (max-members)");
}

#[test]
fn expansion_ends_at_the_limit_and_the_outer_bytes_are_still_scanned() {
    let rig = Rig::limited(|limits| limits.max_expanded = 1 << 20);
    assert_eq!(rig.scan(&gzip(&vec![0; 1 << 20])).status(), Status::Clean);
    let report = rig.scan(&join(&[&gzip(&vec![0; 8 << 20]), &noise(100_000), &payload()]));
    assert_eq!(places(&report, crate::support::NAME), [""]);
    assert_reason(&report, Cause::Limit, "expands to more than 1048576 bytes (max-expanded)");
    assert_eq!(report.reasons().len(), 1, "{report:?}");
}

#[test]
fn a_bomb_does_not_hide_the_member_after_it() {
    let files = [("bomb", &*nested_bomb(5, &[0; 100_000])), ("b", &gzip(&payload()))];
    for archive in [zip(&files), gzip(&tar(&files))] {
        let report = Rig::limited(|limits| limits.max_expanded = 1 << 20).scan(&archive);
        assert_eq!(places(&report, EXACT), ["b!(gzip)"]);
        assert_reason(&report, Cause::Limit, "bomb!0!0!0!");
    }
}

#[test]
fn time_ends_a_bomb() {
    let rig = Rig::limited(|limits| limits.max_time = Duration::ZERO);
    assert_reason(&rig.scanner().scan_bytes(&nested_bomb(8, b"hello")), Cause::Limit, "(max-time)");
}

#[test]
fn overlapping_members_are_refused() {
    let member = Member::deflated("a", &noise(50_000));
    is_incomplete(&overlapping_bomb(&member, 1000), Cause::Limit, "members overlap");

    let records: Vec<u8> = (0..50).flat_map(|n| iso_record(23, 100_000 - n, 0, b"A")).collect();
    let image = patched(&iso(None, &noise(100_000)), ISO_FOLDER * SECTOR, &records);
    is_incomplete(&image, Cause::Limit, "members overlap");
}

#[test]
fn a_7z_header_cannot_claim_more_memory_than_the_limit() {
    let header = join(&[&[1, 5], &seven_zip_number(60_000), &[0; 60_000]]);
    let packed = lzma2(&header);
    let encoded =
        join(&[&[23], &seven_zip_streams(&[0x21, 0x21, 1, 16], packed.len(), header.len()), &[0]]);
    let report = Rig::limited(|limits| limits.max_window = 4 << 20)
        .scan(&seven_zip_frame(&packed, &encoded));
    assert_reason(&report, Cause::Limit, "(max-window)");
}

#[test]
fn an_empty_list_of_checksums_does_not_hide_a_7z_header_s_claims() {
    let header = join(&[&[1, 4, 6, 0, 0, 10, 1, 0, 0, 5], &seven_zip_number(60_000), &[0; 60_000]]);
    let rig = Rig::limited(|limits| limits.max_window = 4 << 20);
    assert_reason(&rig.scan(&seven_zip_frame(&[], &header)), Cause::Limit, "(max-window)");
}

#[test]
fn too_many_rar_headers_are_named_as_the_cause() {
    let name = "n".repeat(60_000);
    let archive = rar(0, &[(&*name, &b""[..]); 300]);
    assert_reason(&Rig::standard().scanner().scan_bytes(&archive), Cause::Limit, "RAR headers");
}

#[test]
fn deep_multiparts_end_at_the_limit_and_their_parts_are_still_decoded() {
    let nested = (0..100)
        .fold(attachment("a", &payload()), |inner, n| multipart(&format!("b{n}"), &[&inner]));
    let report = Rig::standard().scan(format!("{SENDER}{nested}").as_bytes());
    assert!(!places(&report, EXACT).is_empty(), "{report:?}");
    assert_reason(&report, Cause::Limit, "(max-nesting)");
}

#[test]
fn rtf_objects_inside_one_another_are_paid_for() {
    let document = office::rtf(&b"{\\objdata ".repeat(5000));
    let report = Rig::limited(|limits| limits.max_expanded = 100_000).scan(&document);
    assert_reason(&report, Cause::Limit, "(max-expanded)");
}

#[test]
fn a_report_stays_small_however_many_members_match_or_fail() {
    let broken = |n| Member::new(&format!("broken{n}"), b"a", 98, vec![1]);
    let marked = |n| Member::stored(&format!("marked{n}"), crate::support::MARKER.as_bytes());
    let last = [Member::deflated("last", &payload()), Member { flags: 1, ..broken(0) }];
    let members: Vec<_> = (0..100).map(broken).chain((0..1100).map(marked)).chain(last).collect();
    let report = Rig::standard().scanner().scan_bytes(&zip::of(&members));
    assert_eq!((report.detections().len(), report.reasons().len()), (1001, 33));
    assert_eq!(places(&report, EXACT), ["last"]);
    assert_reason(&report, Cause::Encrypted, "broken0: encrypted");
}

#[test]
fn a_zip_on_a_pipe_is_opened_as_far_as_it_can_be_kept() {
    let archive = zip(&[("a", &payload()), ("b", &noise(100_000))]);
    let mut rig = Rig::standard();
    rig.options.max_spool = 50_000;
    let report = rig.scanner().scan_reader(&*archive);
    assert_eq!(places(&report, EXACT), ["a"]);
    assert_reason(&report, Cause::Limit, "not all could be unpacked");
}

#[test]
fn headers_that_each_point_at_much_of_the_file_are_not_read_for_ever() {
    let rar5 = join(&[b"Rar!\x1a\x07\x01\0", &crate::build::crc(&[3, 1, 0, 0]), &[3, 1, 0, 0]]);
    let file = join(&[b"host", &join(&[&rar5, &[0, 0, 0, 0, 0xff, 0xff, 0x7f]]).repeat(100_000)]);
    assert_reason(&Rig::standard().scanner().scan_bytes(&file), Cause::Limit, "over and over");
}

#[test]
fn what_passes_between_pdf_filters_is_paid_for() {
    let empty_blocks = join(&[b"\x78\x9c", &b"\0\0\0\xff\xff".repeat(100_000), b"\x03\0"]);
    let document = pdf(&[&pdf_stream("/Filter [/Fl /Fl]", &zlib(&empty_blocks))]);
    is_clean(&document);
    let report = Rig::limited(|limits| limits.max_expanded = 100_000).scan(&document);
    assert_reason(&report, Cause::Limit, "(max-expanded)");
}

#[test]
fn decoders_in_a_stack_are_refused_in_7z() {
    let twice = deflate(&*deflate(&b"hello"[..]));
    let folder = join(&[&[7, 11, 1, 0, 2], &SEVEN_ZIP_DEFLATE.repeat(2), &[1, 0, 12, 5, 7, 0]]);
    let header =
        join(&[&[1, 4, 6, 0, 1, 9, twice.len() as u8, 0], &folder, &[8, 0, 0, 5, 1, 0, 0]]);
    is_incomplete(&seven_zip_frame(&twice, &header), Cause::Unopenable, "in a stack");
}
