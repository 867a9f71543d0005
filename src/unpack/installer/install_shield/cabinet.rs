//! InstallShield's cabinets (`ISc(`), from version 5. They have nothing to do with Microsoft's.
//!
//! A set is the volumes `data1.cab`, `data2.cab` and so on, and a [header](super::header) that lists
//! their files. That is in `data1.hdr`, or in early versions at the start of `data1.cab`. Each volume
//! states the first and last file that it holds, with their parts if they are split between volumes.

use std::collections::BTreeMap;
use std::io::Read;

use md5::Md5;

use super::super::digest::verified;
use super::chunks;
use super::header::{self, CabinetHeader, DESCRIPTOR_OFFSET, DESCRIPTOR_SIZE, FileDescriptor};
use super::plain::PlainFile;
use crate::content::Container;
use crate::unpack::codec::blocks;
use crate::unpack::fields::{Fields, number};
use crate::unpack::input::Exactly;
use crate::unpack::limits::Overlap;
use crate::unpack::{
    Embedded, Entry, Family, Format, Members, Opener, Problem, Region, Result, Seeking,
};

/// One file of a set, without the others.
pub(in crate::unpack::installer) struct Cabinet;

pub(in crate::unpack::installer) const CABINET: Embedded =
    Embedded { magic: MAGIC, magic_offset: 0, starts, open: open_alone };

const MAGIC: &[u8] = b"ISc(";
pub(super) const HEADER_SIZE: usize = 84;
/// Where a volume's data starts. A header without data has its own size there.
const DATA_OFFSET: usize = 20;
const FIRST_FILE: usize = 28;
const LAST_FILE: usize = 32;
/// The offset, size and packed size of the first file's part, and then those of the last file's.
const PARTS: usize = 36;
const IN_ANOTHER_VOLUME: Problem = Problem::unsupported("a file in another volume");

impl Format for Cabinet {
    fn family(&self) -> Family {
        Family::Pe
    }

    fn recognises(&self, head: &[u8]) -> bool {
        starts(head)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open_alone))
    }
}

pub(super) fn starts(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
        && matches!(bytes.le32(header::VERSION) >> 16, 0x100 | 0x200 | 0x400)
        && matches!(bytes.le32(DESCRIPTOR_OFFSET), 0 | 0x3c..=0x1000)
}

/// One file of a set, with its header.
struct CabinetVolume<'a> {
    data: Region<'a>,
    header: [u8; HEADER_SIZE],
}

/// The volumes of a set that are at hand, by number.
type Volumes<'a> = BTreeMap<u64, CabinetVolume<'a>>;

impl<'a> CabinetVolume<'a> {
    fn read(data: Region<'a>) -> Result<CabinetVolume<'a>> {
        Ok(CabinetVolume { data, header: data.array(0)? })
    }

    fn lists_files(&self) -> bool {
        self.header.le32(DESCRIPTOR_SIZE) > 0
    }

    fn data_offset(&self) -> u64 {
        self.header.le32(DATA_OFFSET).into()
    }

    fn holds(&self, index: u32) -> bool {
        (self.header.le32(FIRST_FILE)..=self.header.le32(LAST_FILE)).contains(&index)
    }

    /// The offset and packed size of this volume's part of a file, if it states one.
    fn part_of(&self, index: u32) -> Option<(u64, u64)> {
        let field = |number: usize| match header::major_version(&self.header) {
            ..6 => self.header.le32(PARTS + 4 * number).into(),
            _ => self.header.le64(PARTS + 8 * number),
        };
        let parts = [(LAST_FILE, field(3), field(5)), (FIRST_FILE, field(0), field(2))];
        let mut parts = parts.into_iter();
        let part = parts.find(|&(file, offset, _)| self.header.le32(file) == index && offset != 0);
        part.map(|(_, offset, size)| (offset, size))
    }
}

fn open_alone(file: Region, members: &mut Members) -> Result<u64> {
    let volume = CabinetVolume::read(file)?;
    let data_offset = volume.data_offset();
    if !volume.lists_files() {
        return Ok(data_offset + chunks::add_unlisted(file.from(data_offset), members)?);
    }
    let header = CabinetHeader::read(file)?;
    if data_offset > file.size() {
        return Err(Problem::TRUNCATED);
    }
    // A `.hdr` file states no range of files. It hides nothing, and what follows it is not its own.
    if volume.header.le32(LAST_FILE) > 0
        || header.version < 6 && holds_first_file(&volume, &header)?
    {
        members.confirm();
        add_files(&header, &Volumes::from([(1, volume)]), members)?;
    }
    Ok(data_offset.min(HEADER_SIZE as u64))
}

/// Whether the first file's data comes straight after the list, as in a cabinet with one file.
fn holds_first_file(volume: &CabinetVolume, header: &CabinetHeader) -> Result<bool> {
    let first = if header.file_count > 0 { header.file(0)? } else { None };
    Ok(first.is_some_and(|file| file.offset == volume.data_offset()))
}

/// The set's name, the volume's number and whether it is a `.hdr` file, for `Disk1/data2.cab`.
fn place_in_set(path: &[u8]) -> (Vec<u8>, u64, bool) {
    let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path).to_ascii_lowercase();
    let stem = &name[..name.len().saturating_sub(".cab".len())];
    let digits = stem.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let (set, digits) = stem.split_at(stem.len() - digits);
    (set.to_vec(), number(digits, 10).unwrap_or(1), name.ends_with(b".hdr"))
}

/// Scans the files in the sets that these headers and volumes make up.
pub(super) fn add_sets(files: &mut [PlainFile], members: &mut Members) -> Result<()> {
    files.sort_by_cached_key(|file| place_in_set(&file.path));
    for set in files.chunk_by(|a, b| place_in_set(&a.path).0 == place_in_set(&b.path).0) {
        let added = add_set(set, members);
        members.tolerate(added)?;
    }
    Ok(())
}

fn add_set(set: &[PlainFile], members: &mut Members) -> Result<()> {
    let (mut list, mut volumes, mut strays) = (None, Volumes::new(), Vec::new());
    for file in set {
        let Some(volume) = members.tolerate(CabinetVolume::read(file.data))? else { continue };
        let (_, number, is_header) = place_in_set(&file.path);
        if volume.lists_files() && (is_header || list.is_none()) {
            list = members.tolerate(CabinetHeader::read(file.data))?.or(list);
        }
        if !is_header {
            strays.extend(volumes.insert(number, volume));
        }
    }
    match list {
        Some(header) => add_files(&header, &volumes, members)?,
        None => strays.extend(volumes.into_values()),
    }
    for volume in strays {
        let added = open_alone(volume.data, members);
        members.tolerate(added)?;
    }
    Ok(())
}

fn add_files(header: &CabinetHeader, volumes: &Volumes, members: &mut Members) -> Result<()> {
    let mut overlap = Overlap::new(volumes.values().map(|volume| volume.data.size()).sum());
    for index in 0..header.file_count {
        let Some(file) = header.file(index)? else { continue };
        let entry = Entry::new(Container::InstallShield, &*file.path).sized(file.size);
        let entry = Entry { packed_size: Some(file.packed_size), ..entry };
        members.budget.work(volumes.len() as u64 * HEADER_SIZE as u64)?;
        let Some(parts) = find_parts(index, &file, volumes) else {
            members.refuse(entry, IN_ANOTHER_VOLUME)?;
            continue;
        };
        if parts.is_empty() {
            continue;
        }
        overlap.take(parts.iter().map(|(part, _)| part.size()).sum())?;
        let content =
            chunks::decode(join(parts, &file), file.flags, members.budget).map(|decoder| {
                let content = Exactly { reader: decoder, left: file.size };
                match &file.md5 {
                    Some(md5) if *md5 != [0; 16] => verified::<Md5>(content, md5),
                    _ => Box::new(content),
                }
            });
        members.add_opened(entry, content)?;
    }
    Ok(())
}

fn stored_size(file: &FileDescriptor) -> u64 {
    if file.flags & header::IS_COMPRESSED == 0 { file.size } else { file.packed_size }
}

/// The parts of a file's data, each with the size that it should have. There is none if the file
/// was left outside the cabinets, which its offset at the very end of the volume says.
fn find_parts<'a>(
    index: u32,
    file: &FileDescriptor,
    volumes: &Volumes<'a>,
) -> Option<Vec<(Region<'a>, u64)>> {
    let (&number, first) = match file.volume {
        Some(number) => volumes.get_key_value(&number.into())?,
        None => volumes.iter().find(|(_, volume)| volume.holds(index))?,
    };
    let size = stored_size(file);
    // Version 5 has no flag for a split file.
    let may_be_split = file.flags & header::IS_SPLIT != 0 || file.volume.is_none();
    if !may_be_split || first.part_of(index).is_none() {
        let is_outside = file.offset == first.data.size();
        return Some(Vec::from_iter(
            (!is_outside).then(|| (first.data.part(file.offset, size), size)),
        ));
    }
    let parts = (number..=u64::MAX).map_while(|number| {
        let volume = volumes.get(&number)?;
        volume.part_of(index).map(|(offset, size)| (volume.data.part(offset, size), size))
    });
    Some(parts.collect())
}

/// Reads the parts in a row, and then fails if the rest of the file is in a missing volume.
fn join<'a>(parts: Vec<(Region<'a>, u64)>, file: &FileDescriptor) -> impl Read + use<'a> {
    let present = parts.iter().fold(0, |sum: u64, &(_, size)| sum.saturating_add(size));
    let is_whole = present >= stored_size(file);
    let mut parts = parts.into_iter().map(|(part, size)| part.exactly(0, size));
    let mut current = parts.next();
    blocks(move |out| {
        let Some(part) = &mut current else {
            return if is_whole { Ok(false) } else { Err(IN_ANOTHER_VOLUME) };
        };
        if part.take(chunks::LARGEST_CHUNK).read_to_end(out)? == 0 {
            current = parts.next();
        }
        Ok(true)
    })
}
