use super::*;

fn identify(head: &[u8]) -> Kind {
    classify(head).0
}

fn after_padding(lead: &[u8], length: usize, rest: &[u8]) -> Vec<u8> {
    let mut bytes = lead.to_vec();
    bytes.resize(length, b'q');
    [&bytes, rest].concat()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn kinds() {
    let cases: [(&[u8], Kind); 17] = [
        (b"", Kind::Other),
        (b"MZ", Kind::Pe),
        (b"MZ<html>", Kind::Pe),
        (b"\x7fELF", Kind::Elf),
        (b"\xcf\xfa\xed\xfe", Kind::MachO),
        (b"\xca\xfe\xba\xbe\0\0\0\x02", Kind::MachO),
        (b"\xca\xfe\xba\xbe\0\0\0\x32", Kind::Java),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", Kind::Ole2),
        (b"GIF89a", Kind::Graphics),
        (b"CWS\x09", Kind::Flash),
        (b"junk %PDF-1.4", Kind::Pdf),
        (b"junk %PDF-1.4 <html>", Kind::Other),
        (b"Subject: hello", Kind::Mail),
        (b"X: y\nfrom: a\nMime-Version: 1.0", Kind::Mail),
        (b"X: y Delivered-To:a Received:b", Kind::Mail),
        (b"X: y\nFrom: a\nContent-type: b\n<html>", Kind::Mail),
        (b"X: y\nMIME-Version: 1.0\nContent-Type: b\n", Kind::Other),
    ];
    for (head, kind) in cases {
        assert_eq!(identify(head), kind, "{}", head.escape_ascii());
    }
    assert_eq!(identify(&after_padding(b"\x01MZ", 100, b"PE\0\0")), Kind::Pe);
    assert_eq!(identify(&after_padding(b"\x01MZ", 400, b"PE\0\0")), Kind::Other);
}

#[test]
fn ways_to_read_as_text() {
    let cases = [
        (b"plain caf\xe9\r\n".to_vec(), Prose::TextOrHtml),
        (b"\x01\x02\0\x01 binary".to_vec(), Prose::None),
        (b"PK\x03\x04 <html>".to_vec(), Prose::None),
        (b"GIF89a <html>".to_vec(), Prose::NoneOrHtml),
        (b"#@~^AAAAAA==".to_vec(), Prose::Html(Encoding::EncodedScript)),
        (b"\x01\x02\0\x01 <Script".to_vec(), Prose::Html(Encoding::Bytes)),
        (b"<sCript>".to_vec(), Prose::TextOrHtml),
        (after_padding(b"", WINDOW - 6, b"<html>"), Prose::Html(Encoding::Bytes)),
        (after_padding(b"", WINDOW - 5, b"<html>"), Prose::TextOrHtml),
        (after_padding(b"\nFrom: ", 2000, b"\nContent-Type: "), Prose::Text),
        (utf16("plain", u16::to_le_bytes), Prose::Text),
        (utf16("<html>", u16::to_le_bytes), Prose::Html(Encoding::Utf16Le)),
        (utf16("<html>", u16::to_be_bytes), Prose::Text),
        (utf16("\u{feff}<html>", u16::to_be_bytes), Prose::Html(Encoding::Bytes)),
        (utf16("\u{feff}plain\u{fffe}", u16::to_le_bytes), Prose::None),
    ];
    for (head, prose) in cases {
        assert_eq!(classify(&head).1, prose, "{}", head.escape_ascii());
    }
}

#[test]
fn markup_is_found_however_the_bytes_are_cut() {
    let cases: [(&[u8], bool); 6] = [
        (b"some text <iframe src", true),
        (b"some text <ifram e", false),
        (b"x <a class=y then much later HREF", true),
        (b"x <a href", true),
        (b"href<a and nothing after", false),
        (b"<ahref <b href", false),
    ];
    for (text, expected) in cases {
        for size in 1..=text.len() {
            let mut watch = MarkupWatch::default();
            let found = text.chunks(size).fold(false, |_, chunk| watch.feed(chunk));
            assert_eq!(found, expected, "{} by {size}", text.escape_ascii());
        }
    }
}
