//! The index of a database's sources, which every later release must be able to read.
//!
//! The `sources` section ends with the index in TOML, and its length as eight little-endian bytes.
//! In version 1, one Zstandard frame for each file comes before that. In version 2, a table of
//! [`Chunk`]s does, and the frames that they point to lie anywhere in the database.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::chunks::{Chunk, ChunkReader};
use crate::database::{Envelope, Fault, SignatureContainer};
use crate::syntax::{SignatureFormat, YaraReporting, YaraSettings};

const VERSION: u32 = 2;

/// The settings that change what sources compile to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Options {
    pub(crate) pua: bool,
    /// External variables of YARA rules. If a name is given twice, the later value wins.
    pub(crate) defines: Vec<(String, String)>,
    pub(crate) tags: Vec<String>,
    /// The names of the only YARA rules to load, if there are any.
    pub(crate) rules: Vec<String>,
    pub(crate) yara_on_views: bool,
    pub(crate) yara_reporting: YaraReporting,
    pub(crate) official_only: bool,
    pub(crate) skips_subfolders: bool,
}

/// Which files there are, and the chunks of their text.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SourceIndex {
    version: u32,
    pub(super) options: Options,
    pub(super) containers: Vec<SignatureContainer>,
    pub(super) files: Vec<StoredFile>,
    #[serde(skip)]
    pub(super) chunks: Vec<Chunk>,
}

/// One source file in the index.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct StoredFile {
    pub(super) name: String,
    /// The name of its format, for `SignatureFormat::named`. Empty for a file that is only
    /// included.
    pub(super) format: String,
    pub(super) built_in: bool,
    /// Whether it came out of a `.cvd` or `.cld` file.
    pub(super) official: bool,
    /// Whether the user named it, so that it is loaded even if another file includes it.
    pub(super) named: bool,
    /// Whether its text is in UTF-8 with a line feed after each line, and cut only between lines.
    /// Otherwise it is as it was on disk.
    pub(super) in_lines: bool,
    pub(super) size: u64,
    /// Where its chunks are in the table.
    pub(super) chunks: Range<usize>,
    /// The size of its one frame, in version 1.
    #[serde(skip_serializing)]
    compressed_size: usize,
    /// A digest of the container that it came out of, which tells whether that has changed.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(super) container: String,
    /// The file that each of its includes led to.
    pub(super) includes: BTreeMap<String, usize>,
    /// The options that it had in the database that it came from.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    defines: Vec<(String, String)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tags: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    rules: Vec<String>,
}

impl StoredFile {
    pub(super) fn new(name: String, format: &str) -> StoredFile {
        StoredFile { name, format: format.to_owned(), ..StoredFile::default() }
    }

    pub(super) fn format(&self) -> Option<SignatureFormat> {
        SignatureFormat::named(&self.format)
    }

    /// The file's own YARA settings, overridden by the options of the whole compilation.
    pub(super) fn settings(&self, options: &Options) -> YaraSettings {
        let chosen =
            |own: &[String], all: &[String]| if all.is_empty() { own } else { all }.to_vec();
        YaraSettings {
            defines: [&self.defines[..], &options.defines].concat(),
            tags: chosen(&self.tags, &options.tags),
            rules: chosen(&self.rules, &options.rules),
            on_views: options.yara_on_views,
            reporting: options.yara_reporting,
        }
    }

    /// Makes the settings that it has under `options` its own, for use in another database.
    pub(super) fn keep_settings(&mut self, options: &Options) {
        YaraSettings { defines: self.defines, tags: self.tags, rules: self.rules, .. } =
            self.settings(options);
    }
}

impl SourceIndex {
    pub(super) fn new(options: Options) -> SourceIndex {
        SourceIndex { version: VERSION, options, ..SourceIndex::default() }
    }

    /// Reads a `sources` section of any version.
    pub(super) fn decode(section: &[u8]) -> Result<SourceIndex, Fault> {
        let split = || {
            let (rest, length) = section.split_last_chunk()?;
            let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
            let (table, text) = rest.split_at(rest.len().checked_sub(length)?);
            Some((table, toml::from_slice::<SourceIndex>(text).ok()?))
        };
        let (table, mut index) = split().ok_or(Fault::Inconsistent)?;
        match index.version {
            1 => index.complete_version_1(),
            2 => {
                let chunks = table.chunks_exact(size_of::<Chunk>());
                index.chunks = chunks.map(bytemuck::pod_read_unaligned).collect();
            }
            newer => return Err(Fault::Newer(newer)),
        }
        let fits = |file: &StoredFile| {
            index.chunks.get(file.chunks.clone()).is_some()
                && file.includes.values().all(|&included| included < index.files.len())
        };
        index.files.iter().all(fits).then_some(index).ok_or(Fault::Inconsistent)
    }

    /// The part of the section that is in TOML. Unlike the table, it is the same in an updated
    /// database as in a fresh one.
    pub(super) fn text(&self) -> String {
        toml::to_string(self).expect("the index has only types that TOML has")
    }

    /// The `sources` section, given [`SourceIndex::text`].
    pub(super) fn encode(&self, text: &str) -> Vec<u8> {
        let length = (text.len() as u64).to_le_bytes();
        [bytemuck::cast_slice(&self.chunks), text.as_bytes(), &length].concat()
    }

    /// The text of each file, in the database that this index was read from.
    pub(super) fn texts<'a>(
        &'a self,
        envelope: &'a Envelope,
    ) -> Result<impl Iterator<Item = io::Result<Box<dyn Read + 'a>>>, Fault> {
        let mut frames = envelope.sources()?;
        Ok(self.files.iter().map(move |file| -> io::Result<Box<dyn Read + 'a>> {
            if self.version == 1 {
                let frame = frames.split_off(..file.compressed_size).ok_or(Fault::Inconsistent)?;
                return Ok(Box::new(zstd::Decoder::with_buffer(frame)?.take(file.size)));
            }
            let chunks = self.chunks[file.chunks.clone()].to_vec();
            Ok(Box::new(ChunkReader::new(file, chunks, |frame| frame.read(envelope))))
        }))
    }

    /// Fills in what version 1 does not say.
    fn complete_version_1(&mut self) {
        for file in &mut self.files {
            // Each file with a format was loaded by itself then, and must go on detecting as it did.
            file.named = true;
            // The members of a container are named as in `daily.cvd/daily.ndb`.
            let is_in = |container: &SignatureContainer| {
                let member = file.name.strip_prefix(&container.name);
                !container.name.ends_with(".cud") && member.is_some_and(|it| it.starts_with('/'))
            };
            file.official = self.containers.iter().any(is_in);
        }
    }
}
