//! Types that signatures give to a file: `.ftm` rules and `HandlerType`.

use crate::support::Sandbox;
use crate::support::clamav::{ANY, Case, HTML, TEXT, on};

const PE: u8 = 1;
const MAIL: u8 = 4;
const PDF: u8 = 10;

/// No header here is one that the built-in typing knows.
const UNUSUAL_MAIL: &str = "X-Unusual: Marker\nContent-Disposition: attachment\n\
                            X-Encoding: none\n\nbegin-of-text\n";
const BINARY: &[u8] = b"X-Unusual\0\x01\x02\xfe\0\0\0\0Marker\0\x01\x02";

fn rule(method: u8, offset: &str, body: &str, name: &str) -> String {
    format!("{method}:{offset}:{body}:A rule:CL_TYPE_ANY:CL_TYPE_{name}\n")
}

/// `X-Un`, with which every input here starts.
fn magic(name: &str) -> String {
    rule(0, "0", "582d556e", name)
}

fn typed(input: impl AsRef<[u8]>, rules: impl AsRef<str>) -> Case {
    on(input).stub().file("case.ftm", rules)
}

pub fn magic_numbers() -> Vec<Case> {
    let targets = [("MSEXE", PE), ("MSOLE2", 2), ("MAIL", MAIL), ("PNG", 5), ("ELF", 6)];
    let targets =
        targets.into_iter().chain([("MACHO", 9), ("PDF", PDF), ("SWF", 11), ("JAVA", 12)]);
    let mut cases: Vec<Case> =
        targets.map(|(name, target)| typed(BINARY, magic(name)).finds(target, "Marker")).collect();
    let beyond_level = magic("MAIL").replace('\n', ":217\n") + &rule(0, "0", "ffff", "PDF");
    cases.extend([
        typed(BINARY, magic("HTML")).finds(HTML, "marker"),
        typed(BINARY, magic("TEXT_ASCII")).finds(TEXT, "marker"),
        typed(BINARY, rule(0, "2", "556e", "PDF")).finds(PDF, "Marker"),
        typed(BINARY, rule(0, "3", "556e", "PDF")).misses(PDF, "Marker"),
        typed(BINARY, magic("MAIL") + &magic("PDF")).finds(PDF, "Marker").misses(MAIL, "Marker"),
        typed(BINARY, magic("MAIL").replace('\n', ":216:216\n")).finds(MAIL, "Marker"),
        typed(BINARY, beyond_level).misses(MAIL, "Marker"),
        typed(b"MZ\0\0\0Marker", rule(0, "0", "4d5a", "PDF"))
            .finds(PDF, "Marker")
            .misses(PE, "Marker"),
    ]);
    cases
}

pub fn mail() -> Vec<Case> {
    // Its body is a view of its own only if the file is opened as mail.
    let with_body = |case: Case| case.with(TEXT, "0", "begin-of-text", true).finds(MAIL, "Marker");
    vec![
        on(UNUSUAL_MAIL).misses(MAIL, "Marker").with(TEXT, "0", "begin-of-text", false),
        with_body(typed(UNUSUAL_MAIL, magic("MAIL"))),
        with_body(typed(UNUSUAL_MAIL, rule(1, "*", "0a582d456e636f64696e67", "MAIL"))),
        typed(UNUSUAL_MAIL, magic("MHTML")).misses(MAIL, "Marker").finds(ANY, "Marker"),
    ]
}

pub fn patterns() -> Vec<Case> {
    let pdf_if = |offset, body, hits| {
        typed(BINARY, rule(1, offset, body, "PDF")).with(PDF, "*", "Marker", hits)
    };
    let anywhere = |name| rule(1, "*", "4d61726b6572", name);
    let late =
        |filler: &[u8]| [&filler.repeat(3000 / filler.len()), UNUSUAL_MAIL.as_bytes()].concat();
    let only_for = |so_far| anywhere("PDF").replace("ANY", so_far);
    vec![
        pdf_if("*", "556e(74|75)7375??6c{-9}4d61", true),
        pdf_if("*", "556e(74|75)7375??6c{-7}4d61", false),
        pdf_if("*", "556e*6b6572", true),
        pdf_if("*", "556e!(75|76)7375", false),
        pdf_if("1,1", "556e7573", true),
        pdf_if("0,1", "556e7573", false),
        typed(BINARY, only_for("BINARY_DATA")).finds(PDF, "Marker"),
        typed(BINARY, only_for("TEXT_ASCII")).misses(PDF, "Marker"),
        typed(BINARY, anywhere("MAIL") + &anywhere("PDF"))
            .finds(MAIL, "Marker")
            .misses(PDF, "Marker"),
        typed(BINARY, magic("PDF") + &anywhere("MAIL")).finds(PDF, "Marker").misses(MAIL, "Marker"),
        typed(late(b"text "), anywhere("MAIL")).finds(MAIL, "Marker").finds(TEXT, "marker"),
        typed(late(b"text "), anywhere("HTML")).finds(HTML, "marker"),
        typed(late(b"text "), anywhere("PDF")).misses(PDF, "Marker"),
        typed(late(b"\0\x01"), anywhere("MAIL")).misses(MAIL, "Marker"),
    ]
}

pub fn handlers() -> Vec<Case> {
    let handled = |input: &[u8], name, hits| {
        let body = if hits { "'X-Un'" } else { "'X-In'" };
        let line = format!("NAME;Engine:81-255,Target:0,HandlerType:CL_TYPE_{name};0;{body}");
        on(input).line("ldb", line, hits)
    };
    let outermost_pdf = "NAME;Engine:81-255,Target:10,Container:CL_TYPE_ANY;0;'Marker'";
    let large = [BINARY, &[1; 70_000], b"the-end"].concat();
    vec![
        handled(BINARY, "PDF", true).finds(PDF, "Marker").misses(MAIL, "Marker"),
        handled(BINARY, "PDF", true).line("ldb", outermost_pdf, false),
        handled(BINARY, "PDF", false).misses(PDF, "Marker"),
        handled(BINARY, "HTML", true).finds(HTML, "marker"),
        handled(BINARY, "ZIP", true).finds(ANY, "Marker"),
        handled(&large, "GRAPHICS", true).finds(5, "Marker").finds(5, "the-end"),
        handled(UNUSUAL_MAIL.as_bytes(), "MAIL", true).with(TEXT, "0", "begin-of-text", true),
    ]
}

#[test]
fn rules_without_effect_load_and_bad_ones_are_named() {
    let sandbox = Sandbox::new();
    let for_a_partition = "4:1024:482b0004:A partition:CL_TYPE_PART_ANY:CL_TYPE_PART_HFSPLUS\n";
    let idle = [magic("ZIP"), magic("IGNORED"), rule(1, "EOF-512", "6b6f6c79", "DMG")];
    sandbox.write("good.ftm", idle.concat() + for_a_partition);
    sandbox.write("sample", [BINARY, crate::support::MARKER.as_bytes()].concat());
    sandbox.run("scan --strict -d sigs.toml -d good.ftm sample").exits(1);
    for (line, message) in [
        (magic("NONSENSE"), "file type rules for unknown types"),
        (rule(0, "*", "4142", "MAIL"), "bad.ftm:1:3: expected an offset in bytes"),
        (rule(0, "0", "41??", "MAIL"), "bad.ftm:1:5: expected bytes in hex"),
        (rule(1, "EOF-9", "4142", "MAIL"), "file type rules with such an offset"),
        (rule(2, "0", "4142", "MAIL"), "file type rules of other kinds"),
    ] {
        sandbox.write("bad.ftm", line);
        sandbox.run("scan --strict -d sigs.toml -d bad.ftm sample").exits(2).says(message);
    }
}
