//! The syntax of `clamd.conf`: an option and its value on each line, and comments.
//!
//! It takes all that clamd takes, and also the encodings and line ends of other editors.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use crate::syntax::text::{self, Lines};

/// Far more than the sample that explains every option. It stops the reading of a device.
const MAX_SIZE: u64 = 4 << 20;
/// What pasting from a web page leaves in place of a blank.
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

/// A line that is not blank and no comment.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Directive {
    /// Counting from 1.
    pub(super) line: u32,
    pub(super) key: String,
    /// Without its quotes. It is bytes, since it may be a path.
    pub(super) value: Vec<u8>,
}

pub(super) fn read(path: &Path) -> io::Result<Vec<Directive>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_SIZE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_SIZE {
        return Err(text::invalid(format!("it is larger than {} MiB", MAX_SIZE >> 20)));
    }
    parse(&bytes)
}

fn parse(bytes: &[u8]) -> io::Result<Vec<Directive>> {
    let mut lines = Lines::new(BufReader::new(text::decode(bytes)?));
    let mut directives = Vec::new();
    while let Some(line) = lines.next()? {
        let text = trim(line.text);
        if text.is_empty() || text.starts_with(b"#") {
            continue;
        }
        if line.cut_short {
            return Err(text::invalid(format!("line {} is too long", line.number)));
        }
        let ends_key =
            |&at: &usize| text[at].is_ascii_whitespace() || text[at..].starts_with(NO_BREAK_SPACE);
        let (key, value) = text.split_at((0..text.len()).find(ends_key).unwrap_or(text.len()));
        let value = match trim(value) {
            [b'"', inside @ .., b'"'] => inside,
            bare => bare,
        };
        let key = String::from_utf8_lossy(key).into_owned();
        directives.push(Directive { line: line.number, key, value: value.to_vec() });
    }
    Ok(directives)
}

fn trim(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii();
        match text.strip_prefix(NO_BREAK_SPACE).or_else(|| text.strip_suffix(NO_BREAK_SPACE)) {
            Some(shorter) => text = shorter,
            None => return text,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_means_the_same_however_it_was_saved() {
        let plain = "# A comment\n\nLogFile /my logs/é\nExample\n";
        let directive = |line, key: &str, value: &str| Directive {
            line,
            key: key.to_owned(),
            value: value.into(),
        };
        let expected = [directive(3, "LogFile", "/my logs/é"), directive(4, "Example", "")];
        let forms: [Vec<u8>; 6] = [
            plain.into(),
            format!("\u{feff}{}", plain.replace('\n', "\r\n")).into(),
            plain.trim_end().replace('\n', "\r").into(),
            "\u{feff}"
                .chars()
                .chain(plain.chars())
                .flat_map(|it| (it as u16).to_le_bytes())
                .collect(),
            "  # A comment\n \t\n\tLogFile \t\"/my logs/é\"  \n Example \n".into(),
            "#\n\u{a0}\nLogFile\u{a0}/my logs/é\u{a0}\n\u{a0} Example".into(),
        ];
        for form in forms {
            assert_eq!(parse(&form).unwrap(), expected, "{}", form.escape_ascii());
        }
    }

    #[test]
    fn a_value_keeps_its_bytes_its_hashes_and_its_inner_quotes() {
        let parsed = parse(b"VirusEvent echo \"caf\xe9\" # loud").unwrap();
        assert_eq!(parsed[0].value, b"echo \"caf\xe9\" # loud");
    }
}
