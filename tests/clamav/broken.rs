//! The alert on programs whose headers are invalid.

use crate::support::alerts::AlertTable;
use crate::support::executables::{Elf, MachO, Pe, patched};

crate::alert_tables!(headers);

/// Where fields of a PE file are.
const SECTION_COUNT: usize = Pe::HEADER + 6;
const ENTRY_POINT: usize = Pe::HEADER + 24 + 16;
const FILE_ALIGNMENT: usize = Pe::HEADER + 24 + 36;
const SECOND_SECTION_ADDRESS: usize = Pe::SECTION_TABLE + 40 + 12;

fn headers() -> AlertTable {
    let sections = vec![(".text", vec![0x90; 64]), (".data", vec![1; 64])];
    let pe = Pe { sections, ..Pe::default() }.bytes();
    let elf = Elf { text: vec![0x90; 64], ..Elf::default() }.bytes();
    let macho = MachO { text: vec![0x90; 64], ..MachO::default() }.bytes();
    // A stream keeps no more than its first 128 KiB unless something needs it.
    let long = |file: Vec<u8>| [file, vec![0; 200 << 10]].concat();
    let broken = [
        pe[..40].to_vec(),
        pe[..Pe::SECTION_TABLE + 10].to_vec(),
        patched(pe.clone(), SECTION_COUNT, &[0, 0]),
        long(patched(pe.clone(), ENTRY_POINT, &[0, 0, 9, 0])),
        patched(pe.clone(), FILE_ALIGNMENT, &[0, 1]),
        patched(pe.clone(), SECOND_SECTION_ADDRESS, &[0, 0x50]),
        elf[..100].to_vec(),
        patched(elf.clone(), 4, &[3]),
        macho[..40].to_vec(),
    ];
    let for_dos = patched(pe.clone(), Pe::HEADER, b"NE");
    AlertTable::new(|alerts| alerts.broken_executables = true)
        .raising("Broken.Executable", broken)
        .quiet([long(pe), for_dos, elf[..20].to_vec(), elf, macho])
}
