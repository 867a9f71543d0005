//! Compound files, VBA projects and embedded objects.

use std::io::{Cursor, Write};

use super::{Files, join, le16, le32, wide};

pub fn compound(streams: Files) -> Vec<u8> {
    compound_of(cfb::Version::V3, streams)
}

pub fn compound_of(version: cfb::Version, streams: Files) -> Vec<u8> {
    let mut file =
        cfb::CompoundFile::create_with_version(version, Cursor::new(Vec::new())).unwrap();
    for (path, content) in streams {
        if let Some((storage, _)) = path.rsplit_once('/') {
            file.create_storage_all(storage).unwrap();
        }
        file.create_stream(path).unwrap().write_all(content).unwrap();
    }
    file.flush().unwrap();
    file.into_inner().into_inner()
}

/// MS-OVBA's compression, with the longest match at each step.
pub fn vba_compress(bytes: &[u8]) -> Vec<u8> {
    let mut container = vec![1];
    for chunk in bytes.chunks(4096) {
        let (mut tokens, mut at) = (Vec::new(), 0);
        while at < chunk.len() {
            let length_bits = 16 - at.next_power_of_two().trailing_zeros().max(4);
            let run = |from: usize| {
                let pairs = chunk[from..].iter().zip(&chunk[at..]).take((1 << length_bits) + 2);
                (pairs.take_while(|(a, b)| a == b).count(), from)
            };
            let (length, from) = (at.saturating_sub(200)..at).map(run).max().unwrap_or_default();
            tokens.push(match length {
                ..3 => vec![chunk[at]],
                _ => le16((at - from - 1) << length_bits | (length - 3)).to_vec(),
            });
            at += if length < 3 { 1 } else { length };
        }
        let body = tokens.chunks(8).flat_map(|eight| {
            let flags =
                eight.iter().rfold(0, |flags, token| flags << 1 | u8::from(token.len() == 2));
            join(&[&[flags], &eight.concat()])
        });
        let body: Vec<u8> = body.collect();
        container.extend(join(&[&le16(0xb000 | (body.len() - 1)), &body]));
    }
    container
}

/// Stands for the compiled form that Office puts before a module's source.
const COMPILED_CODE: [u8; 100] = [0xcc; 100];

/// Office's own table of the references and modules, by which clamscan finds their source.
fn compiled_project(modules: &[(&str, &str)]) -> Vec<u8> {
    let text = |text: &str| join(&[&le16(2 * text.len()), &wide(text)]);
    let library = text("*\\G{000204EF-0000-0000-C000-000000000046}#4.2#9#VBE7.DLL#VBA");
    let header = join(&[b"\xcc\x61\xb2\0\0\x03", &[0; 28], &library, &[0; 12]]);
    let mut table = join(&[&header, &[0; 4], &[0xff; 6], &[0; 100]]);
    table.extend(le16(modules.len()));
    for (name, _) in modules {
        let names = join(&[&text(name), &text("id"), &[0xff, 0xff, 0, 0], &text(name)]);
        table.extend(join(&[&names, &[0; 15], &le32(COMPILED_CODE.len()), &[0xff; 2]]));
    }
    table
}

/// The streams of a project with these modules, as MS-OVBA lays them out under `storage`.
pub fn vba_project(storage: &str, modules: &[(&str, &str)]) -> Vec<(String, Vec<u8>)> {
    let record = |id: usize, value: &[u8]| join(&[&le16(id), &le32(value.len()), value]);
    let named = |ids: [usize; 2], name: &str| {
        [record(ids[0], name.as_bytes()), record(ids[1], &wide(name))].concat()
    };
    let mut directory = [
        record(0x01, &le32(1)),
        record(0x02, &le32(0x409)),
        record(0x14, &le32(0x409)),
        record(0x03, &le16(1252)),
        record(0x04, b"Project"),
        named([0x05, 0x40], ""),
        named([0x06, 0x3d], ""),
        record(0x07, &le32(0)),
        record(0x08, &le32(0)),
        join(&[&record(0x09, &le32(1)), &le16(0)]),
        named([0x0c, 0x3c], ""),
        record(0x0f, &le16(modules.len())),
        record(0x13, &le16(0xffff)),
    ]
    .concat();
    let (mut streams, mut project) = (Vec::new(), String::new());
    for (name, code) in modules {
        let records = [
            named([0x19, 0x47], name),
            named([0x1a, 0x32], name),
            named([0x1c, 0x48], ""),
            record(0x31, &le32(COMPILED_CODE.len())),
            record(0x1e, &le32(0)),
            record(0x2c, &le16(0xffff)),
            record(0x21, &[]),
            record(0x2b, &[]),
        ];
        directory.extend(records.concat());
        project += &format!("Module={name}\r\n");
        let source = vba_compress(format!("Attribute VB_Name = \"{name}\"\r\n{code}").as_bytes());
        streams.push((format!("{storage}/VBA/{name}"), join(&[&COMPILED_CODE, &source])));
    }
    directory.extend(record(0x10, &[]));
    streams.push((format!("{storage}/VBA/dir"), vba_compress(&directory)));
    streams.push((format!("{storage}/VBA/_VBA_PROJECT"), compiled_project(modules)));
    streams.push((format!("{storage}/PROJECT"), project.into()));
    streams
}

pub fn compound_with(streams: &[(String, Vec<u8>)]) -> Vec<u8> {
    compound(&streams.iter().map(|(path, content)| (&**path, &**content)).collect::<Vec<_>>())
}

/// The native data of a file that was embedded with the packager.
pub fn package(name: &str, content: &[u8]) -> Vec<u8> {
    let path = format!("C:\\{name}\0");
    let names = join(&[&[2, 0], name.as_bytes(), &[0], path.as_bytes(), &[0, 0, 3, 0]]);
    join(&[&names, &le32(path.len()), path.as_bytes(), &le32(content.len()), content, &[0, 0]])
}

/// An embedded OLE 1 object.
pub fn object(class: &str, native: &[u8]) -> Vec<u8> {
    let class = join(&[&le32(class.len() + 1), class.as_bytes(), &[0]]);
    join(&[&le32(0x501), &le32(2), &class, &[0; 8], &le32(native.len()), native])
}

pub fn rtf(object_text: &[u8]) -> Vec<u8> {
    join(&[b"{\\rtf1\\ansi Hello{\\object\\objemb{\\*\\objdata ", object_text, b"}}}"])
}

/// Each attribute is its level, its id with its type, and its value.
pub fn tnef(attributes: &[(u8, usize, &[u8])]) -> Vec<u8> {
    let attribute = |&(level, id, value): &(u8, usize, &[u8])| {
        let sum = value.iter().map(|&byte| usize::from(byte)).sum::<usize>();
        join(&[&[level], &le32(id), &le32(value.len()), value, &le16(sum & 0xffff)])
    };
    b"\x78\x9f\x3e\x22\x01\0".iter().copied().chain(attributes.iter().flat_map(attribute)).collect()
}
