//! Zips, and archives embedded in other data.

use weirscan::Cause;

use crate::build::archive::{self, SEVEN_ZIP_DEFLATE};
use crate::build::zip::{self, LATE_SIZES, Member, zip};
use crate::build::{find, join, office, patched, stream, text};
use crate::rig::*;

fn infected() -> Vec<u8> {
    zip(&[("a.txt", b"nothing"), ("dir/b", &payload())])
}

#[test]
fn each_method_gives_the_member_s_bytes() {
    let payload = payload();
    let methods = [
        (0, payload.clone()),
        (6, zip::implode(&payload)),
        (8, stream::deflate(&*payload)),
        (12, stream::bzip2(&payload)),
        (93, stream::zstd(&payload, 20)),
        (95, stream::xz(&payload, 20)),
    ];
    for (method, packed) in methods {
        holds_payload(&zip::of(&[Member::new("a", &payload, method, packed)]), "a");
    }
    // Deflate without matches of the longest length is also Deflate64.
    let short = &payload[..400];
    let report = holds_marker(&zip::of(&[Member::new("a", short, 9, stream::deflate(short))]), "a");
    assert_eq!(report.reasons(), []);
}

#[test]
fn zip64_and_late_sizes_are_read() {
    for member in [Member::stored("a", &payload()), Member::deflated("a", &payload())] {
        holds_payload(&zip::zip64(&member), "a");
        holds_payload(&zip::of(&[Member { flags: LATE_SIZES, ..member }]), "a");
    }
}

#[test]
fn folders_and_empty_members_are_clean() {
    let empty = Member::new("empty", b"", 8, Vec::new());
    is_clean(&zip::of(&[Member::stored("dir/", b""), empty, Member::deflated("other", b"")]));
    is_clean(&zip(&[]));
}

#[test]
fn without_a_directory_the_local_headers_are_read() {
    let late = |member| Member { flags: LATE_SIZES, ..member };
    let members = [late(Member::stored("a", &payload())), late(Member::deflated("b", &payload()))];
    let report = Rig::standard().scan(&members.map(|member| member.local()).concat());
    assert_eq!(places(&report, EXACT), ["a", "b"]);
    assert_reason(&report, Cause::Unopenable, "no directory");
}

#[test]
fn a_member_that_the_directory_leaves_out_is_found() {
    let (listed, hidden) = (Member::deflated("a", b"nothing"), Member::deflated("b", &payload()));
    let body = join(&[&listed.local(), &hidden.local()]);
    holds_payload(&zip::with_directory(&body, &[listed.central(0)]), "b");
}

#[test]
fn a_member_is_read_by_both_headers_where_they_disagree() {
    let real = Member::deflated("a", &payload());
    let decoy = Member::stored("a", &real.packed[..4]);
    let decoy_local = join(&[&decoy.local(), &real.packed[4..]]);
    holds_marker(&zip::with_directory(&real.local(), &[decoy.central(0)]), "a");
    holds_marker(&zip::with_directory(&decoy_local, &[real.central(0)]), "a");
}

#[test]
fn understated_sizes_and_a_wrong_checksum_hide_nothing() {
    let real = Member::deflated("a", &payload());
    let lie = Member { size: 1, crc: [1; 4], packed: real.packed[..1].to_vec(), ..real.clone() };
    let body = join(&[&lie.local(), &real.packed[1..]]);
    let report = holds_marker(&zip::with_directory(&body, &[lie.central(0)]), "a");
    assert_reason(&report, Cause::Unopenable, "a: damaged: the checksum is wrong");
}

#[test]
fn an_encrypted_member_is_named_and_its_neighbours_are_scanned() {
    for method in [0, 8, 99] {
        let locked = Member { flags: 1, ..Member::new("d.txt", b"secret", method, noise(40)) };
        is_incomplete(
            &zip::of(std::slice::from_ref(&locked)),
            Cause::Encrypted,
            "d.txt: encrypted",
        );
        let report = holds_marker(&zip::of(&[locked, Member::deflated("e", &payload())]), "e");
        assert_eq!(report.reasons().len(), 1, "{report:?}");
    }
}

#[test]
fn a_member_that_only_claims_to_be_encrypted_is_scanned() {
    holds_payload(&zip::of(&[Member { flags: 1, ..Member::deflated("a", &payload()) }]), "a");
}

#[test]
fn an_unknown_method_is_named() {
    let member = Member::new("a", b"text", 98, noise(9));
    is_incomplete(&zip::of(&[member]), Cause::Unopenable, "a: not supported: zip method 98");
}

#[test]
fn a_zip_is_found_after_anything() {
    let hosts = [
        noise(1),
        noise(36 << 10),
        noise(300_000),
        join(&[b"MZ", &noise(5000)]),
        b"#!/bin/sh\nunzip $0\n".to_vec(),
        b"<html>hello</html>".to_vec(),
        stream::gzip(&noise(100_000)),
        stream::xz(b"hello", 20),
        archive::tar(&[("x", b"hello")]),
        archive::cab(&[("x", b"hello")]),
        archive::iso(None, b"hello"),
        office::compound(&[("x", b"hello")]),
        office::rtf(b"00"),
        text::pdf(&[b"<< >>"]),
        zip(&[("x", b"hello")]),
    ];
    for host in hosts {
        holds_payload(&join(&[&host, &infected()]), "dir/b");
    }
}

#[test]
fn zips_in_the_middle_of_other_data_are_found() {
    let gap = noise(70_000);
    holds_payload(&join(&[&gap, &infected(), &gap, &zip(&[("x", b"hello")]), &gap]), "dir/b");
}

#[test]
fn other_self_extractors_are_found() {
    let files = [("a", &*payload())];
    for archive in [
        archive::seven_zip(SEVEN_ZIP_DEFLATE, &files),
        archive::cab(&files),
        archive::rar(0, &files),
    ] {
        holds_payload(&join(&[b"MZ", &noise(5000), &archive, &noise(100)]), "a");
    }
}

#[test]
fn magic_numbers_alone_are_no_archive() {
    let magics: [&[u8]; 5] =
        [b"PK\x03\x04", b"PK\x05\x06", b"7z\xbc\xaf\x27\x1c", b"Rar!\x1a\x07\0", b"MSCF\0\0\0\0"];
    for magic in magics {
        is_clean(&join(&[b"MZ", &noise(100), magic, &noise(100), magic, &[0; 100], magic]));
    }
}

#[test]
fn an_appended_zip_whose_header_is_disguised_is_not_called_clean() {
    let archive = zip(&[("a", &payload())]);
    let disguised = patched(&archive, 8, &[0x77, 0x77]);
    is_incomplete(&join(&[&noise(100), &disguised]), Cause::Unopenable, "directory is missing");
}

#[test]
fn a_broken_directory_costs_no_member() {
    let archive = infected();
    let second = find(&archive, b"PK\x01\x02") + 46 + "a.txt".len();
    let report = holds_marker(&patched(&archive, second, b"oops"), "dir/b");
    assert_reason(&report, Cause::Unopenable, "directory is invalid");
}
