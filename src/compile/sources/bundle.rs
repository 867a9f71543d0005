//! All the sources of one compilation, read back from the database that they were stored in.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use sha2::{Digest, Sha256};
use xxhash_rust::xxh3::Xxh3Default;

use super::chunks::{Chunk, ChunkReader};
use super::collector::document_or_nothing;
use super::includes;
use super::index::{SourceIndex, StoredFile};
use crate::database::{DatabaseWriter, Fault, Frame, Manifest, SourceFile, Span, WrittenBytes};
use crate::syntax::text::{invalid, printable};
use crate::syntax::{SignatureFormat, SourceId, YaraSettings, rule_names};

/// A path that an include named, with the device and inode that it led to, if it led anywhere.
pub(crate) type IncludedPath = (PathBuf, Option<(u64, u64)>);

/// What a `Collector` has gathered.
#[derive(Default)]
pub(crate) struct Gathered {
    pub(super) index: SourceIndex,
    /// The size of all files before compression.
    pub(super) size: u64,
    /// The size of the base's text, and of the text that it did not have.
    pub(super) base_size: u64,
    pub(super) new_size: u64,
    pub(super) included_paths: Vec<IncludedPath>,
    /// Why the include of this path in this file led nowhere.
    pub(super) failed_includes: HashMap<(SourceId, String), String>,
    pub(super) notes: Vec<String>,
}

/// The source files of one compilation. Any number of threads may read them.
pub(crate) struct Bundle {
    gathered: Gathered,
    stored: Arc<WrittenBytes>,
}

impl Bundle {
    /// `writer` is the one that they were gathered into.
    pub(crate) fn new(mut gathered: Gathered, writer: &DatabaseWriter) -> io::Result<Bundle> {
        let stored = Arc::new(writer.written_so_far()?);
        let SourceIndex { files, chunks, .. } = &mut gathered.index;
        includes::leave_to_their_includers(files, |file| {
            let chunks = chunks[file.chunks.clone()].to_vec();
            let text = ChunkReader::new(file, chunks, |frame| read_frame(&stored, frame));
            rule_names(&document_or_nothing(text))
        });
        Ok(Bundle { gathered, stored })
    }

    pub(crate) fn settings(&self, file: SourceId) -> YaraSettings {
        self.file(file).settings(&self.gathered.index.options)
    }

    pub(crate) fn name(&self, file: SourceId) -> &str {
        &self.file(file).name
    }

    /// `None` for a file that is only included.
    pub(crate) fn format(&self, file: SourceId) -> Option<SignatureFormat> {
        self.file(file).format()
    }

    pub(crate) fn is_official(&self, file: SourceId) -> bool {
        self.file(file).official
    }

    /// The share of the base's text that was added or is no longer used, whichever is larger.
    pub(crate) fn changed_share(&self) -> f64 {
        let Gathered { base_size, new_size, index, .. } = &self.gathered;
        let size: u64 = index.chunks.iter().map(|chunk| u64::from(chunk.frame.size)).sum();
        let unused = base_size.saturating_sub(size.saturating_sub(*new_size));
        unused.max(*new_size) as f64 / *base_size.max(&1) as f64
    }

    /// The file that an `include` of the path `written` in the file `from` led to.
    pub(crate) fn include(&self, from: SourceId, written: &[u8]) -> io::Result<SourceId> {
        let key = printable(written).into_owned();
        if let Some(&file) = self.file(from).includes.get(&key) {
            return Ok(SourceId(file));
        }
        let why = self.gathered.failed_includes.get(&(from, key));
        Err(invalid(why.map_or("it is not among the embedded sources", String::as_str)))
    }

    pub(crate) fn into_included_paths(self) -> Vec<IncludedPath> {
        self.gathered.included_paths
    }

    /// The files to parse, in the order they were added. Those that are only included are left out.
    pub(crate) fn formats(&self) -> impl Iterator<Item = (SourceId, SignatureFormat)> {
        let files = self.gathered.index.files.iter().enumerate();
        files.filter_map(|(id, file)| Some((SourceId(id), file.format()?)))
    }

    /// The YARA files, in groups that must be read together because they share included files.
    pub(crate) fn connected_yara_files(&self) -> Vec<Vec<SourceId>> {
        includes::connected_files(&self.gathered.index.files)
    }

    /// Whether each of the file's chunks can be parsed by itself.
    pub(crate) fn is_in_lines(&self, file: SourceId) -> bool {
        self.file(file).in_lines
    }

    pub(crate) fn chunks(&self, file: SourceId) -> &[Chunk] {
        &self.gathered.index.chunks[self.file(file).chunks.clone()]
    }

    pub(crate) fn read(&self, frame: Frame) -> Result<Vec<u8>, Fault> {
        read_frame(&self.stored, frame)
    }

    /// The whole text of a file, which has yet to be decoded.
    pub(crate) fn open(&self, file: SourceId) -> io::Result<impl Read + use<>> {
        let (stored, chunks) = (Arc::clone(&self.stored), self.chunks(file).to_vec());
        Ok(ChunkReader::new(self.file(file), chunks, move |frame| read_frame(&stored, frame)))
    }

    /// A digest of all that decides what these files, in ascending order, compile to.
    pub(crate) fn digest_of_files(&self, files: &[SourceId]) -> [u8; 16] {
        let mut hasher = Xxh3Default::new();
        for &id in files {
            let StoredFile { name, format, official, includes, .. } = self.file(id);
            let position = |&file: &usize| files.binary_search_by_key(&file, |id| id.0);
            let includes: Vec<_> = includes.iter().map(|(key, to)| (key, position(to))).collect();
            let described = (name, format, official, includes, self.settings(id));
            hasher.update(format!("{described:?}").as_bytes());
            self.chunks(id).iter().for_each(|chunk| hasher.update(&chunk.digest));
        }
        hasher.digest128().to_le_bytes()
    }

    pub(crate) fn describe(&self, file: SourceId) -> SourceFile {
        let StoredFile { name, format, .. } = self.file(file);
        let format = format.trim_start_matches('.').to_owned();
        SourceFile { name: name.clone(), format, ..SourceFile::default() }
    }

    /// The manifest as it stands before anything is parsed.
    pub(crate) fn manifest(&self) -> Manifest {
        let SourceIndex { files, containers, .. } = &self.gathered.index;
        let is_ignore_list = |file: &StoredFile| file.format() == Some(SignatureFormat::Ignore);
        Manifest {
            compiler_version: env!("CARGO_PKG_VERSION").to_owned(),
            built_in_only: files.iter().all(|file| file.built_in || is_ignore_list(file)),
            sources: (0..files.len()).map(|id| self.describe(SourceId(id))).collect(),
            containers: containers.clone(),
            notes: self.gathered.notes.clone(),
            ..Manifest::default()
        }
    }

    /// Writes the `sources` section, and gives it with a digest of the sources and of `compiler`.
    pub(crate) fn write_index(
        &self,
        writer: &mut DatabaseWriter,
        compiler: &str,
    ) -> io::Result<(Span<u8>, [u8; 32])> {
        let Gathered { index, notes, .. } = &self.gathered;
        let text = index.text();
        let mut hasher = Sha256::new_with_prefix(format!("{compiler}{notes:?}{text}"));
        index.chunks.iter().for_each(|chunk| hasher.update(chunk.digest));
        Ok((writer.bytes(&index.encode(&text))?, hasher.finalize().into()))
    }

    /// The bytes that all the frames take.
    pub(crate) fn compressed_size(&self) -> u64 {
        self.gathered.index.chunks.iter().map(|chunk| chunk.frame.span().byte_length()).sum()
    }

    fn file(&self, file: SourceId) -> &StoredFile {
        &self.gathered.index.files[file.0]
    }
}

fn read_frame(stored: &WrittenBytes, frame: Frame) -> Result<Vec<u8>, Fault> {
    frame.decompress(&stored.read(frame.span())?)
}
