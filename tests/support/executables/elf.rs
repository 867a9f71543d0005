//! ELF files.

use super::Writer;

/// A program with two segments, the whole file and a dynamic one, and the sections `.text`,
/// `.strtab`, `.symtab` and `.dynsym` after the null one.
#[derive(Clone, Default)]
pub struct Elf {
    /// Whether addresses have 64 bits, not 32.
    pub is_64_bit: bool,
    /// The byte order.
    pub is_big_endian: bool,
    /// The content of `.text`, which lies at [`Elf::TEXT`].
    pub text: Vec<u8>,
    /// The entry point's offset in `.text`.
    pub entry: usize,
}

const NAMES: &str = "\0.text\0.strtab\0.symtab\0.dynsym\0main\0Puts\0exit\0";

impl Elf {
    /// The offset of the code in the file.
    pub const TEXT: usize = 0x200;
    /// The address that the file is loaded at.
    pub const BASE: usize = 0x40_0000;
    const DYNAMIC: usize = 0x100;

    /// The file.
    pub fn bytes(&self) -> Vec<u8> {
        let width = if self.is_64_bit { 8 } else { 4 };
        let mut out = self.writer();
        out.raw([0; Elf::DYNAMIC]).numbers(width, &[1, name("Puts"), 0, 0]).align(Elf::TEXT);

        // Each section's name, type, flags, link and content.
        let defined = self.symbols(&[("main", 1)]);
        let imported = self.symbols(&[("Puts", 0), ("exit", 0)]);
        let sections: [(&str, usize, usize, usize, &[u8]); 4] = [
            (".text", 1, 6, 0, &self.text),
            (".strtab", 3, 0, 0, NAMES.as_bytes()),
            (".symtab", 2, 0, 2, &defined),
            (".dynsym", 11, 0, 2, &imported),
        ];
        let mut table = self.writer();
        table.raw(vec![0; 16 + 6 * width]);
        for (section, kind, flags, link, content) in sections {
            let place = [flags, Elf::BASE + out.position(), out.position(), content.len()];
            table.numbers(4, &[name(section), kind]).numbers(width, &place);
            table.numbers(4, &[link, 0]).numbers(width, &[1, 0]);
            out.raw(content).align(8);
        }
        let table_offset = out.position();
        let file = out.raw(table.take()).take();
        let headers = self.headers(width, table_offset, file.len());
        super::patched(file, 0, &headers)
    }

    fn headers(&self, width: usize, section_table: usize, size: usize) -> Vec<u8> {
        let (header_size, machine) = (40 + 3 * width, if self.is_64_bit { 62 } else { 3 });
        let mut out = self.writer();
        out.raw("\x7fELF")
            .numbers(1, &[width / 4, 1 + usize::from(self.is_big_endian), 1])
            .align(16);
        out.numbers(2, &[2, machine]).numbers(4, &[1]);
        out.numbers(width, &[Elf::BASE + Elf::TEXT + self.entry, header_size, section_table]);
        out.numbers(4, &[0]).numbers(2, &[header_size, 8 + 6 * width, 2, 16 + 6 * width, 5, 2]);
        for (kind, offset, length) in [(1, 0, size), (2, Elf::DYNAMIC, 4 * width)] {
            let (early, late): (&[usize], &[usize]) =
                if self.is_64_bit { (&[5], &[]) } else { (&[], &[5]) };
            out.numbers(4, &[kind]).numbers(4, early);
            out.numbers(width, &[offset, Elf::BASE + offset, 7, length, length + 1]);
            out.numbers(4, late).numbers(width, &[0x1000]);
        }
        out.take()
    }

    /// A table of global functions, each with its section's index, after the null symbol.
    fn symbols(&self, symbols: &[(&str, usize)]) -> Vec<u8> {
        let mut out = self.writer();
        out.raw(vec![0; if self.is_64_bit { 24 } else { 16 }]);
        for &(symbol, section) in symbols {
            out.numbers(4, &[name(symbol)]);
            if self.is_64_bit {
                out.raw([0x12, 0]).numbers(2, &[section]).numbers(8, &[0x77, 9]);
            } else {
                out.numbers(4, &[0x77, 9]).raw([0x12, 0]).numbers(2, &[section]);
            }
        }
        out.take()
    }

    fn writer(&self) -> Writer {
        Writer { bytes: Vec::new(), is_big_endian: self.is_big_endian }
    }
}

fn name(name: &str) -> usize {
    NAMES.find(name).unwrap()
}
