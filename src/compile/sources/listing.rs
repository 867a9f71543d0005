//! Finding the files that the user's paths stand for, and what each one is.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::bundle::{check_size, identity};
use super::container::{self, ContainerHeader};
use super::{Bundle, built_in};
use crate::compile::progress::ProgressMeter;
use crate::database::{self, Access, Envelope, Fault};
use crate::error::{Error, ErrorRepr, shown};
use crate::syntax::{SignatureFormat, extension};

/// One thing that the user asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum CompilerInput {
    Path(PathBuf),
    Text(Vec<u8>),
    Hex(String),
    BuiltIn,
    /// YARA files that share the namespace of this name.
    Yara(String, Vec<RuleText>),
}

/// YARA rules that are named outright.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) enum RuleText {
    /// A file of any name.
    Path(PathBuf),
    /// Text that has been read already, and the name to show for it.
    Bytes(String, Vec<u8>),
}

/// What a listed file is, which decides how it is read.
enum FileRole {
    Database,
    Container,
    /// A signature file, with its extension in lower case.
    Source(String),
}

/// One file that the inputs stand for.
pub(super) struct ListedFile {
    pub(super) path: PathBuf,
    pub(super) metadata: Metadata,
    role: FileRole,
}

/// The inputs, with each folder replaced by its files.
pub(crate) struct SourceListing<'a> {
    pub(super) inputs: &'a [CompilerInput],
    pub(super) files: Vec<ListedFile>,
}

impl<'a> SourceListing<'a> {
    pub(crate) fn of(
        inputs: &'a [CompilerInput],
        excluded: &[PathBuf],
        options: &super::Options,
    ) -> Result<SourceListing<'a>, Error> {
        let excluded: Vec<_> = excluded.iter().flat_map(|path| path.metadata()).collect();
        let mut files = Vec::new();
        for input in inputs {
            let CompilerInput::Path(path) = input else { continue };
            let metadata = path.metadata().map_err(|error| Error::in_file(path, error))?;
            if metadata.is_dir() {
                let is_wanted = |file: &ListedFile| {
                    excluded.iter().all(|other| identity(other) != identity(&file.metadata))
                };
                files.extend(walk(path, options.skips_subfolders)?.into_iter().filter(is_wanted));
            } else {
                let role = role(path, &metadata, true)?;
                let role = role.ok_or_else(|| ErrorRepr::UnknownFormat(shown(path)))?;
                files.push(ListedFile { path: path.clone(), metadata, role });
            }
        }
        files.retain(|file| !options.official_only || matches!(file.role, FileRole::Container));
        let mut seen = foldhash::HashSet::default();
        files.retain(|file| seen.insert(identity(&file.metadata)));
        Ok(SourceListing { inputs, files })
    }

    /// The size of the files on disk.
    pub(crate) fn size(&self) -> u64 {
        self.files.iter().map(|file| file.metadata.len()).fold(0, u64::saturating_add)
    }

    /// Whether a file may include others, so that their size says little.
    pub(super) fn may_include(&self) -> bool {
        let format = |file: &ListedFile| match &file.role {
            FileRole::Source(extension) => SignatureFormat::named(extension),
            _ => None,
        };
        self.files.iter().any(|file| format(file) == Some(SignatureFormat::Yara))
    }

    /// The path of a compiled database, if that is all there is.
    pub(crate) fn only_database(&self) -> Option<&Path> {
        let only_paths = self.inputs.iter().all(|input| matches!(input, CompilerInput::Path(_)));
        match &self.files[..] {
            [ListedFile { path, role: FileRole::Database, .. }] if only_paths => Some(path),
            _ => None,
        }
    }

    /// Reads everything, and returns the databases whose table layout is not ours.
    pub(crate) fn read_into(
        &self,
        bundle: &mut Bundle,
        access: Access,
        meter: &ProgressMeter<'_>,
    ) -> Result<Vec<&Path>, Error> {
        self.check_sizes()?;
        self.add_patterns(bundle).map_err(Fault::from)?;
        let mut outdated = Vec::new();
        let mut containers = Vec::new();
        for ListedFile { path, metadata, role } in &self.files {
            let mut read = || -> Result<(), Fault> {
                match role {
                    FileRole::Source(extension)
                        if SignatureFormat::is_pua(extension) && !bundle.options().pua => {}
                    FileRole::Source(extension) => {
                        bundle.add_file(
                            path,
                            metadata,
                            extension,
                            meter.watch(File::open(path)?),
                        )?;
                    }
                    FileRole::Container => containers.push((path, ContainerHeader::read(path)?)),
                    FileRole::Database => {
                        let envelope = Envelope::open(path, access)?;
                        bundle.merge(envelope.sources()?)?;
                        outdated.extend((!envelope.has_current_layout()).then_some(&**path));
                    }
                }
                Ok(())
            };
            read().map_err(|fault| Error::in_file(path, fault))?;
        }
        container::add_newest(containers, bundle, meter)?;
        Ok(outdated)
    }

    /// Refuses at once what the bundle would refuse only after reading it.
    fn check_sizes(&self) -> Result<(), Error> {
        let mut total = 0;
        for file in self.files.iter().filter(|file| matches!(file.role, FileRole::Source(_))) {
            let size = file.metadata.len();
            check_size(size, total).map_err(|error| Error::in_file(&file.path, error))?;
            total += size;
        }
        Ok(())
    }

    fn add_patterns(&self, bundle: &mut Bundle) -> io::Result<()> {
        for (index, input) in self.inputs.iter().enumerate() {
            match input {
                CompilerInput::Path(_) => {}
                CompilerInput::Yara(namespace, texts) => {
                    let add = |text: &RuleText| match text {
                        RuleText::Bytes(name, bytes) => bundle.add(name.clone(), "", &bytes[..]),
                        RuleText::Path(path) => {
                            bundle.add_file(path, &path.metadata()?, "", File::open(path)?)
                        }
                    };
                    let members: Vec<_> = texts.iter().map(add).collect::<Result<_, _>>()?;
                    bundle.add_namespace(namespace, &members)?;
                }
                CompilerInput::BuiltIn if self.inputs[..index].contains(input) => {}
                CompilerInput::BuiltIn => {
                    for (name, text) in built_in::FILES {
                        bundle.add_built_in(name, text)?;
                    }
                }
                CompilerInput::Text(text) => {
                    _ = bundle.add(
                        "text pattern".into(),
                        SignatureFormat::TEXT_PATTERN,
                        &text[..],
                    )?
                }
                CompilerInput::Hex(hex) => {
                    _ = bundle.add(
                        "hex pattern".into(),
                        SignatureFormat::HEX_PATTERN,
                        hex.as_bytes(),
                    )?
                }
            }
        }
        Ok(())
    }
}

/// The files under `folder` that hold signatures, in the order of their names.
fn walk(folder: &Path, skips_subfolders: bool) -> Result<Vec<ListedFile>, Error> {
    // freshclam downloads into a folder named `tmp.` and some digits.
    let is_set_aside = |entry: &DirEntry| {
        let name = entry.file_name().as_bytes();
        name.starts_with(b".") || name.starts_with(b"tmp.") && entry.file_type().is_dir()
    };
    // Links that fan out and join again lead to one folder by very many paths, so each folder is
    // entered once.
    let mut folders = foldhash::HashSet::default();
    let mut is_new = |entry: &DirEntry| {
        !entry.file_type().is_dir()
            || entry.path().metadata().map_or(true, |metadata| folders.insert(identity(&metadata)))
    };
    let walk = WalkDir::new(folder)
        .max_depth(if skips_subfolders { 1 } else { usize::MAX })
        .follow_links(true)
        .sort_by_file_name()
        .into_iter();
    let mut files = Vec::new();
    for entry in
        walk.filter_entry(|entry| (entry.depth() == 0 || !is_set_aside(entry)) && is_new(entry))
    {
        let path = match entry {
            Ok(entry) if entry.file_type().is_file() => entry.into_path(),
            Ok(_) => continue,
            Err(error) if error.loop_ancestor().is_some() => continue,
            Err(error) => error.path().unwrap_or(folder).to_owned(),
        };
        let known = has_signature_extension(&path) && !is_hidden(&path);
        let metadata = match path.metadata() {
            Ok(metadata) if metadata.is_dir() => path.read_dir().map(|_| metadata),
            Err(_) if !known => continue,
            other => other,
        };
        let metadata = metadata.map_err(|error| Error::in_file(&path, error))?;
        match role(&path, &metadata, false)?.filter(|_| metadata.is_file()) {
            Some(role) => files.push(ListedFile { path, metadata, role }),
            None => tracing::debug!("{} is not a signature file", shown(&path)),
        }
    }
    Ok(files)
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"."))
}

/// Whether a file of this name in a folder of signatures is read.
pub(crate) fn has_signature_extension(path: &Path) -> bool {
    let extension = extension(path);
    container::EXTENSIONS.contains(&&*extension) || SignatureFormat::named(&extension).is_some()
}

/// What a file is. One that the user names is a database if it starts like one, whatever its name.
fn role(path: &Path, metadata: &Metadata, is_named: bool) -> Result<Option<FileRole>, Error> {
    let extension = extension(path);
    if metadata.is_file() && (is_named || extension == "wdb") {
        let mut head = Vec::new();
        let read = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut head));
        read.map_err(|error| Error::in_file(path, error))?;
        if database::has_magic(&head) || extension == "wdb" && !is_phishing_list(&head, is_named) {
            return Ok(Some(FileRole::Database));
        }
    }
    Ok(if container::EXTENSIONS.contains(&&*extension) {
        Some(FileRole::Container)
    } else {
        SignatureFormat::named(&extension).map(|_| FileRole::Source(extension))
    })
}

/// ClamAV has `.wdb` files too. Anything else of that name is taken for a damaged one of ours.
fn is_phishing_list(head: &[u8], is_named: bool) -> bool {
    match head.trim_ascii_start() {
        [] => !is_named,
        [b'#', ..] | [b'X' | b'Y' | b'M', b':', ..] => true,
        _ => false,
    }
}
