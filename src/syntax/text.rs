//! Reading signature files as they are really saved: any common encoding, any line ending.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::printable::Printable;

/// The longest line of a format that has one signature to a line.
pub(crate) const MAX_LINE: usize = 1 << 20;
/// The largest file of a format that is parsed as a whole.
pub(crate) const MAX_DOCUMENT: usize = 64 << 20;

pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// What DOS tools put at the end of a file.
const END_OF_FILE_MARK: &[u8] = b"\x1a";

/// Turns UTF-16 into UTF-8 and drops a byte-order mark. Other bytes pass as they are.
pub(crate) fn decode(mut input: impl Read) -> io::Result<impl Read> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    let unmarked = match head[..] {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] | [1..=255, 0, 0, 0] | [0, 0, 0, 1..=255] => {
            return Err(invalid("the file looks like UTF-32 or binary data; save it as UTF-8"));
        }
        [1..=255, 0, 1..=255, 0] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255] => Some(UTF_16BE),
        _ => None,
    };
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(io::Cursor::new(head).chain(input)))
}

/// The error for a file whose content cannot be used, which is no failure to read it.
pub(crate) fn invalid(why: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.into())
}

/// All of a decoded file, with every line ending as `\n`.
pub(crate) fn read_document(input: impl BufRead) -> io::Result<Vec<u8>> {
    let mut lines = Lines::with_limit(input.take(MAX_DOCUMENT as u64 + 1), MAX_DOCUMENT);
    let mut document = Vec::new();
    while let Some(line) = lines.next()? {
        document.extend_from_slice(line.text);
        document.push(b'\n');
    }
    if lines.input.limit() == 0 {
        let limit = MAX_DOCUMENT >> 20;
        return Err(invalid(format!("the file is larger than {limit} MiB; split it")));
    }
    Ok(document)
}

pub(crate) struct NumberedLine<'a> {
    /// Counting from 1.
    pub(crate) number: u32,
    pub(crate) text: &'a [u8],
    /// Whether `text` is only the start of a line that is over the limit.
    pub(crate) cut_short: bool,
}

/// The lines of a decoded file, ended by LF, CRLF or CR, with no allocation for each.
pub(crate) struct Lines<R> {
    input: R,
    limit: usize,
    line: Vec<u8>,
    number: u32,
    after_return: bool,
}

impl<R: BufRead> Lines<R> {
    pub(crate) fn new(input: R) -> Lines<R> {
        Lines::with_limit(input, MAX_LINE)
    }

    fn with_limit(input: R, limit: usize) -> Lines<R> {
        Lines { input, limit, line: Vec::new(), number: 0, after_return: false }
    }

    pub(crate) fn next(&mut self) -> io::Result<Option<NumberedLine<'_>>> {
        self.line.clear();
        if std::mem::take(&mut self.after_return) && self.input.fill_buf()?.starts_with(b"\n") {
            self.input.consume(1);
        }
        let mut cut_short = false;
        loop {
            let available = self.input.fill_buf()?;
            if available.is_empty() {
                if self.line.ends_with(END_OF_FILE_MARK) {
                    self.line.pop();
                }
                if self.line.is_empty() {
                    return Ok(None);
                }
                break;
            }
            let end = memchr::memchr2(b'\n', b'\r', available);
            let length = end.unwrap_or(available.len());
            let room = self.limit - self.line.len();
            cut_short |= length > room;
            self.line.extend_from_slice(&available[..length.min(room)]);
            self.after_return = end.is_some_and(|end| available[end] == b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break;
            }
        }
        self.number = self.number.saturating_add(1);
        // Files joined with `cat` keep the mark that each one began with.
        let text = self.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line);
        Ok(Some(NumberedLine { number: self.number, text, cut_short }))
    }
}

/// [`Printable`] as a string, with no copy of plain ASCII.
pub(crate) fn printable(bytes: &[u8]) -> Cow<'_, str> {
    if bytes.iter().all(|byte| (b' '..=b'~').contains(byte)) {
        return std::str::from_utf8(bytes).unwrap_or_default().into();
    }
    Printable(bytes).to_string().into()
}

/// The start of `bytes`, for a message.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 72;
    let ellipsis = if bytes.len() > SHOWN { "..." } else { "" };
    format!("{}{ellipsis}", printable(&bytes[..bytes.len().min(SHOWN)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(bytes: &[u8], capacity: usize) -> Vec<(u32, Vec<u8>, bool)> {
        let input = io::BufReader::with_capacity(capacity, decode(bytes).unwrap());
        let mut lines = Lines::with_limit(input, 8);
        let mut all = Vec::new();
        while let Some(line) = lines.next().unwrap() {
            all.push((line.number, line.text.to_vec(), line.cut_short));
        }
        all
    }

    #[test]
    fn line_endings_are_alike_wherever_the_buffer_ends() {
        let expected = [(1, "a", false), (2, "", false), (3, "01234567", true), (4, "b", false)];
        let expected = expected.map(|(number, text, cut)| (number, text.into(), cut));
        for ending in ["\n", "\r\n", "\r"] {
            for capacity in 1..20 {
                let text = ["a", "", "0123456789", "b"].join(ending);
                assert_eq!(lines_of(text.as_bytes(), capacity), expected);
                assert_eq!(lines_of((text + ending).as_bytes(), capacity), expected);
            }
        }
    }

    #[test]
    fn utf16_is_recognised_with_or_without_a_mark() {
        for text in ["\u{feff}ab\u{e9}", "ab\u{e9}"] {
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> = text.encode_utf16().flat_map(order).collect();
                assert_eq!(lines_of(&bytes, 64), [(1, "ab\u{e9}".into(), false)]);
            }
        }
    }
}
