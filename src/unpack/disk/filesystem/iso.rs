//! ISO 9660 (ECMA-119), with Joliet and Rock Ridge names and El Torito's boot catalog.
//!
//! Volume descriptors start at block 16. The primary one and each supplementary one lead to a tree
//! of directories, which usually name the same files. Descriptors that announce UDF follow them.

use super::folders::FolderWalk;
use super::udf;
use crate::content::Container;
use crate::unpack::disk::layout::{ExtentPlace, Layout};
use crate::unpack::disk::volume::Volume;
use crate::unpack::fields::{Fields, join_path, utf16};
use crate::unpack::input::Pull;
use crate::unpack::problem::Limit;
use crate::unpack::{Entry, Input, Problem, Region, Result};

pub(in crate::unpack::disk) const BLOCK: u64 = 2048;
pub(in crate::unpack::disk) const FIRST_DESCRIPTOR: u64 = 16 * BLOCK;
pub(in crate::unpack::disk) const MAGIC: &[u8] = b"CD001";
const MOST_DESCRIPTORS: u64 = 64;
const MOST_PARTS: usize = 4096;

mod descriptor {
    pub const BOOT_RECORD: u8 = 0;
    pub const PRIMARY: u8 = 1;
    pub const SUPPLEMENTARY: u8 = 2;
    pub const BOOT_SYSTEM: usize = 7;
    pub const BOOT_CATALOG: usize = 71;
    pub const ESCAPE_SEQUENCES: usize = 88;
    pub const BLOCK_SIZE: usize = 128;
    pub const ROOT: usize = 156;
    pub const SIZE: usize = 190;
}

mod record {
    pub const ATTRIBUTE_BLOCKS: usize = 1;
    pub const FIRST_BLOCK: usize = 2;
    pub const SIZE: usize = 10;
    pub const FLAGS: usize = 25;
    pub const INTERLEAVE_GAP: usize = 27;
    pub const NAME_LENGTH: usize = 32;
    pub const NAME: usize = 33;
    pub const IS_DIRECTORY: u8 = 2;
    /// The next record has more of the same file, as one over 4 GiB needs.
    pub const CONTINUES: u8 = 0x80;
}

/// Whether `head` starts a disc with ISO 9660, with UDF, or with both.
pub(in crate::unpack::disk) fn recognises(head: &[u8]) -> bool {
    let first = head.part(FIRST_DESCRIPTOR as usize, 7);
    matches!(first, [0..=3, b'C', b'D', b'0', b'0', b'1', _] | b"\0BEA01\x01")
}

/// A stricter test, for a descriptor that is found in the middle of other data.
pub(in crate::unpack::disk) fn is_primary_descriptor(bytes: &[u8]) -> bool {
    bytes.byte(0) == descriptor::PRIMARY
        && bytes.has(descriptor::BLOCK_SIZE, b"\0\x08\x08\0")
        && bytes.byte(descriptor::ROOT + record::FLAGS) & record::IS_DIRECTORY != 0
}

/// Whether the first descriptor leads to a directory that starts with a record of itself.
pub(in crate::unpack::disk) fn has_root_directory(image: Region) -> Result<bool> {
    let root = IsoTree::of(&image.read(FIRST_DESCRIPTOR, descriptor::SIZE)?).root;
    Ok(root.size > 0 && IsoExtent::of(&image.read(root.offset, record::NAME)?, BLOCK) == root)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct IsoExtent {
    offset: u64,
    size: u64,
}

impl IsoExtent {
    fn of(record: &[u8], block_size: u64) -> IsoExtent {
        let attributes = u64::from(record.byte(record::ATTRIBUTE_BLOCKS));
        let first = u64::from(record.le32(record::FIRST_BLOCK)) + attributes;
        IsoExtent { offset: first * block_size, size: record.le32(record::SIZE).into() }
    }
}

/// One of the directory trees.
struct IsoTree {
    is_joliet: bool,
    block_size: u64,
    root: IsoExtent,
}

/// What the volume descriptors lead to.
#[derive(Default)]
struct IsoDescriptors {
    trees: Vec<IsoTree>,
    boot_catalog: Option<u64>,
    has_udf: bool,
}

pub(super) fn read(volume: &mut Volume) -> Result<()> {
    read_with_boot_images(volume).map(drop)
}

/// Reads the files of every tree, and returns the offsets of the images that the disc boots from.
pub(in crate::unpack::disk) fn read_with_boot_images(volume: &mut Volume) -> Result<Vec<u64>> {
    let IsoDescriptors { mut trees, boot_catalog, has_udf } = read_descriptors(volume)?;
    if trees.is_empty() && !has_udf {
        return Err(Problem::damaged("the disc image has no directory"));
    }
    // A file is reported under the first name that it is found by, and Joliet's is the fullest.
    trees.sort_by_key(|tree| !tree.is_joliet);
    for tree in trees {
        FolderWalk::run(volume, tree.root, |volume, walk, path, directory| {
            tree.list(volume, walk, path, directory)
        })?;
    }
    if has_udf {
        volume.container = Container::Udf;
        volume.tolerate(udf::read)?;
    }
    boot_catalog.map_or(Ok(Vec::new()), |offset| boot_images(volume.bytes, offset))
}

fn read_descriptors(volume: &mut Volume) -> Result<IsoDescriptors> {
    let mut found = IsoDescriptors::default();
    for number in 0..MOST_DESCRIPTORS {
        let offset = FIRST_DESCRIPTOR + number * BLOCK;
        let bytes = volume.bytes.read(offset, descriptor::SIZE)?;
        match (bytes.byte(0), bytes.part(1, 5)) {
            (descriptor::PRIMARY | descriptor::SUPPLEMENTARY, MAGIC) => {
                found.trees.push(IsoTree::of(&bytes))
            }
            (descriptor::BOOT_RECORD, MAGIC)
                if bytes.has(descriptor::BOOT_SYSTEM, b"EL TORITO") =>
            {
                found.boot_catalog = Some(u64::from(bytes.le32(descriptor::BOOT_CATALOG)) * BLOCK);
            }
            (_, MAGIC) => {}
            // With larger sectors, UDF's descriptors are further apart, and need not be followed.
            (_, b"BEA01") if number == 0 => found.has_udf = true,
            (_, b"BEA01") => {}
            (_, b"NSR02" | b"NSR03") => found.has_udf = true,
            _ => return Ok(found),
        }
        volume.claim(offset, BLOCK)?;
    }
    volume.members.note(Limit::Fixed("more than 64 volume descriptors").into());
    Ok(found)
}

/// After a validation entry, the catalog has entries of 32 bytes for images and for their sections.
fn boot_images(image: Region, catalog: u64) -> Result<Vec<u64>> {
    const NOT_BOOTABLE: u8 = 0;
    const BOOTABLE: u8 = 0x88;
    const FIRST_BLOCK: usize = 8;
    let catalog = image.read(catalog, BLOCK as usize)?;
    let entries = catalog.chunks(32).skip(1).filter(|it| matches!(it[0], BOOTABLE | NOT_BOOTABLE));
    let offsets = entries.map(|entry| u64::from(entry.le32(FIRST_BLOCK)) * BLOCK);
    Ok(offsets.filter(|&offset| offset > FIRST_DESCRIPTOR).collect())
}

impl IsoTree {
    fn of(descriptor: &[u8]) -> IsoTree {
        let block_size = match descriptor.le16(descriptor::BLOCK_SIZE) {
            size @ (512 | 1024) => size.into(),
            _ => BLOCK,
        };
        let root = IsoExtent::of(descriptor.part(descriptor::ROOT, record::NAME), block_size);
        IsoTree { is_joliet: descriptor.has(descriptor::ESCAPE_SEQUENCES, b"%/"), block_size, root }
    }

    /// Scans the files of one directory, and adds its directories to `walk`.
    fn list(
        &self,
        volume: &mut Volume,
        walk: &mut FolderWalk<IsoExtent>,
        path: &[u8],
        directory: IsoExtent,
    ) -> Result<()> {
        volume.claim(directory.offset, directory.size)?;
        let mut records = volume.bytes.exactly(directory.offset, directory.size);
        let mut records = Input::new(&mut records, None);
        let mut parts = Vec::new();
        while let Some(length) = records.peek_byte()? {
            if usize::from(length) <= record::NAME {
                // Zeros fill up each block.
                records.pull_while(&mut Vec::new(), 0, |byte| byte == length)?;
                continue;
            }
            let record = records.pull_some(length.into(), 255)?;
            let (path, extent) =
                (join_path(path, &self.name(&record)), IsoExtent::of(&record, self.block_size));
            if record[record::INTERLEAVE_GAP] != 0 {
                volume.members.note(Problem::unsupported("a file in scattered parts"));
            }
            let is_self_or_parent = matches!(stored_name(&record), [0 | 1]);
            if !is_self_or_parent {
                // ClamAV shows `.cdb` signatures the folders and files of every tree, with no path.
                let listed = Entry::new(Container::Iso, self.plain_name(&record));
                volume.members.list(&listed.sized(extent.size))?;
            }
            if record[record::FLAGS] & record::IS_DIRECTORY != 0 {
                if !is_self_or_parent {
                    walk.push(path, extent)?;
                }
                continue;
            }
            parts.push(extent);
            if record[record::FLAGS] & record::CONTINUES == 0 || parts.len() == MOST_PARTS {
                add_file(volume, &path, &std::mem::take(&mut parts))?;
            }
        }
        if parts.is_empty() { Ok(()) } else { add_file(volume, path, &parts) }
    }

    /// The best name that a record has, without a version such as `;1`.
    fn name(&self, record: &[u8]) -> Vec<u8> {
        let mut name = if self.is_joliet { Vec::new() } else { rock_ridge_name(record) };
        if name.is_empty() {
            name = self.plain_name(record);
            name.pop_if(|last| *last == b'.');
        }
        name
    }

    /// The name in a record's own field, without its version.
    fn plain_name(&self, record: &[u8]) -> Vec<u8> {
        let mut name: Vec<u8> = match self.is_joliet {
            true => utf16(stored_name(record), u16::from_be_bytes).into(),
            false => stored_name(record).to_vec(),
        };
        name.truncate(memchr::memrchr(b';', &name).unwrap_or(name.len()));
        name
    }
}

fn add_file(volume: &mut Volume, path: &[u8], parts: &[IsoExtent]) -> Result<()> {
    let describe = |layout: &mut Layout| {
        parts.iter().try_for_each(|part| layout.append(part.size, ExtentPlace::Stored(part.offset)))
    };
    volume.add_file(path, parts.iter().map(|part| part.size).sum(), describe)
}

fn stored_name(record: &[u8]) -> &[u8] {
    record.part(record::NAME, record.byte(record::NAME_LENGTH).into())
}

/// Rock Ridge's fields follow the name. Each has two letters and its length, and `NM` has a name.
fn rock_ridge_name(record: &[u8]) -> Vec<u8> {
    const NAME_START: usize = 5;
    let start = (record::NAME + stored_name(record).len()).next_multiple_of(2);
    let (mut fields, mut name) = (record.part(start, usize::MAX), Vec::new());
    while let length @ 4.. = usize::from(fields.byte(2)) {
        if fields.starts_with(b"NM") {
            name.extend(fields.part(0, length).part(NAME_START, length));
        }
        fields = fields.part(length, usize::MAX);
    }
    name
}
