//! .NET assemblies.

use std::collections::BTreeMap;

use super::{Pe, Writer, patched};

/// A value in a row of a metadata table.
#[derive(Clone)]
pub enum Column {
    /// A number or an index of two bytes.
    Short(usize),
    /// One of four bytes.
    Long(usize),
    /// An index of a GUID.
    Guid(usize),
    /// A name, which goes in the `#Strings` heap.
    Name(&'static str),
    /// Bytes, which go in the `#Blob` heap.
    Blob(Vec<u8>),
}

/// A PE file with metadata and no code.
#[derive(Clone, Default)]
pub struct Assembly {
    /// Whether addresses have 64 bits, not 32.
    pub is_64_bit: bool,
    /// Whether indexes into heaps have four bytes, and four spare bytes come before the tables.
    pub is_roomy: bool,
    /// The rows of each table, by its number in ECMA-335.
    pub tables: BTreeMap<usize, Vec<Vec<Column>>>,
    /// The string literals.
    pub user_strings: Vec<String>,
    /// The content of one resource, which lies at [`Assembly::RESOURCE`].
    pub resource: Vec<u8>,
}

/// Where the one section is loaded, and where the data directory of the CLI header is.
const ADDRESS: usize = 0x1000;
const DIRECTORY: usize = Pe::HEADER + 24 + 96 + 14 * 8;

impl Assembly {
    /// The offset of the CLI header.
    pub const CLI_HEADER: usize = 0x400;
    /// The offset of the resource's content.
    pub const RESOURCE: usize = Assembly::CLI_HEADER + 76;

    /// The file. Its GUIDs are the bytes from 0 to 31.
    pub fn bytes(&self) -> Vec<u8> {
        let mut resources = Writer::default();
        resources.numbers(4, &[self.resource.len()]).raw(&self.resource).align(4);
        let (resources, metadata) = (resources.take(), self.metadata());
        let mut out = Writer::default();
        out.numbers(4, &[72, 0x5_0002, ADDRESS + 72 + resources.len(), metadata.len(), 1, 0]);
        out.numbers(4, &[ADDRESS + 72, resources.len()]).align(72).raw(resources).raw(metadata);
        let sections = vec![(".text", out.raw([0; 32]).take())];
        let file = Pe { is_64_bit: self.is_64_bit, sections, ..Pe::default() }.bytes();
        let entry = Writer::default().numbers(4, &[ADDRESS, 72]).take();
        patched(file, DIRECTORY + if self.is_64_bit { 16 } else { 0 }, &entry)
    }

    fn metadata(&self) -> Vec<u8> {
        let [tables, strings, blobs] = self.tables_and_heaps();
        let mut literals = Writer::default();
        literals.raw([0]);
        for text in &self.user_strings {
            let bytes = text.encode_utf16().flat_map(u16::to_le_bytes);
            literals.blob(&Vec::from_iter(bytes.chain([u8::from(!text.is_ascii())])));
        }
        let streams = [
            ("#~", tables),
            ("#Strings", strings),
            ("#US", literals.align(4).take()),
            ("#GUID", (0..32).collect()),
            ("#Blob", blobs),
        ];
        let (mut out, mut offset) = (Writer::default(), 108);
        out.raw("BSJB").numbers(4, &[0x1_0001, 0, 12]).name("v4.0.30319", 12).numbers(2, &[0, 5]);
        for (name, content) in &streams {
            out.numbers(4, &[offset, content.len()]).raw(name).raw([0]).align(4);
            offset += content.len();
        }
        streams.iter().fold(&mut out, |out, (_, content)| out.raw(content)).take()
    }

    fn tables_and_heaps(&self) -> [Vec<u8>; 3] {
        let [mut out, mut strings, mut blobs] = <[Writer; 3]>::default();
        let (flags, width) = if self.is_roomy { (0x47, 4) } else { (0, 2) };
        out.numbers(4, &[0]).numbers(1, &[2, 0, flags, 1]);
        out.numbers(8, &[self.tables.keys().map(|number| 1 << number).sum(), 0]);
        out.numbers(4, &Vec::from_iter(self.tables.values().map(Vec::len)))
            .raw(vec![0; 2 * width - 4]);
        strings.raw([0]);
        blobs.raw([0]);
        for column in self.tables.values().flatten().flatten() {
            match column {
                Column::Short(number) => out.numbers(2, &[*number]),
                Column::Long(number) => out.numbers(4, &[*number]),
                Column::Guid(number) => out.numbers(width, &[*number]),
                Column::Name(name) => {
                    out.numbers(width, &[strings.position()]);
                    strings.raw(name).raw([0])
                }
                Column::Blob(bytes) => {
                    out.numbers(width, &[blobs.position()]);
                    blobs.blob(bytes)
                }
            };
        }
        [out, strings, blobs].map(|mut stream| stream.align(4).take())
    }
}

impl Writer {
    /// Appends bytes after their length as a compressed integer.
    fn blob(&mut self, bytes: &[u8]) -> &mut Writer {
        match bytes.len() as u32 {
            length @ ..0x80 => self.raw([length as u8]),
            length @ ..0x4000 => self.raw((length as u16 | 0x8000).to_be_bytes()),
            length => self.raw((length | 0xc000_0000).to_be_bytes()),
        }
        .raw(bytes)
    }
}
