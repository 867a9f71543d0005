//! Gathering the sources of one compilation, and storing their text in the new database.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io::{self, BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::bundle::Gathered;
use super::chunk_store::{ChunkStore, Offer};
use super::index::{SourceIndex, StoredFile};
use super::{Options, chunks};
use crate::database::{DatabaseWriter, Envelope, Fault, SignatureContainer};
use crate::error::shown;
use crate::syntax::text::{MAX_DOCUMENT, decode, invalid, printable, read_document};
use crate::syntax::{SignatureFormat, SourceId, included_paths};

/// The most that one file may hold, or unpack to.
const MAX_FILE: u64 = 2 << 30;
/// The most that all files together may hold.
const MAX_TOTAL: u64 = 8 << 30;
/// This much of a YARA file is enough to read it, or to tell that it is too large, even in UTF-16.
const MAX_YARA_FILE: u64 = 2 * MAX_DOCUMENT as u64 + 4;

/// Refuses a file of `size` bytes if it is too large, alone or after `before` bytes of others.
pub(super) fn check_size(size: u64, before: u64) -> io::Result<()> {
    if size > MAX_FILE {
        Err(too_large(format!("it holds over {} GiB of signatures", MAX_FILE >> 30)))
    } else if before + size > MAX_TOTAL {
        Err(too_large(format!("with it the sources come to over {} GiB", MAX_TOTAL >> 30)))
    } else {
        Ok(())
    }
}

/// The device and inode, which are the same for a file under all its names.
pub(super) fn identity(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

pub(super) fn too_large(why: String) -> io::Error {
    io::Error::new(io::ErrorKind::FileTooLarge, why)
}

/// The text of a YARA file. Why one has none is reported when it is parsed.
pub(super) fn document_or_nothing(stored: impl Read) -> Vec<u8> {
    decode(stored).and_then(|text| read_document(BufReader::new(text))).unwrap_or_default()
}

/// Takes source files one after another.
pub(crate) struct Collector<'a> {
    gathered: Gathered,
    store: ChunkStore<'a>,
    /// The sources of the base, if this is an update.
    base: SourceIndex,
    least_chunk_size: usize,
    /// The files that were read from disk, by device and inode, so that none is added twice.
    on_disk: HashMap<(u64, u64), SourceId>,
    /// Includes that have yet to be followed: the file with one, its folder, and the path in it.
    unresolved: VecDeque<(SourceId, PathBuf, String)>,
}

impl<'a> Collector<'a> {
    /// `of_base` is the `sources` section of the base, if this is an update.
    pub(crate) fn new(
        options: Options,
        writer: &'a mut DatabaseWriter,
        offer: &'a Offer<'a>,
        of_base: Option<&[u8]>,
        least_chunk_size: usize,
    ) -> Result<Collector<'a>, Fault> {
        let base = of_base.map(SourceIndex::decode).transpose()?.unwrap_or_default();
        Ok(Collector {
            gathered: Gathered { index: SourceIndex::new(options), ..Gathered::default() },
            store: ChunkStore::new(writer, offer, &base.chunks),
            base,
            least_chunk_size,
            on_disk: HashMap::default(),
            unresolved: VecDeque::new(),
        })
    }

    pub(super) fn options(&self) -> &Options {
        &self.gathered.index.options
    }

    /// The size of all files so far, before compression.
    pub(super) fn size(&self) -> u64 {
        self.gathered.size
    }

    pub(super) fn add(&mut self, mut file: StoredFile, input: impl Read) -> io::Result<SourceId> {
        let (mut input, first) = (input.take(MAX_FILE + 1), self.store.len());
        let take = |chunk, text: &[u8]| self.store.add(chunk, text);
        file.in_lines = chunks::cut(&mut input, file.format(), self.least_chunk_size, take)?;
        (file.size, file.chunks) = (MAX_FILE + 1 - input.limit(), first..self.store.len());
        self.push(file)
    }

    /// Adds a file on disk, unless it is here already under any name.
    pub(super) fn add_file(
        &mut self,
        file: StoredFile,
        path: &Path,
        metadata: &Metadata,
        input: impl Read,
    ) -> io::Result<SourceId> {
        if let Some(&id) = self.on_disk.get(&identity(metadata)) {
            return Ok(id);
        }
        let id = match file.format() {
            Some(SignatureFormat::Yara) | None => {
                self.add_yara(file, path.parent().unwrap_or(path), input)
            }
            Some(_) => self.add(file, input),
        }?;
        self.on_disk.insert(identity(metadata), id);
        Ok(id)
    }

    /// Adds YARA rules whose includes are relative to `folder`.
    pub(super) fn add_yara(
        &mut self,
        file: StoredFile,
        folder: &Path,
        input: impl Read,
    ) -> io::Result<SourceId> {
        let mut text = Vec::new();
        input.take(MAX_YARA_FILE).read_to_end(&mut text)?;
        let id = self.add(file, &text[..])?;
        let paths = included_paths(&document_or_nothing(&text[..]));
        self.unresolved.extend(paths.into_iter().map(|path| (id, folder.to_owned(), path)));
        Ok(id)
    }

    /// Adds a YARA file that includes each of `members`, so that they share its namespace.
    pub(super) fn add_namespace(&mut self, name: &str, members: &[SourceId]) -> io::Result<()> {
        let includes = (0..).zip(members).map(|(number, file)| (format!("{number}"), file.0));
        let text: String =
            includes.clone().map(|(key, _)| format!("include \"{key}\"\n")).collect();
        let mut file = StoredFile::new(printable(name.as_bytes()).into_owned(), "yar");
        file.includes = includes.collect();
        self.add(file, text.as_bytes()).map(drop)
    }

    /// Whether the base has files that came out of a container.
    pub(super) fn knows_containers(&self) -> bool {
        !self.base.containers.is_empty()
    }

    /// Adds the base's members of the container with this digest, and says whether it has any.
    pub(super) fn add_known_members(&mut self, digest: &str) -> io::Result<bool> {
        let members = self.base.files.iter().filter(|file| file.container == digest);
        let members: Vec<StoredFile> = members.cloned().collect();
        for mut file in members.iter().cloned() {
            let first = self.store.len();
            self.base.chunks[file.chunks].iter().try_for_each(|&it| self.store.add_stored(it))?;
            file.chunks = first..self.store.len();
            self.push(file)?;
        }
        Ok(!members.is_empty())
    }

    /// Notes that these files came out of the container with this digest.
    pub(super) fn note_members(&mut self, members: &[SourceId], digest: &str) {
        for member in members {
            self.gathered.index.files[member.0].container = digest.to_owned();
        }
    }

    pub(super) fn note_container(&mut self, container: SignatureContainer) {
        self.gathered.index.containers.push(container);
    }

    /// Adds a warning for the user.
    pub(super) fn note(&mut self, note: String) {
        self.gathered.notes.push(note);
    }

    /// Adds all the sources of a compiled database.
    pub(crate) fn merge(&mut self, envelope: &Envelope) -> Result<(), Fault> {
        let index = SourceIndex::decode(envelope.sources()?)?;
        let first = self.gathered.index.files.len();
        for (mut file, text) in index.files.iter().cloned().zip(index.texts(envelope)?) {
            match file.format() {
                None if !file.format.is_empty() => {
                    let why = "it holds signatures in a format that needs a newer weir";
                    return Err(invalid(why).into());
                }
                Some(SignatureFormat::Yara) => file.keep_settings(&index.options),
                _ => {}
            }
            (file.name, file.container) = (printable(file.name.as_bytes()).into(), String::new());
            file.includes.values_mut().for_each(|included| *included += first);
            self.add(file, text?)?;
        }
        self.gathered.index.containers.extend(index.containers.iter().cloned());
        Ok(())
    }

    /// Adds what the files include, and writes out the last chunks.
    pub(crate) fn finish(mut self) -> io::Result<Gathered> {
        while let Some((from, folder, written)) = self.unresolved.pop_front() {
            let key = printable(written.as_bytes()).into_owned();
            match self.include(folder.join(OsStr::from_bytes(written.as_bytes()))) {
                Ok(file) => _ = self.gathered.index.files[from.0].includes.insert(key, file.0),
                Err(why) => _ = self.gathered.failed_includes.insert((from, key), why.to_string()),
            }
        }
        let Collector { mut gathered, store, base, .. } = self;
        gathered.base_size = base.chunks.iter().map(|chunk| u64::from(chunk.frame.size)).sum();
        gathered.new_size = store.new_size;
        gathered.index.chunks = store.finish()?;
        Ok(gathered)
    }

    fn include(&mut self, path: PathBuf) -> io::Result<SourceId> {
        let metadata = path.metadata();
        self.gathered.included_paths.push((path.clone(), metadata.as_ref().ok().map(identity)));
        let metadata = metadata?;
        // A FIFO would block, and a device never end.
        if !metadata.is_file() {
            return Err(invalid("it is not a regular file"));
        }
        self.add_file(StoredFile::new(shown(&path), ""), &path, &metadata, File::open(&path)?)
    }

    fn push(&mut self, file: StoredFile) -> io::Result<SourceId> {
        check_size(file.size, self.gathered.size)?;
        self.gathered.size += file.size;
        self.gathered.index.files.push(file);
        Ok(SourceId(self.gathered.index.files.len() - 1))
    }
}
