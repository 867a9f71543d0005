//! Signatures that someone without the key has changed after they were made.

use sha2::{Digest, Sha256};
use weirscan::{Cause, ScanOptions, Scanner};

use super::{HIDDEN, MARK, Row, blocking, check, parties, program, row, stranger, trusting};
use crate::support::executables::authenticode::{
    Key, Party, foreign_attribute, nested, with_signature,
};
use crate::support::executables::patched;

/// The ways to parts of some signed data, as the index of a child at each depth.
const BODY: &[usize] = &[1, 0];
const CERTIFICATES: &[usize] = &[1, 0, 3];
const SIGNER: &[usize] = &[1, 0, 4, 0];
/// From a signer to the value of its first unsigned attribute.
const FIRST_VALUE: &[usize] = &[6, 0, 1, 0];

const NULL: &[u8] = &[5, 0];

fn encode(tag: u8, content: &[u8]) -> Vec<u8> {
    let length = (content.len() as u32).to_be_bytes();
    let digits = &length[length.iter().take_while(|&&digit| digit == 0).count()..];
    match content.len() {
        short @ ..0x80 => [&[tag, short as u8], content].concat(),
        _ => [&[tag, 0x80 + digits.len() as u8], digits, content].concat(),
    }
}

/// The content of the element that `bytes` start with, and what follows it.
fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
    let (digits, rest) = bytes[2..].split_at(bytes[1].saturating_sub(0x80).into());
    let long = digits.iter().fold(0, |length, &digit| length << 8 | usize::from(digit));
    rest.split_at(if digits.is_empty() { bytes[1].into() } else { long })
}

/// `element` with a `change` to the content of the one that `path` leads to.
fn edited(element: &[u8], path: &[usize], change: &dyn Fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let content = split(element).0;
    let Some((&index, deeper)) = path.split_first() else {
        return encode(element[0], &change(content));
    };
    let child = (0..index).fold(content, |rest, _| split(rest).1);
    let before = &content[..content.len() - child.len()];
    encode(element[0], &[before, &edited(child, deeper, change), split(child).1].concat())
}

fn extended(element: &[u8], path: &[usize], more: &[u8]) -> Vec<u8> {
    edited(element, path, &|content| [content, more].concat())
}

/// The paths to `element` and to all within it that hold other elements.
fn paths(element: &[u8]) -> Vec<Vec<usize>> {
    if element[0] & 0x20 == 0 {
        return Vec::new();
    }
    let (mut all, mut rest, mut index) = (vec![Vec::new()], split(element).0, 0);
    while !rest.is_empty() {
        all.extend(paths(rest).iter().map(|path| [&[index], &path[..]].concat()));
        (rest, index) = (split(rest).1, index + 1);
    }
    all
}

/// The signature with the first certificate's life made to end in 2049.
fn redated(signature: &[u8]) -> Vec<u8> {
    edited(signature, &[CERTIFICATES, &[0, 0, 4, 1]].concat(), &|_| b"490101000000Z".into())
}

pub fn rows() -> Vec<Row> {
    let ([root, middle, publisher], plain) = (parties(), program(MARK));
    let carrying = |name| {
        let more = Party::root(name, 5).certificate();
        with_signature(&plain, &publisher.signature_with(&plain, &more, &|_| Vec::new()))
    };
    let both = format!("Both;Target:1;0&1;{};{}\n", hex::encode(MARK), hex::encode("other-part"));
    let crowd = stranger().certificate().repeat(300);
    let crowded = edited(&publisher.signature(&plain), CERTIFICATES, &|it| [&crowd, it].concat());
    let (old, own) = (Party { years: [20, 22], ..publisher.clone() }, trusting(&publisher));
    let alone = Party { issuer: None, ..publisher.clone() };
    let old_and_alone = Party { issuer: None, ..old.clone() };
    let false_middle = Party { key: Key::Rsa(5), signs_with: Key::Rsa(5), ..middle.clone() };
    let reissued = Party { issuer: Some(Box::new(false_middle)), ..publisher.clone() };
    let forged = |what, signature: Vec<u8>, rules: &str| {
        row(what, with_signature(&plain, &signature), rules, "Mark").but_clamscan_finds("")
    };
    vec![
        row("half in a certificate", carrying("other-part"), &trusting(&root), "Both Mark")
            .with("b.ldb", both)
            .but_clamscan_finds(""),
        row(
            "in the code and in a certificate",
            carrying("a-false-alarm"),
            &trusting(&root),
            "Mark",
        )
        .but_clamscan_finds(""),
        row(
            "behind a crowd",
            with_signature(&plain, &crowded),
            &blocking(&publisher),
            "Blocked Mark",
        ),
        row("self-signed", alone.sign(&plain), &alone.rule("A", true, "1;0;0"), "")
            .but_clamscan_finds("Mark"),
        forged("redated", redated(&old.signature(&plain)), &own),
        forged("self-signed and redated", redated(&old_and_alone.signature(&plain)), &own),
        forged("reissued", reissued.signature(&plain), &(trusting(&middle) + &own)),
    ]
}

#[test]
fn no_part_of_a_signature_has_room_for_another_element() {
    let ([root, _, publisher], plain) = (parties(), program(MARK));
    let clock = root.clock("Clock", 3);
    let more = [clock.certificate(), stranger().certificate()].concat();
    let signature = publisher.signature_with(&plain, &more, &|it| {
        let inner = nested(&stranger().signature(&plain));
        [clock.countersignature(it, 21), stranger().timestamp(it, 21), inner].concat()
    });
    let database = row("", Vec::new(), &trusting(&root), "").database();
    let mut scanner = Scanner::new(&database, ScanOptions::default());
    let mut is_trusted =
        |it: &[u8]| scanner.scan_bytes(&with_signature(&plain, it)).detections().is_empty();
    assert!(is_trusted(&signature));
    // What a stranger says is free in form. It is unsigned, and scanned as such.
    let of_stranger = |index, part: &[usize]| [SIGNER, &[6, index, 1, 0], part].concat();
    let attributes = [SIGNER, &[3]].concat();
    let free =
        [of_stranger(1, &attributes), of_stranger(2, &attributes), of_stranger(2, &[1, 0, 2, 1])];
    for path in paths(&signature) {
        let is_free = free.iter().any(|it| path.len() > it.len() && path.starts_with(it));
        // This is the algorithm of a key, whose parameters depend on its kind.
        if !is_free && !path.ends_with(&[0, 6, 0]) {
            assert!(!is_trusted(&extended(&signature, &path, &encode(4, b"x"))), "{path:?}");
        }
    }
    for (path, more) in [(CERTIFICATES, encode(0x30, NULL)), (BODY, encode(0xa1, &[]))] {
        assert!(!is_trusted(&extended(&signature, path, &more)), "{path:?}");
    }
}

#[test]
fn only_a_timestamp_may_have_an_attribute_certificate() {
    let ([root, _, publisher], plain) = (parties(), program(MARK));
    let signature = publisher.signature_with(&plain, &[], &|it| stranger().timestamp(it, 21));
    let body = [2, 0x30, 0xa0, 0x30, 2, 0x30, 0x30].map(|tag| encode(tag, &[])).concat();
    let parts = [encode(0x30, &body), encode(0x30, &[6, 1, 0x2a]), encode(3, &[0])];
    let (whole, in_timestamp) = (parts.concat(), [SIGNER, FIRST_VALUE, CERTIFICATES].concat());
    for (what, path, content, found) in [
        ("in a timestamp", &in_timestamp[..], &whole[..], ""),
        ("in a signature", CERTIFICATES, &whole[..], "Mark"),
        ("only by its tag", &in_timestamp[..], NULL, "Mark"),
    ] {
        let file = with_signature(&plain, &extended(&signature, path, &encode(0xa1, content)));
        check(&row(what, file, &trusting(&root), found));
    }
}

#[test]
fn nothing_that_depends_on_unsigned_bytes_is_overruled() {
    let ([root, _, publisher], plain) = (parties(), program(MARK));
    let (signature, rules) = (publisher.signature(&plain), trusting(&root));
    let carrying = |data: &[u8]| {
        let certificate = extended(&stranger().certificate(), &[2], data);
        with_signature(&plain, &extended(&signature, CERTIFICATES, &certificate))
    };
    let file = carrying(b"other-part");
    let hash = format!("{}:{}:Hash\n", hex::encode(Sha256::digest(&file)), file.len());
    let size = plain.len();
    let sized = format!(
        "rule Sized {{ strings: $a = \"other-part\" condition: $a and filesize > {size} }}"
    );
    check(&row("harmless", file.clone(), &rules, ""));
    check(&row("a hash", file.clone(), &rules, "Hash Mark").with("a.hsb", hash));
    check(&row("with the size", file, &rules, "Mark Sized").with("a.yar", sized));
    check(&row("much", carrying(&[1; 60 << 10]), &rules, ""));
    check(&row("too much", carrying(&[1; 64 << 10]), &rules, "Mark"));
    check(&row("hidden", carrying(HIDDEN.as_bytes()), &rules, "Hidden Mark"));
    let short_entry = patched(publisher.sign(&plain), plain.len(), &[16, 0]);
    check(&row("an entry that ends early", short_entry, &rules, "Mark"));
}

#[test]
fn no_limit_hides_a_blocked_certificate() {
    let ([.., publisher], plain) = (parties(), program(b"code"));
    let (wanted, other) = (publisher.signature(&plain), stranger().signature(&plain));
    let holding = |attributes: &[u8]| extended(&other, SIGNER, &encode(0xa1, attributes));
    let nesting = |values: &[u8]| edited(&nested(&[]), &[1], &|_| values.to_vec());
    let behind = |attributes: Vec<u8>| holding(&[attributes, nested(&wanted)].concat());
    for (what, signature) in [
        ("attributes", behind(foreign_attribute(b"x").repeat(70))),
        ("the same attribute", behind(nested(&other))),
        ("values", holding(&nesting(&[other.repeat(20), wanted.clone()].concat()))),
        ("depth", (0..70).fold(wanted.clone(), |inner, _| holding(&nesting(&inner)))),
    ] {
        check(&row(what, with_signature(&plain, &signature), &blocking(&publisher), "Blocked"));
    }
    let long = with_signature(&plain, &extended(&wanted, BODY, &encode(4, &vec![0; 16 << 20])));
    let rules = Row { sources: Vec::new(), ..row("", Vec::new(), "", "") };
    let database = rules.with("a.crb", blocking(&publisher)).database();
    let report = Scanner::new(&database, ScanOptions::default()).scan_bytes(&long);
    assert_eq!(Vec::from_iter(report.reasons().iter().map(|it| it.cause())), [Cause::Limit]);
}
