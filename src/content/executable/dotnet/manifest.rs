//! What an assembly says of itself: its name, what it refers to, and what it embeds.

use super::schema::Table;
use super::tables::Row;
use super::{Metadata, MetadataRoot};
use crate::content::executable::Extent;
use crate::content::executable::pe::Pe;

/// The type of a constant that is a string.
const ELEMENT_TYPE_STRING: u32 = 0x0e;

/// The small tables of an assembly. A list is `None` if its table is absent.
pub(crate) struct Manifest {
    pub(crate) module_name: Option<Vec<u8>>,
    pub(crate) assembly: Option<AssemblyName>,
    pub(crate) assembly_refs: Option<Vec<AssemblyName>>,
    /// The names of other modules, such as the native libraries that it calls.
    pub(crate) module_refs: Option<Vec<Vec<u8>>>,
    pub(crate) resources: Option<Vec<Resource>>,
    /// The offsets in the file of the fields' initial data.
    pub(crate) field_offsets: Option<Vec<u64>>,
    /// The argument of the assembly's `[Guid]` attribute, which names its COM type library.
    pub(crate) type_library: Option<Vec<u8>>,
}

/// What tells an assembly from others.
pub(crate) struct AssemblyName {
    pub(crate) version: Version,
    pub(crate) name: Option<Vec<u8>>,
    pub(crate) culture: Option<Vec<u8>>,
    /// In a reference, the public key or the end of its hash.
    pub(crate) public_key: Option<Vec<u8>>,
}

/// The four numbers of an assembly's version.
pub(crate) struct Version {
    pub(crate) major: u32,
    pub(crate) minor: u32,
    pub(crate) build: u32,
    pub(crate) revision: u32,
}

/// A file that belongs to an assembly.
pub(crate) struct Resource {
    pub(crate) name: Option<Vec<u8>>,
    /// `None` if it is kept in another file.
    pub(crate) extent: Option<Extent>,
}

impl Manifest {
    pub(crate) fn read(metadata: &Metadata, root: &MetadataRoot, pe: &Pe) -> Manifest {
        let module = metadata.row(Table::Module, 1);
        Manifest {
            module_name: module.and_then(|[_, name, ..]| metadata.string(name)),
            assembly: metadata.row(Table::Assembly, 1).map(|row| assembly(metadata, row)),
            assembly_refs: list(metadata, Table::AssemblyRef, |row| Some(reference(metadata, row))),
            module_refs: list(metadata, Table::ModuleRef, |[name, ..]| metadata.string(name)),
            resources: list(metadata, Table::ManifestResource, |row| {
                Some(resource(metadata, root, row))
            }),
            field_offsets: list(metadata, Table::FieldRva, |[address, ..]| {
                pe.locate(address.into())
            }),
            type_library: metadata
                .rows(Table::CustomAttribute)
                .and_then(|rows| rows.filter_map(|row| type_library(metadata, row)).last()),
        }
    }
}

/// The constants that are strings, in UTF-16.
pub(crate) fn constants(metadata: &Metadata) -> Option<Vec<Vec<u8>>> {
    list(metadata, Table::Constant, |[element_type, _, value, ..]| {
        (element_type == ELEMENT_TYPE_STRING).then(|| metadata.blob(value))?
    })
}

/// What `item` makes of each row of a table.
fn list<T>(metadata: &Metadata, table: Table, item: impl Fn(Row) -> Option<T>) -> Option<Vec<T>> {
    Some(metadata.rows(table)?.filter_map(item).collect())
}

fn assembly(metadata: &Metadata, row: Row) -> AssemblyName {
    let [_, major, minor, build, revision, _, _, name, culture] = row;
    AssemblyName {
        version: Version { major, minor, build, revision },
        name: metadata.string(name),
        culture: metadata.string(culture).filter(|culture| !culture.is_empty()),
        public_key: None,
    }
}

fn reference(metadata: &Metadata, row: Row) -> AssemblyName {
    let [major, minor, build, revision, _, public_key, name, ..] = row;
    let public_key = metadata.blob(public_key);
    AssemblyName {
        version: Version { major, minor, build, revision },
        // YARA gives no name where it cannot read the key.
        name: public_key.as_ref().and_then(|_| metadata.string(name)),
        culture: None,
        public_key: public_key.filter(|key| !key.is_empty()),
    }
}

fn resource(metadata: &Metadata, root: &MetadataRoot, row: Row) -> Resource {
    let [offset, _, name, other_file, ..] = row;
    let after_its_size = |base: u64| {
        let start = base + u64::from(offset);
        Some(Extent { offset: start + 4, size: metadata.reader.u32_le(start)?.into() })
    };
    let extent = root.resources_offset.filter(|_| other_file == 0).and_then(after_its_size);
    Resource { name: metadata.string(name), extent }
}

/// The argument of a custom attribute, if that is the assembly's `GuidAttribute`.
fn type_library(metadata: &Metadata, [parent, constructor, value, ..]: Row) -> Option<Vec<u8>> {
    // The low bits of a coded index say which table it leads to.
    let row_if = |coded: u32, bits: u32, tag: u32| {
        (coded & ((1 << bits) - 1) == tag).then_some(coded >> bits)
    };
    let _assembly = row_if(parent, 5, 14)?;
    let [class, ..] = metadata.row(Table::MemberRef, row_if(constructor, 3, 3)?)?;
    let [_, name, ..] = metadata.row(Table::TypeRef, row_if(class, 3, 1)?)?;
    metadata.string(name).is_none_or(|name| name.starts_with(b"GuidAttribute")).then_some(())?;
    // After a fixed start comes the string's length, or 0xff if it is null.
    let [1, 0, length, ref text @ ..] = metadata.blob(value)?[..] else { return None };
    let length = if text.first() == Some(&0xff) { 0 } else { length.into() };
    Some(text.iter().copied().take(length).take_while(|&byte| byte != 0).collect())
}
