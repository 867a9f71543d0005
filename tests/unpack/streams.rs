//! Compressed streams.

use weirscan::Cause;

use crate::build::stream::{bzip2, gzip, swf, szdd, xz, zstd};
use crate::build::{Wrap, join, le32, patched};
use crate::rig::*;

const STREAMS: [(&str, Wrap); 4] = [
    ("(gzip)", gzip),
    ("(bzip2)", bzip2),
    ("(xz)", |bytes| xz(bytes, 20)),
    ("(zstd)", |bytes| zstd(bytes, 20)),
];

#[test]
fn each_stream_gives_its_bytes() {
    for (label, compress) in STREAMS {
        holds_payload(&compress(&payload()), label);
        is_clean(&compress(b"nothing to see"));
    }
    holds_payload(&szdd(&payload()), "(szdd)");
}

#[test]
fn streams_in_a_row_are_one_member_even_where_they_cut_a_marker() {
    let payload = payload();
    for (label, compress) in STREAMS {
        holds_payload(&join(&[&compress(&payload[..260]), &compress(&payload[260..])]), label);
    }
}

#[test]
fn what_follows_a_stream_is_no_damage() {
    for (label, compress) in STREAMS {
        holds_payload(&join(&[&compress(&payload()), &[0; 512], b"a signature"]), label);
    }
}

#[test]
fn a_skippable_frame_does_not_hide_zstd() {
    holds_payload(&join(&[b"\x50\x2a\x4d\x18\x03\0\0\0abc", &zstd(&payload(), 20)]), "(zstd)");
}

#[test]
fn a_bad_ending_is_reported_and_hides_nothing() {
    for (label, compress) in STREAMS {
        let whole = compress(&payload());
        for damaged in [&whole[..whole.len() - 3], &patched(&whole, whole.len() - 4, b"oops")] {
            assert_reason(&holds_marker(damaged, label), Cause::Unopenable, "damaged");
        }
    }
}

#[test]
fn a_window_over_the_limit_is_refused() {
    is_incomplete(&xz(b"small", 30), Cause::Limit, "max-window");
    is_incomplete(&zstd(b"small", 30), Cause::Limit, "max-window");
    // Nothing of it has been read, and yet it does not follow itself.
    assert_eq!(Rig::standard().scan(&zstd(b"small", 30)).reasons().len(), 1);
}

#[test]
fn the_windows_of_nested_decoders_add_up() {
    let twice = zstd(&zstd(&noise(3 << 20), 26), 26);
    let scan = |bytes: &[u8]| Rig::standard().scanner().scan_bytes(bytes);
    assert_eq!(scan(&twice).reasons(), []);
    assert_reason(&scan(&zstd(&twice, 26)), Cause::Limit, "max-window");
}

#[test]
fn flash_is_scanned_as_the_uncompressed_film() {
    let film = join(&[b"FWS\x09", &le32(8 + payload().len()), &payload()]);
    let report = Rig::new(&[("a.hsb", &hash_line(&film, "Film"))]).scan(&swf(&payload()));
    assert_eq!(places(&report, "Film"), ["(swf)"]);
    is_clean(b"CWS is how this sentence starts");
}

#[test]
fn compressed_rtf_gives_the_example_of_its_specification() {
    let packed = "2d0000002b0000004c5a4675f1c5c7a703000a007263706731323542320af32068656c090020627705b0\
                  6c647d0a800fa0";
    let plain = hash_line(b"{\\rtf1\\ansi\\ansicpg1252\\pard hello world}\r\n", "Body");
    let report = Rig::new(&[("a.hsb", &plain)]).scan(&hex::decode(packed).unwrap());
    assert_eq!(places(&report, "Body"), ["(rtf)"]);
}

#[test]
fn gzip_members_may_have_padding_between_them() {
    holds_payload(&[gzip(b""), vec![0; 512], gzip(&payload())].concat(), "(gzip)");
}

#[test]
fn compression_that_is_only_recognised_is_incomplete() {
    is_incomplete(b"\x1f\x9d\x8c and codes", Cause::Unopenable, "compress");
    is_incomplete(b"\x02\x21\x4c\x18 and blocks", Cause::Unopenable, "LZ4");
    is_incomplete(b"\x37\xe4\x53\x96\xc9\xdb\xd6\x07 and blocks", Cause::Unopenable, "zisofs");
}

#[test]
fn lzma_is_opened_with_or_without_its_size() {
    let packed =
        hex::decode("5d00008000ffffffffffffffff003b994972d6cf138bb087e05edd4d5ffffe522800")
            .unwrap();
    let rig = Rig::new(&[("a.hsb", &hash_line(b"weir and weir", "Plain"))]);
    for packed in [patched(&packed, 5, &[13, 0, 0, 0, 0, 0, 0, 0]), packed] {
        let report = rig.scan(&packed);
        assert_eq!((places(&report, "Plain"), report.reasons()), (vec!["(lzma)".into()], &[][..]));
    }
}
