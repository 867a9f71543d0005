//! Finding the files that the user's paths stand for, and what each one is.

use std::cell::Cell;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::collector::{check_size, identity};
use super::container::{self, ContainerHeader};
use super::index::StoredFile;
use super::{Collector, Options, built_in, folder};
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
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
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
pub(super) enum FileRole {
    Database,
    Container,
    /// A signature file, with its extension in lower case.
    Source(String),
    /// A file of YARA rules that is read with the others of its namespace.
    InNamespace,
}

/// One file that the inputs stand for.
pub(super) struct ListedFile {
    pub(super) path: PathBuf,
    pub(super) metadata: Metadata,
    pub(super) role: FileRole,
    /// Whether the user named it, and not just its folder.
    pub(super) is_named: bool,
}

/// The inputs, with each folder replaced by its files.
pub(crate) struct SourceListing<'a> {
    pub(super) inputs: &'a [CompilerInput],
    pub(super) files: Vec<ListedFile>,
    warnings: Vec<String>,
    /// Whether a path led to another file when it was opened, as it does if a link was turned.
    pub(super) is_outdated: Cell<bool>,
}

impl<'a> SourceListing<'a> {
    pub(crate) fn of(
        inputs: &'a [CompilerInput],
        excluded: &[PathBuf],
        options: &Options,
    ) -> Result<SourceListing<'a>, Error> {
        let excluded: Vec<_> = excluded.iter().flat_map(|path| path.metadata()).collect();
        let (mut files, mut warnings) = (Vec::new(), Vec::new());
        let examine = |path: &Path| path.metadata().map_err(|error| Error::in_file(path, error));
        for input in inputs {
            if let CompilerInput::Yara(_, texts) = input {
                for text in texts {
                    let RuleText::Path(path) = text else { continue };
                    let (metadata, role) = (examine(path)?, FileRole::InNamespace);
                    files.push(ListedFile { path: path.clone(), metadata, role, is_named: true });
                }
            }
            let CompilerInput::Path(path) = input else { continue };
            let metadata = examine(path)?;
            if metadata.is_dir() {
                let mut found = folder::walk(path, options.skips_subfolders)?;
                found.retain(|file| {
                    excluded.iter().all(|other| identity(other) != identity(&file.metadata))
                });
                warnings.extend(folder::subfolder_warning(path, &found));
                files.extend(found);
            } else {
                let role = FileRole::of(path, &metadata, true)?;
                let role = role.ok_or_else(|| ErrorRepr::UnknownFormat(shown(path)))?;
                files.push(ListedFile { path: path.clone(), metadata, role, is_named: true });
            }
        }
        files.retain(|file| !options.official_only || matches!(file.role, FileRole::Container));
        let named = files.iter().filter(|file| file.is_named);
        let named: HashSet<_> = named.map(|file| identity(&file.metadata)).collect();
        files.iter_mut().for_each(|file| file.is_named = named.contains(&identity(&file.metadata)));
        let mut seen = HashSet::default();
        files.retain(|file| seen.insert(identity(&file.metadata)));
        Ok(SourceListing { inputs, files, warnings, is_outdated: Cell::new(false) })
    }

    /// The size of the files on disk.
    pub(crate) fn size(&self) -> u64 {
        self.files.iter().map(|file| file.metadata.len()).fold(0, u64::saturating_add)
    }

    /// Whether the files can be read twice, as a pipe cannot.
    pub(crate) fn can_be_read_again(&self) -> bool {
        self.files.iter().all(|file| file.metadata.is_file())
    }

    /// Whether a file may include others, so that their size says little.
    pub(super) fn may_include(&self) -> bool {
        self.files.iter().any(|file| match &file.role {
            FileRole::Source(name) => SignatureFormat::named(name) == Some(SignatureFormat::Yara),
            role => matches!(role, FileRole::InNamespace),
        })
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
        collector: &mut Collector,
        access: Access,
        meter: &ProgressMeter<'_>,
    ) -> Result<Vec<&Path>, Error> {
        self.check_sizes()?;
        self.warnings.iter().for_each(|warning| collector.note(warning.clone()));
        self.add_patterns(collector).map_err(Fault::from)?;
        self.add_namespaces(collector)?;
        let mut outdated = Vec::new();
        let mut containers = Vec::new();
        for ListedFile { path, metadata, role, is_named } in &self.files {
            let mut read = || -> Result<(), Fault> {
                match role {
                    FileRole::InNamespace => {}
                    FileRole::Source(extension)
                        if SignatureFormat::is_pua(extension) && !collector.options().pua => {}
                    FileRole::Source(extension) => {
                        let mut file = StoredFile::new(shown(path), extension);
                        file.named = *is_named;
                        collector.add_file(
                            file,
                            path,
                            metadata,
                            meter.watch(self.open(path, metadata)?),
                        )?;
                    }
                    FileRole::Container => containers
                        .push((path, ContainerHeader::read(path, self.open(path, metadata)?)?)),
                    FileRole::Database => {
                        let envelope =
                            Envelope::open_beside(self.open(path, metadata)?, access, None)?;
                        collector.merge(&envelope)?;
                        outdated.extend((!envelope.has_current_layout()).then_some(&**path));
                    }
                }
                Ok(())
            };
            read().map_err(|fault| Error::in_file(path, fault))?;
        }
        container::add_newest(containers, collector, meter)?;
        Ok(outdated)
    }

    /// Opens a file that was listed with this metadata.
    fn open(&self, path: &Path, listed: &Metadata) -> io::Result<File> {
        let file = File::open(path)?;
        self.is_outdated
            .set(self.is_outdated.get() || identity(&file.metadata()?) != identity(listed));
        Ok(file)
    }

    /// Refuses at once what the collector would refuse only after reading it.
    fn check_sizes(&self) -> Result<(), Error> {
        let mut total = 0;
        for file in self.files.iter().filter(|file| matches!(file.role, FileRole::Source(_))) {
            let size = file.metadata.len();
            check_size(size, total).map_err(|error| Error::in_file(&file.path, error))?;
            total += size;
        }
        Ok(())
    }

    fn add_patterns(&self, collector: &mut Collector) -> io::Result<()> {
        for (index, input) in self.inputs.iter().enumerate() {
            let (name, format, text) = match input {
                CompilerInput::Text(text) => {
                    ("text pattern", SignatureFormat::TEXT_PATTERN, &text[..])
                }
                CompilerInput::Hex(hex) => {
                    ("hex pattern", SignatureFormat::HEX_PATTERN, hex.as_bytes())
                }
                CompilerInput::BuiltIn if !self.inputs[..index].contains(input) => {
                    for (name, text) in built_in::FILES {
                        let mut file = StoredFile::new(name.to_owned(), "toml");
                        file.built_in = true;
                        collector.add(file, text)?;
                    }
                    continue;
                }
                _ => continue,
            };
            collector.add(StoredFile::new(name.to_owned(), format), text)?;
        }
        Ok(())
    }

    fn add_namespaces(&self, collector: &mut Collector) -> Result<(), Error> {
        for input in self.inputs {
            let CompilerInput::Yara(namespace, texts) = input else { continue };
            let add = |text: &RuleText| match text {
                RuleText::Bytes(name, bytes) => {
                    let file = StoredFile::new(name.clone(), "");
                    let added = collector.add_yara(file, Path::new(""), &bytes[..]);
                    added.map_err(|error| Error::in_file(Path::new(name), error))
                }
                RuleText::Path(path) => {
                    let file = StoredFile::new(shown(path), "");
                    let listed = self.files.iter().find(|listed| listed.path == *path);
                    let input =
                        listed.map_or_else(|| File::open(path), |it| self.open(path, &it.metadata));
                    let added = input.and_then(|input| {
                        collector.add_file(file, path, &input.metadata()?, input)
                    });
                    added.map_err(|error| Error::in_file(path, error))
                }
            };
            let members: Vec<_> = texts.iter().map(add).collect::<Result<_, _>>()?;
            collector.add_namespace(namespace, &members).map_err(Fault::from)?;
        }
        Ok(())
    }
}

/// Whether a file of this name in a folder of signatures is read.
pub(crate) fn has_signature_extension(path: &Path) -> bool {
    let extension = extension(path);
    container::EXTENSIONS.contains(&&*extension) || SignatureFormat::named(&extension).is_some()
}

impl FileRole {
    /// A file that the user names is a database if it starts like one, whatever its name.
    pub(super) fn of(
        path: &Path,
        metadata: &Metadata,
        is_named: bool,
    ) -> Result<Option<FileRole>, Error> {
        let extension = extension(path);
        if metadata.is_file() && (is_named || extension == "wdb") {
            let mut head = Vec::new();
            let read = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut head));
            read.map_err(|error| Error::in_file(path, error))?;
            if database::has_magic(&head)
                || extension == "wdb" && !is_phishing_list(&head, is_named)
            {
                return Ok(Some(FileRole::Database));
            }
        }
        Ok(if container::EXTENSIONS.contains(&&*extension) {
            Some(FileRole::Container)
        } else {
            SignatureFormat::named(&extension).map(|_| FileRole::Source(extension))
        })
    }
}

/// ClamAV has `.wdb` files too. Anything else of that name is taken for a damaged one of ours.
fn is_phishing_list(head: &[u8], is_named: bool) -> bool {
    match head.trim_ascii_start() {
        [] => !is_named,
        [b'#', ..] | [b'X' | b'Y' | b'M', b':', ..] => true,
        _ => false,
    }
}
