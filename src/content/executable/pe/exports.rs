//! The functions that a library exports.

use object::pe::ImageExportDirectory;
use object::{LittleEndian as LE, U16, U32};

use super::{Directory, Pe};
use crate::content::executable::Reader;

/// YARA's limits.
const MAX_EXPORTS: u32 = 16_384;
const MAX_NAME: usize = 512;
const MAX_LIBRARY_NAME: usize = 4096;

pub(crate) struct Exports {
    pub(crate) timestamp: u32,
    pub(crate) library_name: Option<Vec<u8>>,
    pub(crate) functions: Vec<Export>,
}

pub(crate) struct Export {
    pub(crate) ordinal: u32,
    pub(crate) address: u32,
    /// Absent for one that is forwarded.
    pub(crate) offset: Option<u64>,
    pub(crate) name: Option<Vec<u8>>,
    pub(crate) forwarded_to: Option<Vec<u8>>,
}

pub(crate) fn exports(reader: &Reader, pe: &Pe) -> Option<Exports> {
    let (address, size) = pe.directory(Directory::Exports)?;
    let start = pe.locate(address)?;
    let directory: ImageExportDirectory = reader.get(start)?;
    let forwarders = start + 1..start + size;
    Some(Exports {
        timestamp: directory.time_date_stamp.get(LE),
        library_name: string(reader, pe, directory.name, MAX_LIBRARY_NAME),
        functions: functions(reader, pe, &directory, forwarders).unwrap_or_default(),
    })
}

/// An address that leads into `forwarders` is that of another function's name.
fn functions(
    reader: &Reader,
    pe: &Pe,
    directory: &ImageExportDirectory,
    forwarders: std::ops::Range<u64>,
) -> Option<Vec<Export>> {
    let locate = |address: U32<LE>| pe.locate(address.get(LE).into());
    let count = directory.number_of_functions.get(LE).min(MAX_EXPORTS) as usize;
    let addresses: Vec<U32<LE>> = reader.array(locate(directory.address_of_functions)?, count)?;
    let indexes: Vec<U16<LE>> = reader.array(locate(directory.address_of_name_ordinals)?, count)?;
    let names: Vec<U32<LE>> = match directory.number_of_names.get(LE) {
        0 => Vec::new(),
        declared => {
            let fits = |&at: &u64| reader.holds(at, 4 * u64::from(declared));
            let table = locate(directory.address_of_names).filter(fits)?;
            reader.array(table, count.min(declared as usize))?
        }
    };
    let export = |(index, address): (u32, U32<LE>)| {
        let offset = locate(address);
        let forwarder = offset.filter(|offset| forwarders.contains(offset));
        Export {
            ordinal: directory.base.get(LE).wrapping_add(index),
            address: address.get(LE),
            offset: offset.filter(|_| forwarder.is_none()),
            name: None,
            forwarded_to: forwarder.and_then(|offset| reader.string(offset, MAX_NAME)),
        }
    };
    let mut exports: Vec<Export> = (0..).zip(addresses).map(export).collect();
    // Of several names for one function, the first is kept.
    for (name, index) in names.into_iter().zip(indexes).rev() {
        if let Some(export) = exports.get_mut(usize::from(index.get(LE))) {
            export.name = string(reader, pe, name, MAX_NAME);
        }
    }
    Some(exports)
}

fn string(reader: &Reader, pe: &Pe, address: U32<LE>, limit: usize) -> Option<Vec<u8>> {
    reader.string(pe.locate(address.get(LE).into()).filter(|&offset| offset > 0)?, limit)
}
