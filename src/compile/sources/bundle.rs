//! The sources of a database as it stores them, which every later release must be able to read.
//!
//! A bundle is one Zstandard frame for each file, then an index in TOML, then the index's length
//! as eight little-endian bytes. The files are as they were on disk, not yet decoded.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::database::{Fault, Manifest, SignatureContainer, SourceFile};
use crate::error::shown;
use crate::syntax::text::{MAX_DOCUMENT, invalid, printable};
use crate::syntax::{SignatureFormat, SourceId, YaraSettings};

const VERSION: u32 = 1;
/// The most that one file may hold, or unpack to.
const MAX_FILE: u64 = 2 << 30;
/// The most that all files together may hold.
const MAX_TOTAL: u64 = 8 << 30;
const COMPRESSION_LEVEL: i32 = 1;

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
    pub(crate) yara_reporting: crate::syntax::YaraReporting,
    pub(crate) official_only: bool,
    pub(crate) skips_subfolders: bool,
}

/// The table of contents at the end of a bundle.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct BundleIndex {
    version: u32,
    options: Options,
    containers: Vec<SignatureContainer>,
    files: Vec<StoredFile>,
}

/// One source file in a bundle: its entry in the index, and its compressed text.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredFile {
    name: String,
    /// The name of its format, for `SignatureFormat::named`. Empty for a file that is only
    /// included.
    format: String,
    built_in: bool,
    size: u64,
    compressed_size: usize,
    /// The file that each of its includes led to.
    includes: BTreeMap<String, usize>,
    /// The options that it had in the database that it came from.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    defines: Vec<(String, String)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tags: Vec<String>,
    #[serde(skip)]
    frame: Arc<Vec<u8>>,
    /// Where on disk it was just read from. `None` for a file that came out of a database.
    #[serde(skip)]
    path: Option<PathBuf>,
}

impl StoredFile {
    /// The file's own YARA settings, overridden by the options of the whole bundle.
    fn settings(&self, options: &Options) -> YaraSettings {
        let tags = if options.tags.is_empty() { &self.tags } else { &options.tags };
        YaraSettings {
            defines: [&self.defines[..], &options.defines].concat(),
            tags: tags.clone(),
            rules: options.rules.clone(),
            on_views: options.yara_on_views,
            reporting: options.yara_reporting,
        }
    }
}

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

/// All the source files of one compilation, compressed in memory.
pub(crate) struct Bundle {
    index: BundleIndex,
    size: u64,
    /// The files that were read from disk, by device and inode, so that none is added twice.
    on_disk: HashMap<(u64, u64), SourceId>,
    included_paths: Vec<PathBuf>,
}

impl Bundle {
    pub(crate) fn new(options: Options) -> Bundle {
        let index = BundleIndex { version: VERSION, options, ..BundleIndex::default() };
        Bundle { index, size: 0, on_disk: HashMap::default(), included_paths: Vec::new() }
    }

    pub(crate) fn options(&self) -> &Options {
        &self.index.options
    }

    pub(crate) fn settings(&self, file: SourceId) -> YaraSettings {
        self.index.files[file.0].settings(self.options())
    }

    pub(crate) fn is_official(&self, file: SourceId) -> bool {
        let folder = self.index.files[file.0].name.rsplit_once('/').map(|(folder, _)| folder);
        folder.is_some_and(|folder| folder.ends_with(".cvd") || folder.ends_with(".cld"))
    }

    /// Adds a YARA file that includes each of `members`, so that they share its namespace.
    pub(super) fn add_namespace(&mut self, name: &str, members: &[SourceId]) -> io::Result<()> {
        let text: String = members.iter().map(|file| format!("include \"{}\"\n", file.0)).collect();
        let index = self.add(printable(name.as_bytes()).into_owned(), "yar", text.as_bytes())?;
        let includes = members.iter().map(|file| (file.0.to_string(), file.0));
        self.index.files[index.0].includes = includes.collect();
        Ok(())
    }

    /// The size of all files before compression.
    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn add(
        &mut self,
        name: String,
        format: &str,
        input: impl Read,
    ) -> io::Result<SourceId> {
        let mut input = input.take(MAX_FILE + 1);
        let mut frame = zstd::encode_all(&mut input, COMPRESSION_LEVEL)?;
        frame.shrink_to_fit();
        let (size, compressed_size) = (MAX_FILE + 1 - input.limit(), frame.len());
        let (format, frame) = (format.to_owned(), Arc::new(frame));
        self.push(StoredFile {
            name,
            format,
            size,
            compressed_size,
            frame,
            ..StoredFile::default()
        })
    }

    pub(super) fn add_built_in(&mut self, name: &str, text: &[u8]) -> io::Result<()> {
        let file = self.add(name.to_owned(), "toml", text)?;
        self.index.files[file.0].built_in = true;
        Ok(())
    }

    /// Adds a file on disk, unless it is here already under any name.
    pub(super) fn add_file(
        &mut self,
        path: &Path,
        metadata: &Metadata,
        format: &str,
        input: impl Read,
    ) -> io::Result<SourceId> {
        let identity = identity(metadata);
        if let Some(&file) = self.on_disk.get(&identity) {
            return Ok(file);
        }
        let file = self.add(shown(path), format, input)?;
        self.index.files[file.0].path = Some(path.to_owned());
        self.on_disk.insert(identity, file);
        Ok(file)
    }

    pub(super) fn note_container(&mut self, container: SignatureContainer) {
        self.index.containers.push(container);
    }

    fn push(&mut self, file: StoredFile) -> io::Result<SourceId> {
        check_size(file.size, self.size)?;
        self.size += file.size;
        self.index.files.push(file);
        Ok(SourceId(self.index.files.len() - 1))
    }

    /// Resolves an `include` of the path `written` in the file `from`. If the bundle already
    /// records where it leads, that file is used. Otherwise the file is read from disk and added.
    pub(crate) fn include(&mut self, from: SourceId, written: &[u8]) -> io::Result<SourceId> {
        let key = printable(written).into_owned();
        let includer = &self.index.files[from.0];
        if let Some(&file) = includer.includes.get(&key) {
            return Ok(SourceId(file));
        }
        let folder = includer.path.as_deref().and_then(Path::parent);
        let folder = folder.ok_or_else(|| invalid("it is not among the embedded sources"))?;
        let path = folder.join(OsStr::from_bytes(written));
        self.included_paths.push(path.clone());
        let metadata = path.metadata()?;
        // A FIFO would block, and a device never end.
        if !metadata.is_file() {
            return Err(invalid("it is not a regular file"));
        }
        let input = File::open(&path)?.take(2 * MAX_DOCUMENT as u64 + 4);
        let file = self.add_file(&path, &metadata, "", input)?;
        self.index.files[from.0].includes.insert(key, file.0);
        Ok(file)
    }

    pub(crate) fn take_included_paths(&mut self) -> Vec<PathBuf> {
        std::mem::take(&mut self.included_paths)
    }

    /// The files to parse, in the order they were added. Those that are only included are left out.
    pub(crate) fn formats(&self) -> impl Iterator<Item = (SourceId, SignatureFormat)> {
        let files = self.index.files.iter().enumerate();
        files.filter_map(|(id, file)| Some((SourceId(id), SignatureFormat::named(&file.format)?)))
    }

    pub(crate) fn open(&self, file: SourceId) -> io::Result<impl Read + use<>> {
        let stored = &self.index.files[file.0];
        let frame = io::Cursor::new(SharedFrame(Arc::clone(&stored.frame)));
        Ok(zstd::Decoder::with_buffer(frame)?.take(stored.size))
    }

    pub(crate) fn describe(&self, file: SourceId) -> SourceFile {
        let StoredFile { name, format, .. } = &self.index.files[file.0];
        let format = format.trim_start_matches('.').to_owned();
        SourceFile { name: name.clone(), format, ..SourceFile::default() }
    }

    /// The manifest as it stands before anything is parsed.
    pub(crate) fn manifest(&self) -> Manifest {
        let files = &self.index.files;
        let is_ignore_list = |file: &StoredFile| {
            SignatureFormat::named(&file.format) == Some(SignatureFormat::Ignore)
        };
        Manifest {
            compiler_version: env!("CARGO_PKG_VERSION").to_owned(),
            built_in_only: files.iter().all(|file| file.built_in || is_ignore_list(file)),
            sources: (0..files.len()).map(|id| self.describe(SourceId(id))).collect(),
            containers: self.index.containers.clone(),
            ..Manifest::default()
        }
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        let index = toml::to_string(&self.index).expect("the index has only types that TOML has");
        let frames: usize = self.index.files.iter().map(|file| file.frame.len()).sum();
        let mut bytes = Vec::with_capacity(frames + index.len() + 8);
        self.index.files.into_iter().for_each(|file| bytes.extend_from_slice(&file.frame));
        bytes.extend_from_slice(index.as_bytes());
        bytes.extend_from_slice(&(index.len() as u64).to_le_bytes());
        bytes
    }

    /// Adds everything in a stored bundle.
    pub(crate) fn merge(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let (mut frames, index) = split(bytes).ok_or(Fault::Inconsistent)?;
        if index.version != VERSION {
            return Err(Fault::Newer(index.version));
        }
        let (first, count) = (self.index.files.len(), index.files.len());
        for mut file in index.files {
            if !file.format.is_empty() && SignatureFormat::named(&file.format).is_none() {
                return Err(
                    invalid("it holds signatures in a format that needs a newer weir").into()
                );
            }
            let frame = frames.split_off(..file.compressed_size).ok_or(Fault::Inconsistent)?;
            file.frame = Arc::new(frame.to_vec());
            file.name = printable(file.name.as_bytes()).into_owned();
            for included in file.includes.values_mut() {
                *included =
                    first + Some(*included).filter(|&id| id < count).ok_or(Fault::Inconsistent)?;
            }
            if SignatureFormat::named(&file.format) == Some(SignatureFormat::Yara) {
                YaraSettings { defines: file.defines, tags: file.tags, .. } =
                    file.settings(&index.options);
            }
            self.push(file)?;
        }
        self.index.containers.extend(index.containers);
        Ok(())
    }
}

/// The frames and the index of a stored bundle.
fn split(bytes: &[u8]) -> Option<(&[u8], BundleIndex)> {
    let (rest, length) = bytes.split_last_chunk()?;
    let start = rest.len().checked_sub(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
    Some((&rest[..start], toml::from_slice(&rest[start..]).ok()?))
}

/// Lets a file be read while its includes are added to the bundle.
struct SharedFrame(Arc<Vec<u8>>);

impl AsRef<[u8]> for SharedFrame {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
