//! The table of signed files, and what is found in each.

use sha2::{Digest, Sha256};

use super::{HIDDEN, MARK, Row, blocking, gzip, parties, program, row, stranger, trusting};
use crate::support::executables::authenticode::{
    Key, Party, foreign_attribute, nested, with_signature,
};
use crate::support::executables::{Pe, patched};

fn trusted() -> Vec<Row> {
    let ([root, middle, publisher], plain) = (parties(), program(MARK));
    let (signed, rules) = (publisher.sign(&plain), trusting(&root));
    let hash = format!("{}:{}:Hash\n", hex::encode(Sha256::digest(&signed)), signed.len());
    let wide = Pe { is_64_bit: true, sections: vec![(".text", MARK.into())], ..Pe::default() };
    let mut dropper = [program(b"code"), program(HIDDEN.as_bytes()), gzip(MARK)].concat();
    dropper.resize(dropper.len().next_multiple_of(8), 0);
    let other_serial = trusting(&Party { name: "Publishes", ..publisher.clone() });
    let field = |line: &str, index: usize| line.split(';').nth(index).unwrap().to_owned();
    let other_serial =
        trusting(&publisher).replace(&field(&trusting(&publisher), 3), &field(&other_serial, 3));
    let by = |what, rules: String, found| row(what, signed.clone(), &rules, found);
    vec![
        row("unsigned", plain.clone(), &rules, "Mark"),
        by("by the root", rules.clone(), ""),
        by("by the authority between", trusting(&middle), ""),
        by("by its own certificate", publisher.rule("A", true, "1;0;1"), ""),
        by("a hash takes in unsigned bytes", rules.clone(), "Hash Mark")
            .with("a.hsb", hash)
            .but_clamscan_finds(""),
        by("YARA rules are overruled", rules.clone(), "")
            .with("a.yar", "rule Start { strings: $a = \"MZ\" condition: $a at 0 }"),
        row("64 bits", publisher.sign(&wide.bytes()), &rules, ""),
        row("what it holds is overruled", publisher.sign(&dropper), &rules, ""),
        row("another root", signed.clone(), &trusting(&stranger()), "Mark"),
        by("another serial number", other_serial, "Mark"),
        by("a root that may not issue", root.rule("A", true, "1;1;0"), "Mark"),
        by("a root that is not for code", root.rule("A", true, "0;1;1"), "Mark"),
        by("not before 2024", trusting(&publisher).replace(";;", ";1704067200;"), "Mark"),
        by("for other releases", trusting(&stranger()) + &rules.replace('\n', ";1;215\n"), "Mark"),
    ]
}

fn blocked() -> Vec<Row> {
    let ([root, middle, publisher], harmless) = (parties(), program(b"code"));
    let (signed, rules) = (publisher.sign(&harmless), blocking(&publisher));
    let inner = nested(&publisher.signature(&harmless));
    let outer = stranger().signature_with(&harmless, &[], &|_| inner.clone());
    let allowed = format!("{}:{}:Known\n", hex::encode(Sha256::digest(&signed)), signed.len());
    let both = trusting(&root) + &rules;
    vec![
        row("the publisher", signed.clone(), &rules, "Blocked"),
        row("its authority", signed.clone(), &blocking(&middle), "Blocked"),
        row("a root that the file lacks", signed.clone(), &blocking(&root), ""),
        row("beside a pattern", publisher.sign(&program(MARK)), &rules, "Blocked Mark"),
        row("under a trusted root", signed.clone(), &both, "Blocked"),
        row("with both", publisher.sign(&program(MARK)), &both, "Blocked Mark")
            .but_clamscan_finds("Blocked"),
        row("on an allow list", signed.clone(), &rules, "").with("a.sfp", allowed),
        row("damaged", patched(signed.clone(), 0x400, b"C"), &rules, "Blocked"),
        row("with more after it", [&signed[..], &[0; 8]].concat(), &rules, "Blocked")
            .but_clamscan_finds(""),
        row("nested", with_signature(&harmless, &outer), &rules, "Blocked").but_clamscan_finds(""),
    ]
}

fn forged() -> Vec<Row> {
    let ([root, middle, publisher], plain) = (parties(), program(MARK));
    let (signed, rules) = (publisher.sign(&plain), trusting(&root));
    let by = |what, signer: Party| row(what, signer.sign(&plain), &rules, "Mark");
    let false_middle = Party { signs_with: Key::Rsa(5), ..middle.clone() };
    let no_authority = Party { purpose: None, ..publisher.clone() };
    let for_servers = Party { purpose: Some(1), ..middle.clone() };
    let elliptic = Party { key: Key::Elliptic, signs_with: Key::Elliptic, ..publisher.clone() };
    let transplanted = with_signature(&plain, &publisher.signature(&program(b"code")));
    let inner = nested(&publisher.signature(&plain));
    let outer = stranger().signature_with(&plain, &[], &|_| inner.clone());
    vec![
        by("with another key", Party { signs_with: Key::Rsa(5), ..publisher.clone() }),
        by("under a root's name", Party::root("Root", 5).publisher("Publisher", 2)),
        by("with a forged certificate", false_middle.publisher("Publisher", 2)),
        by("issued by a publisher", no_authority.publisher("Other", 3)).but_clamscan_finds(""),
        by("for web servers", Party { purpose: Some(1), ..publisher.clone() }),
        by("from an authority for web servers", for_servers.publisher("Publisher", 2)),
        by("on an elliptic curve", elliptic),
        row("transplanted", transplanted, &rules, "Mark"),
        row("changed", patched(signed.clone(), 0x500, b"x"), &rules, "Mark"),
        row("cut short", signed[..signed.len() - 8].to_vec(), &rules, "Mark"),
        row("only nested", with_signature(&plain, &outer), &rules, "Mark"),
    ]
}

fn with_hidden_data() -> Vec<Row> {
    let ([root, _, publisher], plain, bytes) = (parties(), program(MARK), HIDDEN.as_bytes());
    let (signature, rules) = (publisher.signature(&plain), trusting(&root));
    let holding = |what, signature: Vec<u8>, found| {
        row(what, with_signature(&plain, &signature), &rules, found).but_clamscan_finds("")
    };
    let with = |more: &[u8], attribute: &dyn Fn(&[u8]) -> Vec<u8>| {
        publisher.signature_with(&plain, more, attribute)
    };
    let smuggler = Party::root(HIDDEN, 5);
    vec![
        row("appended", [&publisher.sign(&plain), bytes].concat(), &rules, "Hidden Mark"),
        holding("after the signature", [&signature, bytes].concat(), "Hidden Mark"),
        holding("unknown to any signature", [&signature[..], b"x"].concat(), "Mark"),
        holding("in an attribute", with(&[], &|_| foreign_attribute(b"x")), "Mark"),
        holding("in a certificate", with(&smuggler.certificate(), &|_| vec![]), "Hidden Mark"),
        holding("in a timestamp", with(&[], &|it| smuggler.timestamp(it, 21)), "Hidden Mark"),
        holding("nested", with(&[], &|_| nested(&smuggler.signature(&plain))), "Hidden Mark"),
        holding("a harmless certificate", with(&stranger().certificate(), &|_| vec![]), ""),
        holding("a harmless timestamp", with(&[], &|it| stranger().timestamp(it, 21)), ""),
        holding("a name that the root has signed", root.publisher(HIDDEN, 2).signature(&plain), ""),
        holding(
            "that of a clock too",
            with(&[], &|it| root.clock(HIDDEN, 3).timestamp(it, 21)),
            "",
        ),
    ]
}

fn expired() -> Vec<Row> {
    let ([root, _, publisher], plain) = (parties(), program(MARK));
    let (old, clock) = (Party { years: [20, 22], ..publisher.clone() }, root.clock("Clock", 3));
    let stamped = |what, clock: &Party, stamp: &dyn Fn(&Party, &[u8]) -> Vec<u8>, found| {
        let signature = old.signature_with(&plain, &clock.certificate(), &|it| stamp(clock, it));
        row(what, with_signature(&plain, &signature), &trusting(&root), found)
    };
    let in_time = |clock: &Party, signature: &[u8]| clock.countersignature(signature, 21);
    let future = Party { years: [48, 49], ..publisher.clone() };
    vec![
        row("without a timestamp", old.sign(&plain), &trusting(&root), "Mark"),
        row("not yet valid", future.sign(&plain), &trusting(&root), "Mark"),
        stamped("in time", &clock, &in_time, ""),
        stamped("too late", &clock, &|clock, it| clock.countersignature(it, 23), "Mark"),
        stamped("of another signature", &clock, &|clock, _| in_time(clock, b"x"), "Mark"),
        stamped("by RFC 3161", &clock, &|clock, it| clock.timestamp(it, 21), "Mark"),
        stamped("by a stranger", &stranger().clock("Clock", 3), &in_time, "Mark"),
        stamped("by a publisher", &root.publisher("Clock", 3), &in_time, "Mark"),
        stamped("bare", &Party { signs_with: Key::BareRsa(3), ..clock.clone() }, &in_time, "Mark"),
        stamped("forged", &Party { signs_with: Key::Rsa(5), ..clock.clone() }, &in_time, "Mark"),
    ]
}

fn catalogued() -> Vec<Row> {
    let ([root, _, publisher], plain) = (parties(), program(MARK));
    let (catalog, rules) = (publisher.catalog(&plain), trusting(&root));
    let listing =
        |what, file, rules: &str, found| row(what, file, rules, found).with("b.cat", &*catalog);
    let padded = with_signature(&plain, HIDDEN.as_bytes());
    vec![
        listing("listed", plain.clone(), &rules, ""),
        listing("signed by a stranger too", stranger().sign(&plain), &rules, ""),
        listing("not listed", patched(plain.clone(), 0x500, b"x"), &rules, "Mark"),
        listing("with more after it", [&plain[..], &[0; 8]].concat(), &rules, "Mark"),
        listing("with data for a table", padded, &rules, "Hidden Mark").but_clamscan_finds(""),
        listing("in a stranger's catalog", plain.clone(), &trusting(&stranger()), "Mark"),
        listing("in a blocked one", plain.clone(), &(blocking(&publisher) + &rules), "Mark"),
        row("any file", MARK.into(), &rules, "").with("b.cat", publisher.catalog(MARK)),
        row("not that file", MARK.repeat(2), &rules, "Mark").with("b.cat", publisher.catalog(MARK)),
    ]
}

pub fn rows() -> impl Iterator<Item = Row> {
    [trusted, blocked, forged, with_hidden_data, expired, catalogued, super::altered::rows]
        .into_iter()
        .flat_map(|rows| rows())
}
