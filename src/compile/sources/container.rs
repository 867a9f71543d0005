//! ClamAV's `.cvd` and `.cld` files: a header of 512 bytes, then a tar archive, gzipped or not.
//!
//! The checksums are verified, which shows that a file is whole. Who made it is for freshclam to
//! verify.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::bufread::GzDecoder;
use xxhash_rust::xxh3::Xxh3Default;

use super::Collector;
use super::collector::{check_size, too_large};
use super::index::StoredFile;
use crate::compile::progress::{InspectReader, ProgressMeter};
use crate::content::{Algorithm, Digest, Hasher};
use crate::database::SignatureContainer;
use crate::error::{Error, shown};
use crate::syntax::text::invalid;
use crate::syntax::{SignatureFormat, SourceId, extension};

pub(super) const EXTENSIONS: [&str; 3] = ["cvd", "cld", "cud"];
const HEADER: usize = 512;
const BUFFER: usize = 64 << 10;
/// The most that an archive may unpack to, members that we pass over included.
const MAX_UNPACKED: u64 = 4 << 30;
const MAX_MEMBERS: usize = 10_000;
const MAX_INFO: u64 = 4 << 20;

/// An open container, read as far as the end of its header.
pub(super) struct ContainerHeader {
    file: File,
    version: u64,
    built: String,
    /// The digest of all that follows the header. Only in a `.cvd` can it be relied on.
    md5: Option<Digest>,
}

impl ContainerHeader {
    /// Parses `ClamAV-VDB:built:version:signatures:level:md5:...`.
    pub(super) fn read(path: &Path, mut file: File) -> io::Result<ContainerHeader> {
        let mut header = Vec::new();
        file.by_ref().take(HEADER as u64).read_to_end(&mut header)?;
        let text = String::from_utf8_lossy(&header);
        let ["ClamAV-VDB", built, version, _, _, md5, ..] = text.split(':').collect::<Vec<_>>()[..]
        else {
            return Err(invalid("not a ClamAV container: it does not start with `ClamAV-VDB:`"));
        };
        let version = version.parse().map_err(|_| damaged("its version is not a number"))?;
        let md5 = match (extension(path) == "cvd", Digest::from_hex(md5.as_bytes())) {
            (true, None) => return Err(damaged("its header has no checksum")),
            (is_signed, md5) => md5.filter(|_| is_signed),
        };
        Ok(ContainerHeader { file, version, built: shown(Path::new(built)), md5 })
    }
}

/// Adds the members of each container, unless another of the same name has a higher version.
pub(super) fn add_newest(
    containers: Vec<(&PathBuf, ContainerHeader)>,
    collector: &mut Collector,
    meter: &ProgressMeter<'_>,
) -> Result<(), Error> {
    let mut newest = BTreeMap::new();
    for (index, (path, header)) in containers.iter().enumerate() {
        let best = newest.entry(path.file_stem()).or_insert(index);
        if header.version > containers[*best].1.version {
            *best = index;
        }
    }
    for (index, (path, header)) in containers.iter().enumerate() {
        let superseded = newest[&path.file_stem()] != index;
        if !superseded {
            add(path, header, collector, meter).map_err(|error| Error::in_file(path, error))?;
        }
        let (name, version, built) = (shown(path), header.version, header.built.clone());
        collector.note_container(SignatureContainer { name, version, built, superseded });
    }
    Ok(())
}

fn add(
    path: &Path,
    header: &ContainerHeader,
    collector: &mut Collector,
    meter: &ProgressMeter<'_>,
) -> io::Result<()> {
    // The main database changes a few times a year, and unpacking it takes seconds.
    let mut whole = Xxh3Default::new();
    whole.update(format!("{:?}", (path, header.md5, collector.options().pua)).as_bytes());
    let mut file = &header.file;
    if collector.knows_containers() {
        let mut whole = whole.clone();
        let watcher = |bytes: &[u8]| whole.update(bytes);
        let length = read_to_end(InspectReader { input: file, watcher })?;
        if collector.add_known_members(&format!("{:x}", whole.digest128()))? {
            meter.advance(length);
            return Ok(());
        }
        file.seek(SeekFrom::Start(HEADER as u64))?;
    }
    let mut md5 = header.md5.map(|digest| Hasher::new(digest.algorithm()));
    let watcher = |bytes: &[u8]| {
        whole.update(bytes);
        md5.iter_mut().for_each(|md5| md5.update(bytes));
    };
    let mut body =
        BufReader::with_capacity(BUFFER, InspectReader { input: meter.watch(file), watcher });
    let added = if body.fill_buf()?.starts_with(b"\x1f\x8b") {
        add_members(path, GzDecoder::new(&mut body), collector)
    } else {
        add_members(path, &mut body, collector)
    };
    if added.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::FileTooLarge) {
        return added.map(drop);
    }
    if added.is_ok() || header.md5.is_some() {
        read_to_end(body)?;
    }
    if md5.map(Hasher::finish) != header.md5 {
        return Err(damaged("its checksum does not match"));
    }
    let members = added.map_err(|error| damaged(&shown(Path::new(&error.to_string()))))?;
    collector.note_members(&members, &format!("{:x}", whole.digest128()));
    Ok(())
}

/// Reads the rest of a container, and says how long that was.
fn read_to_end(input: impl Read) -> io::Result<u64> {
    io::copy(&mut BufReader::with_capacity(BUFFER, input.take(MAX_UNPACKED)), &mut io::sink())
}

fn add_members(
    path: &Path,
    archive: impl Read,
    collector: &mut Collector,
) -> io::Result<Vec<SourceId>> {
    let mut added = Vec::new();
    let mut archive = tar::Archive::new(archive);
    let (mut info, mut digests) = (None, BTreeMap::new());
    for (count, member) in archive.entries()?.raw(true).enumerate() {
        let member = member?;
        let size = member.size();
        if count == MAX_MEMBERS {
            return Err(too_large(format!("it has over {MAX_MEMBERS} members")));
        } else if member.raw_file_position().saturating_add(size) > MAX_UNPACKED {
            return Err(too_large(format!("it unpacks to over {} GiB", MAX_UNPACKED >> 30)));
        }
        let name = member.path()?.into_owned();
        let format = extension(&name);
        let mut sha256 = Hasher::new(Algorithm::Sha256);
        let mut input =
            InspectReader { input: member, watcher: |bytes: &[u8]| sha256.update(bytes) };
        let is_wanted = SignatureFormat::named(&format).is_some()
            && (collector.options().pua || !SignatureFormat::is_pua(&format));
        if format == "info" && size > MAX_INFO {
            return Err(too_large(format!("its `.info` member has over {} MiB", MAX_INFO >> 20)));
        } else if format == "info" {
            input.read_to_string(info.insert(String::new()))?;
            continue;
        } else if is_wanted {
            check_size(size, collector.size())?;
            let mut file = StoredFile::new(format!("{}/{}", shown(path), shown(&name)), &format);
            // A `.cud` is a container that nobody has signed.
            file.official = extension(path) != "cud";
            added.push(collector.add(file, input)?);
        } else {
            io::copy(&mut input, &mut io::sink())?;
        }
        digests.insert(shown(&name), (sha256.finish(), is_wanted));
    }
    check(&info.ok_or_else(|| invalid("it has no `.info` member"))?, digests)?;
    Ok(added)
}

/// Checks the members' digests against the `name:size:sha256` lines of the `.info` member.
fn check(info: &str, mut members: BTreeMap<String, (Digest, bool)>) -> io::Result<()> {
    for line in info.lines() {
        let [name, _, digest] = line.trim().split(':').collect::<Vec<_>>()[..] else { continue };
        let (found, _) =
            members.remove(name).ok_or_else(|| invalid(format!("{name} is missing")))?;
        if Digest::from_hex(digest.as_bytes()) != Some(found) {
            return Err(invalid(format!("the checksum of {name} does not match")));
        }
    }
    match members.iter().find(|(_, (_, is_wanted))| *is_wanted) {
        Some((name, _)) => Err(invalid(format!("{name} has no checksum"))),
        None => Ok(()),
    }
}

fn damaged(why: &str) -> io::Error {
    invalid(format!("the container is damaged: {why}; download it again"))
}
