//! PE files.

use super::Writer;

/// A PE file. Its tables, if it has any, go in one more section after the given ones.
#[derive(Clone, Default)]
pub struct Pe {
    /// Whether addresses have 64 bits, not 32.
    pub is_64_bit: bool,
    /// Names and contents, each at most a page long. They lie in the file from 0x400 on, padded
    /// to 0x200 bytes, and are loaded at 0x1000, 0x2000 and so on.
    pub sections: Vec<(&'static str, Vec<u8>)>,
    /// The entry point's offset in the first section.
    pub entry: usize,
    /// Libraries and their functions; `#3` is an ordinal.
    pub imports: Vec<(&'static str, Vec<&'static str>)>,
    /// Like `imports`.
    pub delayed_imports: Vec<(&'static str, Vec<&'static str>)>,
    /// Names, and for a forwarded function its target.
    pub exports: Vec<(&'static str, Option<&'static str>)>,
    /// Keys and values. With these comes a second resource, named by strings at every level.
    pub version_info: Vec<(&'static str, &'static str)>,
    /// Each tool's version, id and number of uses.
    pub rich_header: Vec<[usize; 3]>,
    /// The path in the debug directory.
    pub pdb_path: Option<&'static str>,
    /// A PKCS #7 signature, which goes at the end.
    pub signature: Vec<u8>,
}

const PAGE: usize = 0x1000;
const HIGH_BIT: usize = 1 << 31;

impl Pe {
    /// Where `PE\0\0` is. The optional header starts 24 bytes later.
    pub const HEADER: usize = 0x100;
    /// Where the section table of a 32-bit file is.
    pub const SECTION_TABLE: usize = Pe::HEADER + 24 + 224;
    /// What the Rich header is masked with.
    pub const RICH_KEY: usize = 0x1234_5678;

    /// The file.
    pub fn bytes(&self) -> Vec<u8> {
        let mut tables = Tables { out: Writer::default(), base: PAGE * (self.sections.len() + 1) };
        let width = if self.is_64_bit { 8 } else { 4 };
        let mut directories = [[0; 2]; 16];
        directories[0] = tables.exports(&self.exports);
        directories[1] = tables.imports(&self.imports, width, false);
        directories[2] = tables.resources(&self.version_info);
        directories[6] = self.pdb_path.map_or([0; 2], |path| tables.debug(path));
        directories[13] = tables.imports(&self.delayed_imports, width, true);
        let mut sections = self.sections.clone();
        sections.extend(Some((".rdata", tables.out.take())).filter(|last| !last.1.is_empty()));

        let (mut table, mut body) = (Writer::default(), Writer::default());
        for (index, (name, content)) in sections.iter().enumerate() {
            let place = [content.len().next_multiple_of(0x200), 0x400 + body.position()];
            table.name(name, 8).numbers(4, &[content.len(), PAGE * (index + 1)]).numbers(4, &place);
            table.numbers(4, &[1, 2]).numbers(2, &[3, 4]).numbers(4, &[0x6000_0020]);
            body.raw(content).align(0x200);
        }
        if !self.signature.is_empty() {
            directories[4] = [0x400 + body.position(), 8 + self.signature.len()];
            body.numbers(4, &[directories[4][1]]).numbers(2, &[0x200, 2]).raw(&self.signature);
        }
        let mut file = self.headers(sections.len(), width);
        file.numbers(4, directories.as_flattened()).raw(table.take()).align(0x400);
        file.raw(body.take()).take()
    }

    /// Everything before the data directories.
    fn headers(&self, section_count: usize, width: usize) -> Writer {
        let mut out = Writer::default();
        out.name("MZ", 60).numbers(4, &[Pe::HEADER]).align(0x80);
        if !self.rich_header.is_empty() {
            let tools =
                self.rich_header.iter().flat_map(|[version, id, n]| [id << 16 | version, *n]);
            for word in [0x536e_6144, 0, 0, 0].into_iter().chain(tools) {
                out.numbers(4, &[word ^ Pe::RICH_KEY]);
            }
            out.raw("Rich").numbers(4, &[Pe::RICH_KEY]);
        }
        let (machine, magic) = if self.is_64_bit { (0x8664, 0x20b) } else { (0x14c, 0x10b) };
        out.align(Pe::HEADER).raw("PE\0\0").numbers(2, &[machine, section_count]);
        out.numbers(4, &[1_600_000_000, 0, 0]).numbers(2, &[208 + 4 * width, 0x2102, magic]);
        out.numbers(1, &[14, 2]).numbers(4, &[11, 12, 13, PAGE + self.entry, PAGE]);
        out.numbers(4, if self.is_64_bit { &[0x4000_0000, 1] } else { &[2 * PAGE, 0x40_0000] });
        out.numbers(4, &[PAGE, 0x200]).numbers(2, &[5, 1, 7, 8, 6, 3]);
        out.numbers(4, &[0, PAGE * (section_count + 1), 0x400, 0xabcd]).numbers(2, &[3, 0x140]);
        out.numbers(width, &[21, 22, 23, 24]).numbers(4, &[25, 16]);
        out
    }
}

/// The section with the tables. Each method gives its data directory's address and size.
struct Tables {
    out: Writer,
    base: usize,
}

impl Tables {
    fn address(&mut self) -> usize {
        self.base + self.out.align(4).position()
    }

    fn string(&mut self, text: &str) -> usize {
        let address = self.address();
        self.out.raw(text).raw([0]);
        address
    }

    fn numbers(&mut self, width: usize, numbers: &[usize]) -> usize {
        let address = self.address();
        self.out.numbers(width, numbers);
        address
    }

    fn imports(
        &mut self,
        libraries: &[(&str, Vec<&str>)],
        width: usize,
        delayed: bool,
    ) -> [usize; 2] {
        let mut descriptors = Vec::new();
        for (library, functions) in libraries {
            let thunk = |function: &&str| match function.strip_prefix('#') {
                Some(ordinal) => 1 << (8 * width - 1) | ordinal.parse::<usize>().unwrap(),
                None => self.string(&format!("\0\0{function}")),
            };
            let thunks: Vec<usize> = functions.iter().map(thunk).chain([0]).collect();
            let (table, name) = (self.numbers(width, &thunks), self.string(library));
            let standard = vec![table, 0, 0, name, table];
            descriptors.push(if delayed {
                vec![1, name, 0, table, table, 0, 0, 0]
            } else {
                standard
            });
        }
        let Some(first) = descriptors.first() else { return [0; 2] };
        let words = [descriptors.concat(), vec![0; first.len()]].concat();
        [self.numbers(4, &words), 4 * words.len()]
    }

    fn exports(&mut self, exports: &[(&str, Option<&str>)]) -> [usize; 2] {
        if exports.is_empty() {
            return [0; 2];
        }
        let start = self.numbers(4, &[0; 10]);
        let target = |export: &(_, Option<_>)| export.1.map_or(PAGE + 4, |to| self.string(to));
        let targets: Vec<usize> = exports.iter().map(target).collect();
        let names: Vec<usize> = exports.iter().map(|export| self.string(export.0)).collect();
        let count = exports.len();
        let mut directory = Writer::default();
        directory.numbers(4, &[0, 77, 0, self.string("sample.dll"), 1, count, count]);
        directory.numbers(4, &[self.numbers(4, &targets), self.numbers(4, &names)]);
        directory.numbers(4, &[self.numbers(2, &Vec::from_iter(0..count))]);
        self.out.bytes[start - self.base..][..40].copy_from_slice(&directory.take());
        [start, self.address() - start]
    }

    fn debug(&mut self, path: &str) -> [usize; 2] {
        let record = self.string(&format!("RSDS{}{path}", "g".repeat(20)));
        [self.numbers(4, &[0, 0, 0, 2, 25 + path.len(), record, 0]), 28]
    }

    fn resources(&mut self, strings: &[(&str, &str)]) -> [usize; 2] {
        if strings.is_empty() {
            return [0; 2];
        }
        let string = |(key, value): &(&str, &str)| block(key, &utf16(value), value.len() + 1, &[]);
        let table = block("040904b0", &[], 0, &strings.iter().flat_map(string).collect::<Vec<_>>());
        let fixed = Writer::default().numbers(4, &[0xfeef_04bd]).align(52).take();
        let version =
            block("VS_VERSION_INFO", &fixed, 52, &block("StringFileInfo", &[], 0, &table));

        // The root takes 32 bytes, the four directories below it 24 each, the two leaves 16 each.
        let (root, label) = (self.address(), HIGH_BIT | 160);
        let out = self.out.numbers(4, &[0, 88]).numbers(2, &[4, 5, 1, 1]);
        out.numbers(4, &[label, HIGH_BIT | 32, 16, HIGH_BIT | 80]);
        for entry in [[label, HIGH_BIT | 56], [label, 128], [1, HIGH_BIT | 104], [0x409, 144]] {
            out.numbers(2, &[0, 0, 0, 0, 0, 0, 0, 1]).numbers(4, &entry);
        }
        out.numbers(4, &[PAGE, 4, 0, 0, root + 168, version.len(), 0, 0]);
        out.numbers(2, &[2]).raw(utf16("AB")).raw(&version);
        [root, 168 + version.len()]
    }
}

/// The text as UTF-16LE, with a terminator.
fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().chain([0]).flat_map(u16::to_le_bytes).collect()
}

/// A block of a version resource.
fn block(key: &str, value: &[u8], value_length: usize, children: &[u8]) -> Vec<u8> {
    let mut out = Writer::default();
    out.numbers(2, &[0, value_length, 1])
        .raw(utf16(key))
        .align(4)
        .raw(value)
        .align(4)
        .raw(children);
    let length = out.position() as u16;
    super::patched(out.take(), 0, &length.to_le_bytes())
}
