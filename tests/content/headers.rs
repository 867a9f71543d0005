//! Offsets counted from entry points and sections, in sound and in malformed executables.

use crate::support::clamav::{Case, on};
use crate::support::executables::{Elf, MachO, Pe, patched};

const MARKER: &str = "marker";

/// Code with the marker at offset 16.
fn text() -> Vec<u8> {
    patched(vec![0x90; 64], 16, MARKER.as_bytes())
}

/// A case in which the marker is, or is not, at the entry point and in the given section.
fn placed(file: Vec<u8>, target: u8, section: usize, is_understood: bool) -> Case {
    on(file)
        .finds(target, MARKER)
        .with(target, "EP+0", MARKER, is_understood)
        .with(target, &format!("S{section}+16"), MARKER, is_understood)
        .with(target, "EP+1", MARKER, false)
}

pub fn pe() -> Vec<Case> {
    let sections = vec![(".text", text()), (".data", b"last one".to_vec())];
    let sound = Pe { sections, entry: 16, ..Pe::default() };
    let with = |offset: usize, value: u32| patched(sound.bytes(), offset, &value.to_le_bytes());
    let (optional, second) = (Pe::HEADER + 24, Pe::SECTION_TABLE + 40);
    let versioned = Pe { version_info: vec![("Key", "Value")], ..sound.clone() };
    vec![
        placed(sound.bytes(), 1, 0, true).with(1, "SL+0", "last one", true),
        placed(Pe { is_64_bit: true, ..sound.clone() }.bytes(), 1, 0, true),
        // A section's start is rounded down to the file alignment.
        placed(with(Pe::SECTION_TABLE + 20, 0x4ff), 1, 0, true),
        // A file alignment that the sections ignore gives way to that of sectors.
        placed(with(optional + 36, 0x1000), 1, 0, true),
        placed(with(optional + 32, 0), 1, 0, true),
        // A section past the file's end, and one that the end cuts short.
        placed(with(second + 20, 0x10_0000), 1, 0, true),
        placed(with(second + 16, 0x10_0000), 1, 0, true),
        placed(with(second + 8, 0x8000_0000), 1, 0, false),
        placed(with(optional + 16, 0x9000), 1, 0, false),
        placed(patched(sound.bytes(), Pe::HEADER + 6, &[0, 0]), 1, 0, false),
        placed(patched(sound.bytes(), Pe::HEADER + 6, &[0xff, 0xff]), 1, 0, false),
        placed(patched(sound.bytes(), Pe::HEADER, b"NE"), 1, 0, false),
        on(versioned.bytes()).with(1, "VI", "K\0e\0y\0", true).with(1, "VI", "V\0a\0l\0", false),
    ]
}

pub fn elf_and_mach_o() -> Vec<Case> {
    let elf = |is_64_bit, is_big_endian| {
        Elf { is_64_bit, is_big_endian, text: text(), entry: 16 }.bytes()
    };
    let mach_o =
        |is_64_bit, is_power_pc| MachO { is_64_bit, is_power_pc, text: text(), entry: 16 }.bytes();
    let mut cases = vec![
        // An entry point outside every segment, a wrong size of section header, too many segments.
        placed(patched(elf(false, false), 24, &[0, 0, 0, 0x70]), 6, 1, false),
        placed(patched(elf(false, false), 46, &[41]), 6, 1, false),
        placed(patched(elf(false, false), 44, &[129]), 6, 1, false),
        // No load commands.
        placed(patched(mach_o(false, true), 16, &[0; 4]), 9, 0, false),
    ];
    for is_64_bit in [false, true] {
        cases.extend(
            [false, true].map(|is_big_endian| placed(elf(is_64_bit, is_big_endian), 6, 1, true)),
        );
        cases.push(placed(mach_o(is_64_bit, true), 9, 0, true));
        // On Intel the entry point counts as 0.
        cases.push(
            on(mach_o(is_64_bit, false))
                .with(9, "S0+16", MARKER, true)
                .with(9, "EP+1040", MARKER, true),
        );
    }
    cases
}
