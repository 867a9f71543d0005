//! The `elf` module, and `entrypoint` in ELF files.

use crate::case::{Case, on};
use crate::support::executables::{Elf, patched};

fn file(is_64_bit: bool, is_big_endian: bool) -> Vec<u8> {
    Elf { is_64_bit, is_big_endian, text: vec![0x90; 24], entry: 8 }.bytes()
}

fn of(file: Vec<u8>) -> Case {
    on(file).importing("elf")
}

pub fn cases() -> Vec<Case> {
    let library = patched(file(false, false), 16, &[3]);
    vec![
        tables(file(false, false)).holds(&[
            "elf.machine == elf.EM_386 and entrypoint == 0x208",
            "elf.ph_offset == 52 and elf.ph_entry_size == 32 and elf.sh_entry_size == 40",
        ]),
        tables(file(true, false)).holds(&["elf.machine == elf.EM_X86_64 and entrypoint == 0x208"]),
        tables(file(false, true)),
        tables(file(true, true)),
        of(library.clone()).holds(&["elf.type == elf.ET_DYN and elf.entry_point == 0x208"]),
        of(library[..0x300].to_vec())
            .holds(&["elf.number_of_sections == 5 and entrypoint == 0"])
            .undefined(&["elf.entry_point", "elf.sections[0].type", "elf.symtab_entries"]),
        of(b"\x7fELF and no more".to_vec()).undefined(&[
            "elf.type",
            "elf.import_md5()",
            "entrypoint",
        ]),
    ]
}

fn tables(file: Vec<u8>) -> Case {
    of(file)
        .importing("hash")
        .holds(&[
            "elf.type == elf.ET_EXEC and elf.entry_point == 0x208",
            "elf.number_of_sections == 5 and elf.sh_offset + 5 * elf.sh_entry_size == filesize",
            r#"elf.sections[1].name == ".text" and elf.sections[0].name == """#,
            "elf.sections[1].flags == elf.SHF_ALLOC | elf.SHF_EXECINSTR",
            "elf.sections[1].address == 0x400200 and elf.sections[1].offset == 0x200",
            "for 1 section in elf.sections : (section.type == elf.SHT_PROGBITS and section.size == 24)",
            "elf.number_of_segments == 2 and elf.segments[1].type == elf.PT_DYNAMIC",
            "for all segment in elf.segments : (segment.flags == elf.PF_R | elf.PF_X)",
            "elf.segments[1].offset == 0x100 and elf.segments[1].virtual_address == 0x400100",
            "elf.segments[0].physical_address == 7 and elf.segments[0].alignment == 0x1000",
            "elf.segments[0].file_size == filesize and elf.segments[0].memory_size == filesize + 1",
            "elf.dynamic_section_entries == 2 and elf.dynamic[0].val == 36",
            "for 1 entry in elf.dynamic : (entry.type == elf.DT_NEEDED)",
            r#"elf.symtab_entries == 2 and for 1 s in elf.symtab : (s.name == "main" and s.shndx == 1)"#,
            "elf.symtab[1].value == 0x77 and elf.symtab[1].size == 9",
            "elf.symtab[1].type == elf.STT_FUNC and elf.symtab[1].bind == elf.STB_GLOBAL",
            r#"elf.dynsym_entries == 3 and for 1 s in elf.dynsym : (s.name == "exit" and s.shndx == 0)"#,
            "elf.dynsym[1].value == 0x77 and elf.dynsym[1].size == 9",
            "elf.dynsym[1].type == elf.STT_FUNC and elf.dynsym[1].bind == elf.STB_GLOBAL",
            r#"elf.import_md5() == hash.md5("exit,puts")"#,
        ])
        .undefined(&["elf.sections[5].name", "elf.dynamic[2].type", "elf.symtab[2].value"])
}
