//! The `macho` module.

use crate::case::{Case, on};
use crate::support::executables::{MachO, patched};

const X86: u64 = 7;
const POWER_PC_64: u64 = 0x0100_0012;
const LC_MAIN: u32 = 0x8000_0028;

pub fn program(is_64_bit: bool, is_power_pc: bool) -> Vec<u8> {
    MachO { is_64_bit, is_power_pc, text: vec![0x90; 24], entry: 8 }.bytes()
}

/// A little-endian file with these load commands, each given as its type and its content.
pub fn with_commands(cpu_type: u32, commands: &[(u32, Vec<u32>)]) -> Vec<u8> {
    let header = [0xfeed_facf, cpu_type, 0x8000_0003, 6, commands.len() as u32, 99, 0x85, 77];
    let commands = commands.iter().flat_map(|(command_type, content)| {
        [&[*command_type, 8 + 4 * content.len() as u32], &content[..]].concat()
    });
    header.into_iter().chain(commands).flat_map(u32::to_le_bytes).collect()
}

/// A fat file with a slice for each processor type, 4 KiB apart and with subtypes from 0 up.
pub fn fat(is_64_bit: bool, slices: &[(u64, Vec<u8>)]) -> Vec<u8> {
    let mut file =
        [0xca, 0xfe, 0xba, 0xbe + u8::from(is_64_bit), 0, 0, 0, slices.len() as u8].to_vec();
    let widths = if is_64_bit { [4, 4, 8, 8, 4, 4] } else { [4, 4, 4, 4, 4, 0] };
    for (index, (cpu_type, slice)) in (0..).zip(slices) {
        let entry = [*cpu_type, index, (index + 1) << 12, slice.len() as u64, 12, 0];
        for (number, width) in entry.into_iter().zip(widths) {
            file.extend(&number.to_be_bytes()[8 - width..]);
        }
    }
    for (_, slice) in slices {
        file.resize(file.len().next_multiple_of(1 << 12), 0);
        file.extend(slice);
    }
    file
}

fn of(file: Vec<u8>) -> Case {
    on(file).importing("macho")
}

/// Files with all their tables.
pub fn whole() -> Vec<Case> {
    let slices = [(X86, program(false, false)), (POWER_PC_64, program(true, true))];
    let thin = |is_64_bit, is_power_pc| image(of(program(is_64_bit, is_power_pc)), "macho.");
    vec![
        thin(false, false)
            .holds(&["macho.magic == macho.MH_CIGAM and macho.cputype == macho.CPU_TYPE_X86"])
            .undefined(&["macho.reserved", "macho.segments[0].sections[0].reserved3"])
            .undefined(&["macho.fat_magic", "macho.file[0].magic", "macho.file_index_for_arch(7)"]),
        thin(true, false).holds(&["macho.magic == macho.MH_CIGAM_64 and macho.reserved == 0"]),
        thin(false, true).holds(&["macho.magic == macho.MH_MAGIC"]),
        thin(true, true).holds(&["macho.cputype == macho.CPU_TYPE_POWERPC64"]),
        both_slices(fat(false, &slices)).holds(&["macho.fat_magic == macho.FAT_MAGIC"]),
        both_slices(fat(true, &slices)).holds(&["macho.fat_magic == macho.FAT_MAGIC_64"]),
    ]
}

pub fn cases() -> Vec<Case> {
    [whole(), commands(), threads(), incomplete_files()].into_iter().flatten().collect()
}

/// Tests the fields of [`program`] under `prefix`.
fn image(case: Case, prefix: &str) -> Case {
    let tests = [
        "@filetype == macho.MH_EXECUTE and @ncmds == 2 and @entry_point == 0x408",
        r#"@number_of_segments == 1 and for all s in @segments : (s.segname == "__TEXT")"#,
        "@segments[0].vmaddr == 0x2000 and @segments[0].vmsize == 0x1000",
        "@segments[0].fileoff == 0x400 and @segments[0].fsize == 24",
        "@segments[0].maxprot == 7 and @segments[0].initprot == 5 and @segments[0].nsects == 1",
        r#"for all s in @segments[0].sections : (s.sectname == "__text" and s.segname == "__TEXT")"#,
        "for 1 s in @segments[0].sections : (s.addr == 0x2000 and s.size == 24 and s.offset == 0x400)",
        "not defined @stack_size and not defined @segments[1].vmaddr",
        "not defined @segments[0].sections[1].size",
    ];
    tests.iter().fold(case, |case, test| case.holds(&[&test.replace('@', prefix)]))
}

fn both_slices(file: Vec<u8>) -> Case {
    image(image(of(file), "macho.file[0]."), "macho.file[1].")
        .holds(&[
            "macho.nfat_arch == 2 and for 2 a in macho.fat_arch : (a.align == 12 and a.size == 0x418)",
            "macho.fat_arch[1].cputype == macho.CPU_TYPE_POWERPC64 and macho.fat_arch[1].cpusubtype == 1",
            "macho.fat_arch[1].offset == 0x2000",
            "for 1 file in macho.file : (file.magic == macho.MH_MAGIC_64)",
            "macho.file_index_for_arch(macho.CPU_TYPE_POWERPC64) == 1",
            "macho.file_index_for_arch(macho.CPU_TYPE_POWERPC64, 0) == 1",
            "macho.entry_point_for_arch(macho.CPU_TYPE_X86) == 0x1408",
            "macho.entry_point_for_arch(macho.CPU_TYPE_POWERPC64, 1) == 0x2408",
        ])
        .undefined(&[
            "macho.magic",
            "macho.file[2].magic",
            "macho.file_index_for_arch(macho.CPU_TYPE_POWERPC64, 1)",
            "macho.entry_point_for_arch(macho.CPU_TYPE_POWERPC64, 0)",
            "macho.entry_point_for_arch(macho.CPU_TYPE_ARM)",
        ])
}

/// A 64-bit segment at 0x2000 whose name fills its field. It claims two sections and has one.
fn segment() -> (u32, Vec<u32>) {
    let name = [u32::from_le_bytes(*b"name"); 4];
    let section = [&name[..], &name, &[0; 4], &[1, 2, 3, 4, 5, 6, 7, 8]].concat();
    (0x19, [&name[..], &[0x2000, 0, 0x100, 0, 0x40, 0, 0, 0, 0, 0, 2, 9], &section].concat())
}

fn commands() -> Vec<Case> {
    let file = with_commands(7, &[(0x1b, vec![0; 4]), segment(), (LC_MAIN, vec![5, 1, 6, 0])]);
    vec![
        of(file.clone()).holds(&[
            "macho.cpusubtype == macho.CPU_SUBTYPE_I386_ALL | macho.CPU_SUBTYPE_LIB64",
            "macho.filetype == macho.MH_DYLIB and macho.sizeofcmds == 99 and macho.reserved == 77",
            "macho.flags == macho.MH_NOUNDEFS | macho.MH_DYLDLINK | macho.MH_TWOLEVEL",
            "macho.entry_point == 0x100000005 and macho.stack_size == 6",
            r#"macho.segments[0].segname == "namenamenamename" and macho.segments[0].flags == 9"#,
            "for all s in macho.segments[0].sections : (s.align == 2 and s.reloff == 3 and s.nreloc == 4)",
            "for 1 s in macho.segments[0].sections : (s.flags == 5 and s.reserved1 == 6)",
            "for 1 s in macho.segments[0].sections : (s.reserved2 == 7 and s.reserved3 == 8)",
        ]),
        of(file[..file.len() - 1].into())
            .holds(&["macho.number_of_segments == 1"])
            .undefined(&["macho.entry_point"]),
        of(patched(file.clone(), 36, &[7])).holds(&["macho.number_of_segments == 0"]),
        of(patched(file, 16, &[2])).undefined(&["macho.entry_point"]),
        of(with_commands(7, &[(0x19, vec![])]))
            .holds(&["macho.number_of_segments == 1"])
            .undefined(&["macho.segments[0].vmaddr"]),
    ]
}

/// Each processor's number of 32-bit registers, and which of them is the program counter.
fn threads() -> Vec<Case> {
    let narrow = [(6, 18, 17), (7, 16, 10), (12, 17, 15), (13, 34, 31), (14, 19, 1), (18, 40, 0)];
    let wide = [(0x0100_0007, 42, 32), (0x0100_000c, 67, 64), (0x0100_0012, 76, 0)];
    let cases = |(cpu_type, count, counter): (u32, usize, usize)| {
        let file = |count: usize, address| {
            let register = |index| if index == 2 + counter { address } else { 0 };
            of(with_commands(cpu_type, &[(5, (0..2 + count).map(register).collect()), segment()]))
        };
        [
            file(count, 0x2010).holds(&["macho.entry_point == 0x50"]),
            file(count, 0x2100).undefined(&["macho.entry_point"]),
            file(count - 1, 0x2010).undefined(&["macho.entry_point"]),
        ]
    };
    narrow.into_iter().chain(wide).flat_map(cases).collect()
}

fn incomplete_files() -> Vec<Case> {
    let library = b"!<arch>\n and what a static library holds".to_vec();
    let file = fat(false, &[(X86, library), (X86, program(false, false))]);
    vec![
        of(b"no program".into())
            .holds(&["macho.MH_EXECUTE == 2", "not for any s in macho.segments : (true)"])
            .undefined(&["macho.magic", "macho.nfat_arch", "macho.number_of_segments"]),
        of(program(false, false)[..31].into()).undefined(&["macho.magic"]),
        of(b"\xca\xfe\xba\xbe\0\0\0\x34 a Java class".into())
            .holds(&["macho.nfat_arch == 52"])
            .undefined(&["macho.fat_arch[0].cputype"]),
        of(file[..file.len() - 1].into())
            .holds(&["macho.fat_arch[1].offset == 0x2000"])
            .holds(&["for all file in macho.file : (file.magic == 0x213c6172)"])
            .undefined(&["macho.file[1].magic", "macho.file_index_for_arch(macho.CPU_TYPE_X86)"]),
    ]
}
