//! The `pe` module, and `entrypoint` in PE files.

use crate::case::{Case, on};
use crate::support::executables::{Pe, Signer, patched};

fn plain() -> Pe {
    let sections = vec![(".text", vec![0x90; 0x210]), (".data", b"data".to_vec())];
    Pe { sections, entry: 0x10, ..Pe::default() }
}

fn of(file: Vec<u8>) -> Case {
    on(file).importing("pe")
}

pub fn cases() -> Vec<Case> {
    let mut cases = vec![
        headers(),
        checksum(),
        sections(),
        exports(),
        resources(),
        rich_header(),
        signatures(),
    ];
    cases.extend([false, true].map(imports));
    cases.extend(absences());
    cases.extend(oddities());
    cases
}

fn headers() -> Case {
    of(Pe { pdb_path: Some(r"C:\a.pdb"), ..plain() }.bytes()).holds(&[
        "pe.is_pe and pe.is_32bit() and not pe.is_64bit() and pe.is_dll() == pe.DLL",
        "pe.machine == pe.MACHINE_I386 and pe.timestamp == 1600000000",
        "pe.pointer_to_symbol_table == 0 and pe.number_of_symbols == 0",
        "pe.size_of_optional_header == 224 and pe.opthdr_magic == pe.IMAGE_NT_OPTIONAL_HDR32_MAGIC",
        "pe.characteristics == pe.DLL | pe.MACHINE_32BIT | pe.EXECUTABLE_IMAGE",
        "pe.linker_version.major == 14 and pe.linker_version.minor == 2",
        "pe.size_of_code == 11 and pe.size_of_initialized_data == 12",
        "pe.size_of_uninitialized_data == 13 and pe.win32_version_value == 0",
        "pe.entry_point == 0x410 and pe.entry_point_raw == 0x1010 and entrypoint == 0x410",
        "pe.base_of_code == 0x1000 and pe.base_of_data == 0x2000 and pe.image_base == 0x400000",
        "pe.section_alignment == 0x1000 and pe.file_alignment == 0x200",
        "pe.os_version.major == 5 and pe.os_version.minor == 1",
        "pe.image_version.major == 7 and pe.image_version.minor == 8",
        "pe.subsystem_version.major == 6 and pe.subsystem_version.minor == 3",
        "pe.size_of_image == 0x4000 and pe.size_of_headers == 0x400",
        "pe.checksum == 0xabcd",
        "pe.subsystem == pe.SUBSYSTEM_WINDOWS_CUI",
        "pe.dll_characteristics == pe.DYNAMIC_BASE | pe.NX_COMPAT",
        "pe.size_of_stack_reserve == 21 and pe.size_of_stack_commit == 22",
        "pe.size_of_heap_reserve == 23 and pe.size_of_heap_commit == 24",
        "pe.loader_flags == 25 and pe.number_of_rva_and_sizes == 16",
        "pe.data_directories[pe.IMAGE_DIRECTORY_ENTRY_DEBUG].size == 28",
        "for 1 entry in pe.data_directories : (entry.virtual_address > 0x3000)",
        r#"pe.pdb_path == "C:\\a.pdb""#,
    ])
}

/// The file's 16-bit words, the checksum's own aside, are summed modulo 0xffff, then its size added.
fn checksum() -> Case {
    let file = [plain().bytes(), vec![7]].concat();
    let weighted = file.iter().enumerate().map(|(at, &byte)| usize::from(byte) << (at % 2 * 8));
    let expected = (weighted.sum::<usize>() - 0xabcd) % 0xffff + file.len();
    of(file).holds(&[&format!("pe.calculate_checksum() == {expected}")])
}

fn sections() -> Case {
    of([plain().bytes(), b"extra".to_vec()].concat())
        .holds(&[
            r#"pe.number_of_sections == 2 and pe.sections[1].name == ".data""#,
            r#"for all section in pe.sections : (section.full_name startswith ".")"#,
            "pe.sections[0].characteristics & pe.SECTION_MEM_EXECUTE",
            "pe.sections[0].virtual_address == 0x1000 and pe.sections[0].virtual_size == 0x210",
            "pe.sections[1].raw_data_offset == 0x800 and pe.sections[1].raw_data_size == 0x200",
            "pe.sections[0].pointer_to_relocations == 1 and pe.sections[0].number_of_relocations == 3",
            "pe.sections[0].pointer_to_line_numbers == 2 and pe.sections[0].number_of_line_numbers == 4",
            r#"pe.section_index(".data") == 1 and pe.section_index(0x7ff) == 0"#,
            "pe.rva_to_offset(0x2001) == 0x801 and pe.rva_to_offset(0x80) == 0x80",
            "pe.overlay.offset == 0xa00 and pe.overlay.size == 5",
        ])
        .undefined(&[
            "pe.sections[2].name",
            r#"pe.section_index(".DATA")"#,
            "pe.section_index(0xa00)",
            "pe.rva_to_offset(0x2200)",
        ])
}

fn imports(is_64_bit: bool) -> Case {
    let imports = vec![
        ("KERNEL32.dll", vec!["Sleep", "not valid", "ExitProcess"]),
        ("ws2_32.dll", vec!["#3", "#999"]),
        ("a?.dll", vec!["Unseen"]),
    ];
    let delayed_imports = vec![("late.dll", vec!["Later", "#7"])];
    of(Pe { is_64_bit, imports, delayed_imports, ..plain() }.bytes())
        .importing("hash")
        .holds(&[
            if is_64_bit { "pe.image_base == 0x140000000" } else { "pe.is_32bit()" },
            "pe.size_of_heap_commit == 24 and pe.number_of_rva_and_sizes == 16",
            "pe.number_of_imports == 2 and pe.number_of_imported_functions == 4",
            "pe.number_of_delayed_imports == 1 and pe.number_of_delayed_imported_functions == 2",
            r#"pe.imports("kernel32.DLL") == 2 and pe.imports("kernel32.dll", "sleep") == 1"#,
            r#"pe.imports("ws2_32.dll", 3) and pe.imports("ws2_32.dll", "closesocket")"#,
            "pe.imports(/32/, /e/) == 3 and pe.imports(pe.IMPORT_ANY, /./, /e/) == 4",
            r#"pe.imports(pe.IMPORT_DELAYED, "late.dll") == 2"#,
            r#"pe.imports(pe.IMPORT_ANY, "late.dll", "Later") and pe.imports(2, "late.dll", 7)"#,
            r#"pe.imphash() == hash.md5("kernel32.sleep,kernel32.exitprocess,ws2_32.closesocket,ws2_32.ord999")"#,
            r#"pe.import_details[1].library_name == "ws2_32.dll""#,
            "for all library in pe.import_details : (library.number_of_functions == 2)",
            r#"for any f in pe.import_details[1].functions : (f.name == "ord999" and f.ordinal == 999)"#,
            r#"pe.import_rva("kernel32.dll", "Sleep") == pe.import_details[0].functions[0].rva"#,
            r#"pe.import_rva("ws2_32.dll", 999) > pe.import_rva("ws2_32.dll", 3)"#,
            r#"for all l in pe.delayed_import_details : (l.library_name == "late.dll")"#,
            "pe.delayed_import_details[0].number_of_functions == 2",
            r#"for any f in pe.delayed_import_details[0].functions : (f.name == "Later")"#,
            "pe.delayed_import_details[0].functions[1].ordinal == 7",
            r#"pe.delayed_import_rva("late.dll", 7) == pe.delayed_import_details[0].functions[1].rva"#,
            r#"pe.delayed_import_rva("late.dll", "later") > 0x3000"#,
        ])
        .fails(&[r#"pe.imports("late.dll")"#, r#"pe.imports(pe.IMPORT_DELAYED, "ws2_32.dll", 3)"#])
        .undefined(&["pe.import_details[0].functions[0].ordinal", r#"pe.import_rva("a", "b")"#])
}

fn exports() -> Case {
    of(Pe { exports: vec![("Run", None), ("Sent", Some("other.Run"))], ..plain() }.bytes())
        .holds(&[
            r#"pe.number_of_exports == 2 and pe.dll_name == "sample.dll" and pe.export_timestamp == 77"#,
            r#"pe.exports("run") and pe.exports(/^S.nt$/) and pe.exports(2)"#,
            r#"pe.exports_index("sent") == 1 and pe.exports_index(/n/) == 0 and pe.exports_index(2) == 1"#,
            "pe.export_details[0].rva == 0x1004 and pe.export_details[0].offset == 0x404",
            r#"for 1 e in pe.export_details : (e.ordinal == 2 and e.name == "Sent")"#,
            r#"pe.export_details[1].forward_name == "other.Run""#,
        ])
        .fails(&[r#"pe.exports("Ru")"#, "pe.exports(3)", "pe.exports(/run/)"])
        .undefined(&["pe.export_details[1].offset", "pe.exports_index(3)"])
}

fn resources() -> Case {
    let version_info = vec![("CompanyName", "First"), ("Comments", ""), ("CompanyName", "Last")];
    of(Pe { version_info, ..plain() }.bytes())
        .holds(&[
            "pe.number_of_resources == 2 and pe.resource_timestamp == 88",
            "pe.resource_version.major == 4 and pe.resource_version.minor == 5",
            "pe.resources[0].rva == 0x1000 and pe.resources[0].offset == 0x400",
            r#"pe.resources[0].length == 4 and pe.resources[0].type_string == "A\x00B\x00""#,
            "pe.resources[0].name_string == pe.resources[0].language_string",
            "for 1 r in pe.resources : (r.type == pe.RESOURCE_TYPE_VERSION and r.id == 1)",
            "pe.resources[1].language == 0x409 and pe.locale(0x409) and pe.language(9)",
            r#"pe.version_info["CompanyName"] == "Last" and pe.version_info["Comments"] == """#,
            r#"for 2 key, value in pe.version_info : (key startswith "Com" and value != "First")"#,
            r#"pe.number_of_version_infos == 3 and pe.version_info_list[0].value == "First""#,
            r#"for 2 item in pe.version_info_list : (item.key == "CompanyName")"#,
        ])
        .fails(&["pe.locale(9)", "pe.language(7)"])
        .undefined(&[
            "pe.resources[0].type",
            "pe.resources[1].name_string",
            r#"pe.version_info["a"]"#,
        ])
}

fn rich_header() -> Case {
    of(Pe { rich_header: vec![[10, 1, 3], [10, 2, 4]], ..plain() }.bytes()).holds(&[
        "pe.rich_signature.offset == 0x80 and pe.rich_signature.length == 32",
        "pe.rich_signature.key == 0x12345678",
        r#"pe.rich_signature.clear_data startswith "DanS\x00""#,
        r#"pe.rich_signature.raw_data contains "\x78\x56\x34\x12""#,
        r#"pe.rich_signature.version_data == "\x0a\x00\x01\x00\x0a\x00\x02\x00""#,
        "pe.rich_signature.version(10) == 7 and pe.rich_signature.version(10, 2) == 4",
        "pe.rich_signature.toolid(1) == 3 and pe.rich_signature.toolid(1, 11) == 0",
    ])
}

fn signatures() -> Case {
    let inner = Signer { name: "Inner", serial: &[1] }.signature(&[]);
    let outer = Signer { name: "Caf\u{e9} Test", serial: &[0, 0x80, 0xab] };
    let file = Pe { signature: outer.signature(&inner), ..plain() }.bytes();
    let certificate = outer.certificate();
    let at = file.windows(certificate.len()).position(|window| window == certificate).unwrap();
    let thumbprint =
        format!("pe.signatures[0].thumbprint == hash.sha1({at}, {})", certificate.len());
    let case = of(file).importing("hash").holds(&[
        &thumbprint,
        r#"pe.number_of_signatures == 2 and pe.signatures[1].issuer == "/C=US/CN=Inner""#,
        r#"for 1 signature in pe.signatures : (signature.serial == "01")"#,
        "pe.signatures[0].valid_on(1582938123) and not pe.signatures[0].valid_on(1582938122)",
        r#"pe.signatures[0].digest_alg == "sha256" and pe.signatures[0].digest matches /^a{64}$/"#,
        r#"pe.signatures[0].signer_info.digest_alg == "sha256""#,
        "pe.signatures[0].signer_info.digest matches /^b{64}$/",
        r#"pe.signatures[0].signer_info.program_name == "App""#,
        "pe.signatures[0].number_of_certificates == 1",
        "for all c in pe.signatures[0].certificates : (c.thumbprint == pe.signatures[0].thumbprint)",
    ]);
    let facts = [
        r#"subject == "/C=US/CN=Caf\\xC3\\xA9 Test""#,
        r#"issuer endswith "Test""#,
        r#"serial == "00:80:ab""#,
        "version == 3",
        r#"algorithm == "sha256WithRSAEncryption""#,
        r#"algorithm_oid == "1.2.840.113549.1.1.11""#,
        "not_before == 1582938123",
        "not_after == 2524608000",
    ];
    facts.iter().fold(case, |case, fact| {
        case.holds(&[&format!(
            "pe.signatures[0].{fact} and pe.signatures[0].certificates[0].{fact}"
        )])
    })
}

fn absences() -> Vec<Case> {
    let not_pe = |file: Vec<u8>| {
        of(file).holds(&["pe.is_pe == 0"]).undefined(&[
            "pe.machine",
            "pe.imphash()",
            "pe.number_of_signatures",
            r#"pe.exports("a")"#,
            r#"pe.imports("a")"#,
            "pe.overlay.size",
            "entrypoint",
        ])
    };
    let bare = of(plain().bytes())
        .holds(&[
            "pe.number_of_imports + pe.number_of_exports + pe.number_of_resources == 0",
            "pe.number_of_signatures + pe.number_of_delayed_imports + pe.overlay.offset == 0",
            r#"pe.imphash() == "d41d8cd98f00b204e9800998ecf8427e""#,
        ])
        .undefined(&[
            "pe.dll_name",
            "pe.pdb_path",
            "pe.rich_signature.key",
            "pe.resource_timestamp",
        ]);
    let cut = plain().bytes()[..Pe::SECTION_TABLE - 1].to_vec();
    vec![bare, not_pe(b"text".to_vec()), not_pe(b"MZ and no more".to_vec()), not_pe(cut)]
}

fn oddities() -> Vec<Case> {
    let with = |offset, value: u32| of(patched(plain().bytes(), offset, &value.to_le_bytes()));
    let long_name = Pe { sections: vec![("/1", b"\0.long_name".to_vec())], ..plain() }.bytes();
    vec![
        // An entry point outside every section.
        with(Pe::HEADER + 40, 0x9000).holds(&["pe.entry_point == -1 and entrypoint == 0x7800"]),
        // A section that does not start on a sector.
        with(Pe::SECTION_TABLE + 20, 0x4ff)
            .holds(&["pe.entry_point == 0x410 and entrypoint == 0x50f"]),
        of(plain().bytes()[..Pe::SECTION_TABLE + 50].to_vec())
            .holds(&["pe.number_of_sections == 2 and pe.entry_point == -1"])
            .undefined(&["pe.sections[1].name"]),
        of(patched(long_name, Pe::HEADER + 12, &[0, 4])).holds(&[
            r#"pe.sections[0].name == "/1" and pe.sections[0].full_name == ".long_name""#,
        ]),
    ]
}
