//! The regular expressions of clamscan's `--exclude` and its kin, and of clamd's `ExcludePath`.
//!
//! They are POSIX's extended ones, as BSD reads them: `\d` is a plain `d`, and `*.iso` is invalid.
//! Read in another dialect, an expression could leave out files that clamscan scans. So each is
//! translated for PCRE2.

use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use pcre2::bytes::{Regex, RegexBuilder};

/// Why an expression is not valid.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Invalid {
    #[error("a repetition follows nothing that can be repeated (this is no shell pattern)")]
    Repetition,
    #[error("an alternative is empty")]
    EmptyAlternative,
    #[error("it ends too early")]
    Unfinished,
    #[error("it is no regular expression")]
    Other(#[from] pcre2::Error),
}

/// All the expressions of one flag.
#[derive(Default)]
pub(crate) struct Expressions {
    is_given: bool,
    /// Each with whether it ends in a slash.
    valid: Vec<(Regex, bool)>,
}

impl Expressions {
    /// One that is invalid matches nothing, as in clamscan.
    pub(crate) fn add(&mut self, source: &[u8]) -> Result<(), Invalid> {
        self.is_given = true;
        let rest = source.strip_prefix(b"(?i)");
        let mut builder = RegexBuilder::new();
        builder.dotall(true).caseless(rest.is_some());
        let regex = builder.build(&translate(rest.unwrap_or(source))?)?;
        self.valid.push((regex, source.ends_with(b"/")));
        Ok(())
    }

    pub(crate) fn is_given(&self) -> bool {
        self.is_given
    }

    /// Whether these, as the expressions of what to leave out, do so with `path`.
    pub(crate) fn excludes(&self, path: &Path) -> bool {
        self.matches(path, false)
    }

    /// An expression that ends in a slash is tried on the path with one added. One that PCRE2 gives
    /// up on counts as `if_undecided`.
    fn matches(&self, path: &Path, if_undecided: bool) -> bool {
        let path = path.as_os_str().as_bytes();
        self.valid.iter().any(|(regex, has_slash)| {
            let slash: &[u8] = if *has_slash && !path.ends_with(b"/") { b"/" } else { b"" };
            regex.is_match(&[path, slash].concat()).unwrap_or(if_undecided)
        })
    }
}

/// Whether a pair of flags leaves `path` out. In doubt it is scanned.
pub(crate) fn leaves_out(exclude: &Expressions, include: &Expressions, path: &Path) -> bool {
    exclude.excludes(path) || include.is_given && !include.matches(path, true)
}

/// What came last in an expression, which decides what may follow.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    Opening,
    Bar,
    /// `^` or a repetition.
    Unrepeatable,
    Repeatable,
}

fn translate(mut rest: &[u8]) -> Result<String, Invalid> {
    let (mut out, mut last, mut depth) = (String::new(), Last::Opening, 0);
    while let Some(&byte) = rest.split_off_first() {
        let is_count = byte == b'{' && rest.first().is_some_and(u8::is_ascii_digit);
        last = match byte {
            b'*' | b'+' | b'?' | b'{' if byte != b'{' || is_count => {
                if last != Last::Repeatable {
                    return Err(Invalid::Repetition);
                }
                out.push(byte.into());
                if is_count {
                    out.push_str(&String::from_utf8_lossy(take_through(&mut rest, b"}")?));
                }
                Last::Unrepeatable
            }
            b'|' if matches!(last, Last::Opening | Last::Bar) => {
                return Err(Invalid::EmptyAlternative);
            }
            b')' if depth > 0 && last == Last::Bar => return Err(Invalid::EmptyAlternative),
            _ => {
                let (text, last) = match byte {
                    b'|' => ("|".into(), Last::Bar),
                    b'(' => ("(?:".into(), Last::Opening),
                    b')' if depth > 0 => (")".into(), Last::Repeatable),
                    b'^' => ("^".into(), Last::Unrepeatable),
                    b'$' => (r"(?:\z)".into(), Last::Repeatable),
                    b'.' => (".".into(), Last::Repeatable),
                    b'[' => (bracket(&mut rest)?, Last::Repeatable),
                    b'\\' => (escaped(&mut rest)?, Last::Repeatable),
                    _ => (literal(byte), Last::Repeatable),
                };
                depth += i32::from(byte == b'(') - i32::from(byte == b')' && depth > 0);
                out.push_str(&text);
                last
            }
        };
    }
    if matches!(last, Last::Opening | Last::Bar) { Err(Invalid::EmptyAlternative) } else { Ok(out) }
}

const WORD_START: &str = r"(?:\b(?=\w))";
const WORD_END: &str = r"(?:\b(?<=\w))";

fn literal(byte: u8) -> String {
    format!(r"\x{byte:02x}")
}

/// Translates what follows a backslash.
fn escaped(rest: &mut &[u8]) -> Result<String, Invalid> {
    Ok(match *rest.split_off_first().ok_or(Invalid::Unfinished)? {
        b'<' => WORD_START.into(),
        b'>' => WORD_END.into(),
        byte => literal(byte),
    })
}

/// Translates what follows `[`. In there, a backslash is a character like any other.
fn bracket(rest: &mut &[u8]) -> Result<String, Invalid> {
    for (spelling, edge) in [(b"[:<:]]", WORD_START), (b"[:>:]]", WORD_END)] {
        if let Some(after) = rest.strip_prefix(spelling) {
            *rest = after;
            return Ok(edge.into());
        }
    }
    let opening = if rest.starts_with(b"^") { "[^" } else { "[" };
    *rest = &rest[opening.len() - 1..];
    let mut members = String::new();
    loop {
        match *rest.split_off_first().ok_or(Invalid::Unfinished)? {
            b']' if !members.is_empty() => return Ok(format!("{opening}{members}]")),
            b'[' if rest.starts_with(b":") => {
                let class = String::from_utf8_lossy(take_through(rest, b":]")?);
                let _ = write!(members, "[{class}");
            }
            b'-' => members.push('-'),
            byte => members.push_str(&literal(byte)),
        }
    }
}

/// Takes the bytes up to and with the first `end`.
fn take_through<'a>(rest: &mut &'a [u8], end: &[u8]) -> Result<&'a [u8], Invalid> {
    let at = memchr::memmem::find(rest, end).ok_or(Invalid::Unfinished)?;
    rest.split_off(..at + end.len()).ok_or(Invalid::Unfinished)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether `source` matches `/tmp/one`, if it is valid.
    fn matches(source: &str) -> Option<bool> {
        let mut expressions = Expressions::default();
        expressions.add(source.as_bytes()).ok()?;
        Some(expressions.matches(Path::new("/tmp/one"), false))
    }

    #[test]
    fn expressions_are_read_as_clamscan_reads_them() {
        let matching = r"^/tmp o[[:alpha:]]{2}$ \one (?i)ONE [\]?one \<one\> [[:<:]]one ()one one/
            a{|one a)|one []o]ne [^a-n]ne$ (o)\1|ne /tmp/*";
        for source in matching.split_whitespace() {
            assert_eq!(matches(source), Some(true), "{source}");
        }
        for source in [r"^one", r"\w\d*ne", r"\bone", "ONE", "o{,2}ne", r"\<ne", "tmp/$"] {
            assert_eq!(matches(source), Some(false), "{source}");
        }
        for source in r"*.one x| |x o+?ne o**ne ^*one (*x|one) (one|) ( [o o{1 \".split(' ') {
            assert_eq!(matches(source), None, "{source}");
        }
    }
}
