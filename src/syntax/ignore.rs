//! Ignore lists (`.ign2` and `.ign`): signatures to leave out, by name.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead};

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::SourceText;
use super::text::{Lines, printable};
use crate::content::{Algorithm, Digest};

/// For each name, the MD5 of each source line it is limited to; an empty one is any line.
#[derive(Default)]
pub(crate) struct IgnoreList(HashMap<String, BTreeSet<Vec<u8>>>);

impl IgnoreList {
    pub(crate) fn read(&mut self, input: impl BufRead) -> io::Result<()> {
        let mut lines = Lines::new(input);
        while let Some(line) = lines.next()? {
            // Our own names can hold any character, so a line is a name whatever else it may be.
            self.add(line.text, None);
            let line = SourceText::new(line.text).trim();
            self.add(line.text, None);
            match line.split(b':').take(4).collect::<Vec<_>>()[..] {
                _ if line.first() == Some(b'#') => {}
                [name, md5] if md5.text.len() == 32 => {
                    Digest::from_hex(md5.text).inspect(|&md5| self.add(name.text, Some(md5)));
                }
                [_file, number, name] if number.number::<u64>("").is_ok() => {
                    self.add(name.text, None);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn add(&mut self, name: &[u8], line: Option<Digest>) {
        // clamscan prints an unofficial signature as `Name.UNOFFICIAL` or `YARA.Name.UNOFFICIAL`.
        let bare = name.strip_suffix(b".UNOFFICIAL").unwrap_or(name);
        for name in [name, bare, bare.strip_prefix(b"YARA.").unwrap_or(bare)] {
            let lines = self.0.entry(printable(name).into_owned()).or_default();
            lines.insert(line.map(|md5| md5.bytes().to_vec()).unwrap_or_default());
        }
    }

    /// Whether the signature with this name and source text is listed.
    pub(crate) fn contains(&self, name: &str, text: &[u8]) -> bool {
        let is_listed = |name: &str| {
            self.0.get(name).is_some_and(|lines| {
                lines.contains(&[][..]) || lines.contains(Digest::of(Algorithm::Md5, text).bytes())
            })
        };
        !self.0.is_empty() && (is_listed(name) || without_suffixes(name).is_some_and(is_listed))
    }

    pub(crate) fn digests(&self) -> IgnoreDigests {
        let mut digests = IgnoreDigests::new();
        for (name, lines) in &self.0 {
            let digest = digests.entry(name_key(name)).or_default();
            *digest = digest.wrapping_add(xxh3_64(format!("{name:?}{lines:?}").as_bytes()));
        }
        digests
    }
}

/// For each [`name_key`], a digest of what a list says about such names. Where two lists have the
/// same, they treat those names alike.
pub(crate) type IgnoreDigests = BTreeMap<NameKey, u64>;

/// Three bytes that a signature's name shares with every entry that can silence it, and with few
/// other names.
pub(crate) type NameKey = [u8; 3];

pub(crate) fn name_key(name: &str) -> NameKey {
    let [a, b, c, ..] = xxh3_64(without_suffixes(name).unwrap_or(name).as_bytes()).to_le_bytes();
    [a, b, c]
}

/// `Demo` for `Demo.{A,B}`. As in ClamAV, an entry for the former silences the latter.
fn without_suffixes(name: &str) -> Option<&str> {
    Some(name.strip_suffix('}')?.split_once(".{")?.0)
}
