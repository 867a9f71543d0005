//! Office documents, PDF, RTF and HTML.

use weirscan::Cause;

use crate::build::office::*;
use crate::build::stream::zlib;
use crate::build::text::{ascii85, base64, pdf, pdf_stream};
use crate::build::zip::zip;
use crate::build::{find, join, le16, le32, le64, patched, wide};
use crate::rig::*;
use crate::support::MARKER;

/// Signatures that only decompressed source can match: as it is written for compound files
/// (target 2), module by module, and in lower case for any content, all modules together.
pub fn macro_signatures() -> String {
    let greeting = format!("MsgBox \"{MARKER}\"");
    let line = |name, target, parts: [&str; 2]| {
        format!("{name};Engine:51-255,Target:{target};0&1;{}\n", parts.map(hex::encode).join(";"))
    };
    line("Macro.One", 2, [&greeting, "AutoOpen"])
        + &line("Macro.Apart", 2, [&greeting, "Harmless"])
        + &line(
            "Macro.Project",
            0,
            [&greeting.to_lowercase(), "sub harmless()\r\n a = \"B  c\" & d"],
        )
}

fn macro_streams(storage: &str) -> Vec<(String, Vec<u8>)> {
    let filler: String = (0..400).map(|line| format!("    ' line {line}\r\n")).collect();
    let code = format!("Sub AutoOpen()\r\n{filler}    MsgBox \"{MARKER}\"\r\nEnd Sub\r\n");
    let first = "Sub Harmless()\r\n\tA  = \"B  c\" & _\r\n  D\r\nEnd Sub\r\n";
    vba_project(storage, &[("First", first), ("Second", &code)])
}

pub fn macro_document() -> Vec<u8> {
    compound_with(&[macro_streams("Macros"), vec![("WordDocument".into(), vec![0; 600])]].concat())
}

pub fn macro_package() -> Vec<u8> {
    let project = compound_with(&macro_streams(""));
    zip(&[("[Content_Types].xml", b"<Types/>"), ("word/vbaProject.bin", &project)])
}

#[test]
fn macro_source_is_scanned_with_the_signatures_for_office() {
    let mut rig = Rig::new(&[("a.ldb", &macro_signatures())]);
    assert_eq!(places(&rig.scan(&macro_document()), "Macro.One"), ["Macros/VBA/Second/(source)"]);
    assert_eq!(
        places(&rig.scan(&macro_package()), "Macro.One"),
        ["word/vbaProject.bin!VBA/Second/(source)"]
    );
    let report = rig.scan(&macro_document());
    assert_eq!(places(&report, "Macro.Project"), ["Macros/VBA/(project)"]);
    assert_eq!(report.detections().len(), 2);
    rig.options.unpack = false;
    assert_eq!(rig.scan(&macro_document()).detections(), []);
}

#[test]
fn macro_source_is_found_without_a_readable_directory() {
    let mut streams = macro_streams("Macros");
    streams.iter_mut().find(|(path, _)| path.ends_with("dir")).unwrap().1 = noise(300);
    let report = Rig::standard().scan(&compound_with(&streams));
    assert_eq!(places(&report, crate::support::NAME), ["Macros/VBA/Second/(source)"]);
}

#[test]
fn streams_small_and_large_are_members() {
    let large = zip(&[("noise", &noise(100_000)), ("b", &payload())]);
    for version in [cfb::Version::V3, cfb::Version::V4] {
        holds_payload(&compound_of(version, &[("x", b"hello"), ("a/b/c", &payload())]), "a/b/c");
        holds_payload(&compound_of(version, &[("x", &noise(5000)), ("a", &large)]), "a!b");
    }
}

#[test]
fn a_stream_that_the_tree_does_not_lead_to_is_scanned() {
    let file = compound(&[("a", &payload())]);
    holds_payload(&patched(&file, find(&file, &wide("Root Entry")) + 76, &[0xff; 4]), "a");
}

#[test]
fn a_stream_longer_than_its_chain_is_scanned_and_named() {
    let file = compound(&[("abc", &payload())]);
    let report = holds_marker(&patched(&file, find(&file, &wide("abc")) + 120, &le32(4000)), "abc");
    assert_reason(&report, Cause::Unopenable, "abc: damaged: cut short");
}

#[test]
fn embedded_files_and_slide_objects_are_members() {
    let package = package("a.exe", &payload());
    let object = compound(&[("\u{1}Ole10Native", &join(&[&le32(package.len()), &package]))]);
    holds_payload(&object, "Ole10Native/a.exe");

    let data = join(&[&le32(object.len()), &zlib(&object)]);
    let record = join(&[&le16(0x10), &le16(0x1011), &le32(data.len()), &data]);
    let records = join(&[&le16(15), &le16(1000), &le32(record.len()), &record]);
    holds_payload(
        &compound(&[("PowerPoint Document", &records)]),
        "PowerPoint Document/(object 1)!Ole10Native/a.exe",
    );
}

#[test]
fn encrypted_office_documents_are_incomplete() {
    let streams: [(&str, &[u8]); 3] = [
        ("EncryptedPackage", &noise(100)),
        ("WordDocument", b"\xec\xa5\xc1\0\0\0\0\0\0\0\0\x01"),
        ("Workbook", b"\x09\x08\x02\0\0\x06\x2f\0\x02\0\x01\0"),
    ];
    for stream in streams {
        is_incomplete(&compound(&[stream]), Cause::Encrypted, "encrypted");
    }
}

#[test]
fn rtf_objects_are_members() {
    holds_payload(
        &rtf(hex::encode(object("Package", &package("a.exe", &payload()))).as_bytes()),
        "a.exe",
    );
    let document = hex::encode(object("Word.Document.8", &compound(&[("a", &payload())])));
    holds_payload(&rtf(document.as_bytes()), "(object 1)!a");
}

#[test]
fn rtf_objects_are_read_through_obfuscation() {
    let object = object("Other", &payload());
    let (start, binary, end) =
        (hex::encode(&object[..99]), &object[99..200], hex::encode_upper(&object[200..]));
    for filler in [" \r\n\t", "\\par1 ", "{}", "{\\*\\comment abc{def}}", "\\}"] {
        let start = start.replace('0', &format!("0{filler}"));
        holds_payload(
            &rtf(&join(&[start.as_bytes(), b"\\bin101 ", binary, end.as_bytes()])),
            "(object 1)",
        );
    }
}

#[test]
fn each_pdf_filter_gives_the_exact_bytes() {
    let payload = payload();
    let runs: Vec<u8> =
        payload.chunk_by(|a, b| a == b).flat_map(|run| [(257 - run.len()) as u8, run[0]]).collect();
    let lzw =
        weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8).encode(&payload);
    let streams = [
        ("", payload.clone()),
        ("/Filter /FlateDecode", zlib(&payload)),
        ("/Filter/LZWDecode", lzw.unwrap()),
        ("/Filter /ASCII85Decode", ascii85(&payload)),
        ("/Filter /RunLengthDecode", runs),
        ("/Filter [/AHx /A85 /Fl]", hex::encode(ascii85(&zlib(&payload))).into()),
        ("/Fi#6cter % a comment\n /#41SCIIHexDecode", hex::encode(&payload).into()),
        ("/Filter 2 0 R /Length 3 0 R", ascii85(&payload)),
        ("/Filter /DCTDecode /Length 5", payload.clone()),
    ];
    for (entries, data) in streams {
        let length = data.len().to_string();
        holds_payload(
            &pdf(&[&pdf_stream(entries, &data), b"[/A85]", length.as_bytes()]),
            "(object 1)",
        );
    }
}

#[test]
fn pdf_predictors_are_undone() {
    let payload = payload();
    let mut rows = Vec::new();
    for (at, &byte) in payload.iter().enumerate() {
        let before = |distance| at.checked_sub(distance).map_or(0, |at| payload[at]);
        let (method, left) = (at / 8 % 4, if at % 8 == 0 { 0 } else { before(1) });
        rows.extend((at % 8 == 0).then_some(method as u8));
        rows.push(byte.wrapping_sub([0, left, before(8), left.midpoint(before(8))][method]));
    }
    let entries = "/Filter /FlateDecode /DecodeParms << /Predictor 15 /Columns 8 >>";
    holds_payload(&pdf(&[&pdf_stream(entries, &zlib(&rows))]), "(object 1)");
}

#[test]
fn a_pdf_attachment_has_its_file_name() {
    let file =
        pdf_stream("/Type /EmbeddedFile /Filter /FlateDecode", &zlib(&zip(&[("b", &payload())])));
    holds_payload(
        &pdf(&[&file, b"<< /Type /Filespec /F (a.zip) /EF << /F 1 0 R >> >>"]),
        "a.zip!b",
    );
}

#[test]
fn pdf_scripts_are_unescaped_also_in_object_streams() {
    let escaped = format!("<< /S /JavaScript /JS (f(\\167\\\n{})) >>", &MARKER[1..]);
    holds_marker(&pdf(&[escaped.as_bytes()]), "(script in object 1)");
    let objects = format!("5 0 << /J#53 <{}> >>", hex::encode(MARKER));
    let stream =
        pdf_stream("/Type /ObjStm /N 1 /First 4 /Filter /FlateDecode", &zlib(objects.as_bytes()));
    holds_marker(&pdf(&[&stream]), "(script in object 1)");
}

fn object_stream(number: usize, object: &[u8]) -> Vec<u8> {
    let text = join(&[format!("{number:<3} 0 ").as_bytes(), object]);
    pdf_stream("/Type /ObjStm /N 1 /First 6 /Filter /FlateDecode", &zlib(&text))
}

#[test]
fn a_pdf_script_may_be_an_object_of_its_own() {
    let (action, script) = (b"<< /JS 2 0 R >>", format!("<{}>", hex::encode(MARKER)));
    holds_marker(&pdf(&[action, script.as_bytes()]), "(script in object 2)");
    holds_marker(&pdf(&[action, &object_stream(9, script.as_bytes())]), "(script in object 2)");
}

#[test]
fn a_pdf_filter_is_looked_up_in_object_streams_or_else_missed() {
    let stream = pdf_stream("/Filter 9 0 R", &ascii85(&payload()));
    holds_payload(&pdf(&[&stream, &object_stream(9, b"[/ASCII85Decode]")]), "(object 1)");
    is_incomplete(&pdf(&[&stream]), Cause::Unopenable, "filter or its parameters are missing");

    let rows: Vec<u8> = payload().into_iter().flat_map(|byte| [0, byte]).collect();
    let stream = pdf_stream("/Filter /Fl /DecodeParms 9 0 R", &zlib(&rows));
    holds_payload(&pdf(&[&stream, &object_stream(9, b"<< /Predictor 12 >>")]), "(object 1)");
    is_incomplete(&pdf(&[&stream]), Cause::Unopenable, "filter or its parameters are missing");

    let image = pdf_stream("/Filter /JBIG2Decode /DecodeParms << /JBIG2Globals 2 0 R >>", b"a");
    is_clean(&pdf(&[&image, &pdf_stream("", b"b")]));
}

#[test]
fn a_pdf_object_that_is_too_long_to_parse_is_incomplete() {
    let blanks = " ".repeat(4 << 20);
    let script = format!("<< {blanks} /JS <{}> >>", hex::encode(MARKER));
    let entries = format!("/A [{}] /Filter /A85", "0 ".repeat(20_000));
    let scan = |file: &[u8]| Rig::standard().scanner().scan_bytes(file);
    for object in [
        object_stream(9, script.as_bytes()),
        pdf_stream(&entries, &ascii85(&payload())),
        script.into(),
    ] {
        assert_reason(&scan(&pdf(&[&object])), Cause::Limit, "too long to be read in full");
    }
    assert_eq!(scan(&join(&[&pdf(&[b"<< >>"]), blanks.as_bytes()])).reasons(), []);
}

#[test]
fn a_macro_line_of_any_length_is_in_the_project_s_view() {
    let code = format!("a = {} + Word\r\n", "1".repeat(70_000));
    let document = compound_with(&vba_project("Macros", &[("Long", &code)]));
    let rig = Rig::new(&[("a.ndb", &format!("End:0:*:{}\n", hex::encode("1 + word")))]);
    assert_eq!(places(&rig.scan(&document), "End"), ["Macros/VBA/(project)"]);
}

#[test]
fn what_cannot_be_read_of_a_pdf_is_named() {
    let stream = pdf_stream("/Filter /FlateDecode", &[0xff; 50]);
    is_incomplete(&pdf(&[&stream]), Cause::Unopenable, "(object 1): damaged");
    is_incomplete(
        &pdf(&[&pdf_stream("/Filter /New", b"abc")]),
        Cause::Unopenable,
        "PDF filter New",
    );
    let locked = join(&[&pdf(&[&stream]), b"trailer << /Encrypt 9 0 R >>"]);
    is_incomplete(&locked, Cause::Encrypted, "encrypted");
}

#[test]
fn data_uris_in_html_are_members() {
    let data = base64(&payload());
    let page = |before: &str, data: &str| {
        format!("{before}<img src=\"data:a/b;BASE64,{data}\"><p>more</p>")
    };
    holds_payload(page("<html>", &data).as_bytes(), "(data URI 1)");
    holds_payload(page("<html>", &data.replace('A', "%41\n")).as_bytes(), "(data URI 1)");
    for escaped in ["&#65;&#10;", "&#x041;&NewLine;"] {
        holds_payload(page("<html>", &data.replace('A', escaped)).as_bytes(), "(data URI 1)");
    }
    holds_payload(page(&"words ".repeat(9000), &data).as_bytes(), "(data URI 1)");
    is_clean(format!("no markup, so no page: data:a/b;base64,{data}").as_bytes());
}

#[test]
fn a_data_uri_counts_before_the_markup_that_shows_a_page() {
    let tag = format!("<embed src='data:a/b;base64,{}'>", base64(&payload()));
    let words = "words ".repeat(9000);
    for page in [format!("{tag}{words}<html>"), format!("{words}{tag}{words}<html>")] {
        holds_payload(page.as_bytes(), "(data URI 1)");
    }
    let behind_a_zip = join(&[words.as_bytes(), &zip(&[("a", b"hello")]), tag.as_bytes()]);
    holds_payload(&behind_a_zip, "(data URI 1)");
}

#[test]
fn data_uris_are_read_in_wide_characters() {
    let data = base64(&payload()).replace('A', "%41").replace('B', "&#66;");
    let page = format!("\u{feff}<html><embed src='data:a/b;base64,{data}'>");
    let big_endian = page.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let utf32 = page.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect();
    for page in [wide(&page), wide(&page[3..]), big_endian, utf32] {
        holds_payload(&page, "(data URI 1)");
    }
}

#[test]
fn a_sloppy_data_uri_is_decoded() {
    let data = base64(&payload());
    let stray = format!("base64,{}", data.replace('A', "A!").replace('/', "\\/"));
    for uri in [format!("base64 ,{data}"), format!("base64;a=b,{data}"), stray] {
        holds_payload(format!("<html><embed src='data:a/b;{uri}'>").as_bytes(), "(data URI 1)");
    }
}

#[test]
fn files_in_a_onenote_section_are_members() {
    let guid = |text: &str| hex::decode(text).unwrap();
    let header = join(&[
        &guid("e4525c7b8cd8a74daeb15378d02996d3"),
        &[0; 32],
        &guid("3fdd9a101b91f549a5d01791edc8aed8"),
    ]);
    let file = join(&[
        &guid("e716e3bd65261145a4c48d4d0b7a9eac"),
        &le64(payload().len()),
        &[0; 12],
        &payload(),
    ]);
    holds_payload(&join(&[&header, &noise(999), &file, &noise(99)]), "(file 1)");
}
