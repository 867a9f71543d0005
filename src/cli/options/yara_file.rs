//! The value of `--yara`: a file of rules, and the namespace that it goes into.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::compile::RuleText;
use crate::error::shown;
use crate::syntax::text::MAX_DOCUMENT;

const STANDARD_INPUT: &str = "stdin";

/// A file of YARA rules that is named outright.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct YaraFile {
    namespace: String,
    text: RuleText,
}

impl YaraFile {
    /// Parses `[NAMESPACE:]FILE`. Standard input is read at once, since it can be read only once.
    pub(crate) fn parse(argument: OsString) -> io::Result<YaraFile> {
        let bytes = argument.as_bytes();
        // A colon in the name of a file that exists is part of that name.
        let colon = memchr::memchr(b':', bytes).filter(|_| !Path::new(&argument).exists());
        let path = Path::new(OsStr::from_bytes(colon.map_or(bytes, |colon| &bytes[colon + 1..])));
        let (name, text) = if path == "-" {
            let mut text = Vec::new();
            io::stdin().take(MAX_DOCUMENT as u64 + 1).read_to_end(&mut text)?;
            (STANDARD_INPUT.to_owned(), RuleText::Bytes(STANDARD_INPUT.to_owned(), text))
        } else {
            (shown(path), RuleText::Path(path.to_owned()))
        };
        let given = colon.map(|colon| String::from_utf8_lossy(&bytes[..colon]).into_owned());
        Ok(YaraFile { namespace: given.unwrap_or(name), text })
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
