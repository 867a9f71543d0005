//! Mail.

use weirscan::Cause;

use crate::build::office::tnef;
use crate::build::text::*;
use crate::build::zip::zip;
use crate::build::{join, le32, pad};
use crate::rig::*;
use crate::support::MARKER;

fn message(rest: &str) -> Vec<u8> {
    format!("{SENDER}{rest}").into()
}

#[test]
fn attachments_are_found_at_any_depth_with_either_line_ending() {
    let inner = multipart("in", &["\r\nhello", &attachment("a.zip", &zip(&[("b", &payload())]))]);
    let mail = format!("{SENDER}{}", multipart("out", &[&inner, "\r\ngoodbye"]));
    holds_payload(mail.as_bytes(), "a.zip!b");
    holds_payload(mail.replace('\r', "").as_bytes(), "a.zip!b");
    is_clean(&crate::build::text::mail("a.txt", b"nothing"));
}

#[test]
fn each_encoding_gives_the_exact_bytes() {
    let bodies = [
        ("base64", base64_lines(&payload(), 57).into_bytes()),
        ("\"BASE64\" (padded lines)", base64_lines(&payload(), 50).into()),
        ("base64", base64(&payload()).replace('A', "A!\t").into()),
        ("Quoted-Printable", quoted_printable(&payload()).into()),
        ("binary", payload()),
    ];
    for (encoding, body) in bodies {
        let header =
            format!("Content-Type: a/b; name=a\r\nContent-Transfer-Encoding: {encoding}\r\n\r\n");
        let start =
            message(&format!("Content-Type: multipart/mixed; boundary=x\r\n\r\n--x\r\n{header}"));
        holds_payload(&join(&[&start, &body, b"\r\n--x--\r\n"]), "a");
    }
}

#[test]
fn quoted_printable_is_the_same_across_blocks() {
    let content = noise(100_000);
    let mail = message(&format!(
        "Content-Transfer-Encoding: quoted-printable\n\n{}",
        quoted_printable(&content)
    ));
    let report = Rig::new(&[("a.hsb", &hash_line(&content, "Whole"))]).scan(&mail);
    assert_eq!(places(&report, "Whole"), ["(part 1)"]);
}

#[test]
fn uuencoded_files_are_found_alone_and_in_a_body() {
    let encoded = uuencode("a.bin", &payload());
    holds_payload(encoded.as_bytes(), "a.bin");
    holds_payload(&message(&format!("\r\nHere it is:\n\n{encoded}\nBye")), "a.bin");
    holds_payload(
        &message(&format!("Content-Transfer-Encoding: x-uue\n\n{encoded}")),
        "(part 1)!a.bin",
    );
    holds_payload(
        format!("begin-base64 600 b\n{}====\n", base64_lines(&payload(), 45)).as_bytes(),
        "b",
    );
}

#[test]
fn yenc_files_are_found_alone_and_in_a_body() {
    let size = payload().len();
    let file = |part: &str| {
        let header = format!("=ybegin line=128 size={size} name=a b\r\n{part}");
        join(&[header.as_bytes(), &yenc(&payload()), b"=yend\r\n"])
    };
    holds_payload(&file(""), "a b");
    holds_payload(&file(&format!("=ypart begin=1 end={size}\r\n")), "a b");
    holds_payload(&join(&[&message("\r\nHere it is:\r\n"), &file("")]), "a b");
    let report = holds_marker(&file("=ypart begin=9 end=99\r\n"), "a b");
    assert_reason(&report, Cause::Unopenable, "sent in pieces");
}

#[test]
fn a_header_may_come_as_late_as_clamav_allows() {
    let lines = "Some prose.\n".repeat(80);
    holds_payload(&join(&[lines.as_bytes(), &mail("a", &payload())]), "a");
}

#[test]
fn an_inline_file_is_found_before_or_in_what_is_taken_for_a_header() {
    let (file, quoted) = (uuencode("b", &payload()[200..400]), mail("a", b"nothing"));
    for lead in ["Here:", "Here it is."] {
        let body = message(&format!("\r\n{lead}\n{file}"));
        holds_marker(&join(&[&body, &quoted]), "(part 1)!b");
    }
}

#[test]
fn padding_does_not_hide_an_encoding() {
    let data = base64(&payload());
    let padded = format!("Content-Transfer-Encoding: ({}) base64\n\n{data}", "x".repeat(20_000));
    assert_reason(&holds_marker(&message(&padded), "(part 1)"), Cause::Limit, "over 16 KiB");
    let folded = format!("\nHello\n--cut\nContent-Transfer-Encoding:\n base64\n\n{data}");
    holds_payload(&message(&folded), "(part 2)");
}

#[test]
fn every_message_of_an_mbox_is_read() {
    let envelope = b"From a@example.com Thu Jan  1 00:00:00 2026\n";
    let first = message("\nHello.\n\nFrom here on, nothing.\n\n");
    holds_payload(
        &join(&[envelope, &first, envelope, &mail("a", &payload()), b"\n", envelope, &first]),
        "a",
    );
}

#[test]
fn a_forwarded_or_bounced_message_is_opened() {
    let inner = String::from_utf8(mail("a", &payload())).unwrap();
    let forwarded = format!("Content-Type: message/rfc822\r\n\r\n{inner}");
    holds_payload(&message(&multipart("out", &[&forwarded])), "(part 1)!a");
    for (lines, path) in [(1, "(part 1)!a"), (5, "(part 1)!a"), (99, "(part 2)")] {
        let notice = "This could not be delivered.\r\n".repeat(lines);
        holds_payload(&message(&format!("\r\n{notice}\r\n{inner}")), path);
    }
}

#[test]
fn an_odd_first_line_hides_nothing() {
    let body = format!("Content-Transfer-Encoding: base64\n\n{}", base64(&payload()));
    for first in
        ["X-A+b: 1\n", "X!: 1\n", ">From a@b Mon\n", "\n", "\r\n\r\n", " \n", "Some prose.\n"]
    {
        holds_payload(&[first.as_bytes(), &message(&body)].concat(), "(part 1)");
    }
}

#[test]
fn a_part_after_an_undeclared_boundary_is_still_decoded() {
    let part = attachment("a", &payload());
    let body = format!("--cut\r\n\r\nhello\r\n--cutting\r\n{part}--cut--\r\n");
    holds_payload(
        &message(&format!("Content-Type: multipart/mixed; boundary=cut\r\n\r\n{body}")),
        "(part 2)",
    );
}

#[test]
fn a_header_longer_than_the_head_is_still_a_header() {
    let padding = "X-Padding: nothing\r\n".repeat(3000);
    holds_payload(&join(&[b"Received: by x\r\n", padding.as_bytes(), &mail("a", &payload())]), "a");
}

#[test]
fn encoded_file_names_are_decoded() {
    let names = [
        "filename=\"=?utf-8?B?w6Qg?= =?utf-8?q?b=2Eexe?=\"",
        "filename*=utf-8''%C3%A4%20b.exe",
        "filename*0*=utf-8''%C3%A4; filename*1=\" b.exe\"",
    ];
    for name in names {
        let part = attachment("a", &payload()).replace("filename=\"a\"", name);
        holds_payload(&message(&part), "\u{e4} b.exe");
    }
}

#[test]
fn encrypted_and_partial_messages_are_incomplete() {
    let smime = "Content-Type: application/pkcs7-mime; smime-type=enveloped-data\r\n\r\nabcd";
    is_incomplete(&message(smime), Cause::Encrypted, "encrypted");
    is_incomplete(
        &message("Content-Type: message/partial; number=2\r\n\r\nabcd"),
        Cause::Unopenable,
        "pieces",
    );
}

#[test]
fn text_that_only_looks_like_a_header_is_no_mail() {
    holds_marker(format!("From the start,\nthere was a {MARKER}.\n").as_bytes(), "");
    holds_marker(format!("Subject: a note\n\n{MARKER}\n").as_bytes(), "");
}

#[test]
fn a_sender_or_a_relay_alone_makes_a_mail_as_in_clamav() {
    holds_marker(format!("From: a\n\n{MARKER}\n").as_bytes(), "(part 1)");
    holds_marker(format!("Received: a\n\n{MARKER}\n").as_bytes(), "(part 1)");
}

#[test]
fn tnef_has_attachments_as_attributes_and_as_properties() {
    let title = (2, 0x1_8010, &b"a.bin\0"[..]);
    holds_payload(
        &mail("winmail.dat", &tnef(&[title, (2, 0x6_800f, &payload())])),
        "winmail.dat!a.bin",
    );

    let number = join(&[&le32(0x0e21_0003), &le32(7)]);
    let named =
        join(&[&le32(0x8000_000b), &[9; 16], &le32(1), &le32(6), b"a\0b\0\0\0\0\0", &le32(1)]);
    let object =
        join(&[&le32(0x3701_000d), &le32(1), &le32(16 + payload().len()), &[9; 16], &payload()]);
    let mut properties = join(&[&le32(3), &number, &named, &object]);
    pad(&mut properties, 4);
    holds_payload(&tnef(&[title, (2, 0x6_9005, &properties)]), "a.bin");
}
