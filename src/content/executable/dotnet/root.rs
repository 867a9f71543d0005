//! The CLI header and the metadata root (ECMA-335, II.25.3.3 and II.24.2).

use crate::content::executable::pe::{Directory, Pe};
use crate::content::executable::{Extent, Reader};

const CLI_HEADER_SIZE: u32 = 72;
/// Where the CLI header has the addresses of the metadata and of the resources.
const METADATA_ADDRESS_AT: u64 = 8;
const RESOURCES_ADDRESS_AT: u64 = 24;

const MAGIC: [u8; 4] = *b"BSJB";
/// Where the root has the length of the version, which follows it.
const VERSION_LENGTH_AT: u64 = 12;
const STREAM_NAME_SIZE: usize = 32;

/// The start of an assembly's metadata.
pub(crate) struct MetadataRoot {
    /// The version of the runtime that it was made for, such as `v4.0.30319`.
    pub(crate) version: Option<Vec<u8>>,
    /// `None` if the file ends before their count.
    pub(crate) streams: Option<Vec<StreamHeader>>,
    /// What the offsets of embedded resources count from.
    pub(super) resources_offset: Option<u64>,
}

/// A stream's name, such as `#Strings`, and its place in the file.
pub(crate) struct StreamHeader {
    pub(crate) name: Vec<u8>,
    pub(crate) extent: Extent,
}

impl MetadataRoot {
    /// `None` if the file is no .NET assembly.
    pub(crate) fn read(reader: &Reader, pe: &Pe) -> Option<MetadataRoot> {
        // YARA finds the header of a 32-bit file however few directories the file declares.
        (!pe.is_64_bit() || pe.directory_count() >= Directory::CliHeader as u32).then_some(())?;
        let header = pe.locate(pe.directory(Directory::CliHeader)?.0)?;
        (reader.u32_le(header)? == CLI_HEADER_SIZE).then_some(())?;
        reader.holds(header, CLI_HEADER_SIZE.into()).then_some(())?;
        let follow = |field: u64| pe.locate(reader.u32_le(header + field)?.into());
        let root = follow(METADATA_ADDRESS_AT).filter(|&root| reader.get(root) == Some(MAGIC))?;

        let is_plausible = |length: &u32| (1..256).contains(length) && length.is_multiple_of(4);
        let length = reader.u32_le(root + VERSION_LENGTH_AT).filter(is_plausible)?;
        let start = root + VERSION_LENGTH_AT + 4;
        let end = start + u64::from(length);
        (end <= reader.size()).then(|| MetadataRoot {
            version: reader.terminated_string(start, end),
            streams: streams(reader, root, end),
            resources_offset: follow(RESOURCES_ADDRESS_AT),
        })
    }

    /// The streams whose names start with one of `names`, which is all that YARA compares.
    pub(super) fn streams_named(&self, names: &[&str]) -> impl Iterator<Item = Extent> {
        let is_named = |stream: &&StreamHeader| {
            names.iter().any(|name| stream.name.starts_with(name.as_bytes()))
        };
        self.streams.iter().flatten().filter(is_named).map(|stream| stream.extent)
    }
}

/// The headers that follow the version, which ends at `offset`, up to the first that is cut short.
fn streams(reader: &Reader, root: u64, offset: u64) -> Option<Vec<StreamHeader>> {
    // Two bytes of flags come first. Of the count, YARA reads only the low byte.
    let [_, _, count, _] = reader.get::<[u8; 4]>(offset)?;
    let mut next = offset + 4;
    let stream = |_| {
        let start = root + u64::from(reader.u32_le(next)?);
        let extent = Extent { offset: start, size: reader.u32_le(next + 4)?.into() };
        let name: [u8; STREAM_NAME_SIZE] = reader.get(next + 8)?;
        let name = name[..memchr::memchr(0, &name)?].to_vec();
        next += 8 + (name.len() as u64 + 1).next_multiple_of(4);
        Some(StreamHeader { name, extent })
    };
    Some((0..count).map_while(stream).collect())
}
