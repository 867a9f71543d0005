//! The lines that the `yara` program prints for one rule in one file.

use std::io::{self, Write};

use super::Arguments;
use super::rules::DEFAULT_NAMESPACE;
use crate::Match;
use crate::cli::output::without_xor;
use crate::printable::Printable;
use crate::rule::{Details, Label, MetaValue};

/// YARA keeps this many bytes of a match, and gives their number as its length.
pub(super) const MOST_MATCH_BYTES: usize = 512;
/// Of a hex string's match it prints this many.
const MOST_HEX_BYTES: usize = 64;

/// One rule, and what its strings matched in one file.
pub(super) struct RuleResult<'a> {
    pub(super) name: &'a str,
    pub(super) details: &'a Details,
    pub(super) matches: &'a [Match],
}

impl RuleResult<'_> {
    /// Whether `-i` or else `-t` lets it be printed.
    pub(super) fn is_selected(&self, Arguments { identifier, tag, .. }: &Arguments) -> bool {
        if identifier.is_empty() {
            tag.is_empty() || self.details.tags.iter().any(|own| tag.contains(own))
        } else {
            identifier.iter().any(|name| name == self.name)
        }
    }

    /// `path` is as it is to be printed.
    pub(super) fn write(
        &self,
        out: &mut Vec<u8>,
        path: &[u8],
        arguments: &Arguments,
    ) -> io::Result<()> {
        let Details { origin, tags, metadata, .. } = self.details;
        if arguments.print_namespace {
            let namespace = origin.as_ref().map_or(DEFAULT_NAMESPACE, |origin| &origin.namespace);
            write!(out, "{}:", Printable(namespace.as_bytes()))?;
        }
        write!(out, "{} ", Printable(self.name.as_bytes()))?;
        if arguments.print_tags {
            write!(out, "[{}] ", Printable(tags.join(",").as_bytes()))?;
        }
        if arguments.print_meta {
            write!(out, "[{}] ", metadata.iter().map(meta).collect::<Vec<_>>().join(","))?;
        }
        out.extend_from_slice(path);
        out.push(b'\n');
        self.write_matches(out, arguments)
    }

    /// String by string, as they are declared.
    fn write_matches(&self, out: &mut Vec<u8>, arguments: &Arguments) -> io::Result<()> {
        let mut matches: Vec<&Match> = self.matches.iter().collect();
        matches.sort_by_key(|found| found.string_index);
        for of_string in matches.chunk_by(|a, b| a.string_index == b.string_index) {
            let mut labels = self.details.labels.iter().flatten();
            let label = labels.find(|label| label.index == of_string[0].string_index);
            let is_once = arguments.fast_scan && label.is_none_or(|label| !label.needs_all_matches);
            for found in of_string.iter().take(if is_once { 1 } else { usize::MAX }) {
                write_match(out, found, label, arguments)?;
            }
        }
        Ok(())
    }
}

fn write_match(
    out: &mut Vec<u8>,
    found: &Match,
    label: Option<&Label>,
    arguments: &Arguments,
) -> io::Result<()> {
    let bytes = found.bytes().unwrap_or_default();
    write!(out, "{:#x}:", found.offset())?;
    if arguments.print_string_length {
        write!(out, "{}:", found.length().min(MOST_MATCH_BYTES as u64))?;
    }
    write!(out, "{}", Printable(found.identifier().unwrap_or("$").as_bytes()))?;
    if arguments.print_xor_key {
        let key = found.xor_key().unwrap_or(0);
        write!(out, ":xor({key:#04x},{})", as_text(&without_xor(bytes, key)))?;
    }
    if arguments.print_strings {
        let is_hex = label.is_some_and(|label| label.is_hex);
        write!(out, ": {}", if is_hex { as_hex(bytes) } else { as_text(bytes) })?;
    }
    writeln!(out)
}

/// A backslash is not escaped, so this cannot be read back exactly.
fn as_text(bytes: &[u8]) -> String {
    with_escapes(bytes, |byte| format!("\\x{byte:02X}"))
}

/// Printable ASCII as it is, and `escape` of each other byte.
pub(super) fn with_escapes(bytes: &[u8], escape: fn(u8) -> String) -> String {
    let spell = |&byte: &u8| match byte {
        b' '..=b'~' => char::from(byte).to_string(),
        _ => escape(byte),
    };
    bytes.iter().map(spell).collect()
}

fn as_hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().take(MOST_HEX_BYTES).map(|byte| format!("{byte:02X}"));
    let more = (bytes.len() > MOST_HEX_BYTES).then(|| "...".to_owned());
    digits.chain(more).collect::<Vec<_>>().join(" ")
}

fn meta((name, value): &(String, MetaValue)) -> String {
    let name = Printable(name.as_bytes());
    match value {
        // The space is YARA's.
        MetaValue::Integer(integer) => format!("{name} ={integer}"),
        MetaValue::Boolean(truth) => format!("{name}={truth}"),
        MetaValue::Text(text) => format!("{name}=\"{}\"", as_in_c(text.as_bytes())),
        MetaValue::Latin1(bytes) => format!("{name}=\"{}\"", as_in_c(bytes)),
    }
}

/// With the escapes of the C language, and like a string in C only up to the first NUL.
fn as_in_c(bytes: &[u8]) -> String {
    let spell = |&byte: &u8| match byte {
        b'"' | b'\'' | b'\\' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).to_string(),
        7..=13 => format!("\\{}", char::from(b"abtnvfr"[usize::from(byte - 7)])),
        _ => format!("\\{byte:03o}"),
    };
    bytes.iter().take_while(|&&byte| byte != 0).map(spell).collect()
}
