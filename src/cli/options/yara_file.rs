//! YARA rules from a file of any name or from standard input, and the namespace that they go into.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::OnceLock;

use crate::cli::path_list::is_dash;
use crate::compile::{RuleText, has_signature_extension};
use crate::error::shown;
use crate::syntax::starts_like_rules;
use crate::syntax::text::{MAX_DOCUMENT, decode};

const STANDARD_INPUT: &str = "stdin";
/// Enough to get past a licence in a comment.
const HEAD_LENGTH: u64 = 64 << 10;

/// Standard input can be read only once, but the command line is parsed twice.
static PIPED: OnceLock<Vec<u8>> = OnceLock::new();

/// A file of YARA rules that is named outright.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct YaraFile {
    namespace: String,
    text: RuleText,
}

impl YaraFile {
    /// Parses `[NAMESPACE:]FILE`. Without a namespace, the file has one of its own.
    pub(crate) fn parse(argument: OsString) -> io::Result<YaraFile> {
        YaraFile::parse_with(&argument, None)
    }

    /// Likewise, with a namespace for the files that are given none.
    pub(crate) fn parse_with(argument: &OsStr, default: Option<&str>) -> io::Result<YaraFile> {
        let bytes = argument.as_bytes();
        // A colon in the name of a file that exists is part of that name.
        let colon = memchr::memchr(b':', bytes).filter(|_| !Path::new(argument).exists());
        let path = Path::new(OsStr::from_bytes(colon.map_or(bytes, |colon| &bytes[colon + 1..])));
        let given = colon.map(|colon| String::from_utf8_lossy(&bytes[..colon]));
        YaraFile::at(path, given.as_deref().or(default))
    }

    fn at(path: &Path, namespace: Option<&str>) -> io::Result<YaraFile> {
        let (name, text) = if is_dash(path) {
            (STANDARD_INPUT.to_owned(), RuleText::Bytes(STANDARD_INPUT.to_owned(), piped()?))
        } else {
            (shown(path), RuleText::Path(path.to_owned()))
        };
        Ok(YaraFile { namespace: namespace.map_or(name, str::to_owned), text })
    }

    /// For a source whose name gives no format: the YARA rules that it is, if it begins like them.
    /// A pipe cannot be looked into, and is taken on trust.
    pub(crate) fn in_place_of(source: &Path) -> Option<YaraFile> {
        let is_pipe = || source.metadata().is_ok_and(|found| found.file_type().is_fifo());
        let is_rules = !has_signature_extension(source)
            && (is_dash(source) || is_pipe() || YaraFile::holds_rules(source));
        is_rules.then(|| YaraFile::at(source, None).ok()).flatten()
    }

    /// Whether `path` is a regular file that begins as YARA rules do.
    pub(crate) fn holds_rules(path: &Path) -> bool {
        YaraFile::head(path, HEAD_LENGTH).is_some_and(|head| starts_like_rules(&head))
    }

    /// Up to `length` bytes of the text in a regular file.
    pub(crate) fn head(path: &Path, length: u64) -> Option<Vec<u8>> {
        // Opening a FIFO would wait, and take bytes from whoever it is meant for.
        path.metadata().ok().filter(|found| found.is_file())?;
        let (text, mut head) = (decode(File::open(path).ok()?).ok()?, Vec::new());
        text.take(length.min(MAX_DOCUMENT as u64)).read_to_end(&mut head).ok()?;
        Some(head)
    }

    /// Whether rules have used up standard input.
    pub(crate) fn has_read_stdin() -> bool {
        PIPED.get().is_some()
    }

    pub(crate) fn namespace(&self) -> &str {
        &self.namespace
    }

    pub(crate) fn text(&self) -> &RuleText {
        &self.text
    }

    /// The files of each namespace, in the order in which they were given.
    pub(crate) fn by_namespace(files: &[YaraFile]) -> Vec<(&str, Vec<RuleText>)> {
        let mut namespaces: Vec<(&str, Vec<RuleText>)> = Vec::new();
        for YaraFile { namespace, text } in files {
            match namespaces.iter_mut().find(|(name, _)| name == namespace) {
                Some((_, texts)) => texts.push(text.clone()),
                None => namespaces.push((namespace, vec![text.clone()])),
            }
        }
        namespaces
    }
}

fn piped() -> io::Result<Vec<u8>> {
    if let Some(text) = PIPED.get() {
        return Ok(text.clone());
    }
    let mut text = Vec::new();
    io::stdin().take(MAX_DOCUMENT as u64 + 1).read_to_end(&mut text)?;
    Ok(PIPED.get_or_init(|| text).clone())
}
