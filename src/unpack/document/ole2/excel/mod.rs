//! The `Workbook` stream of an xls file (MS-XLS).
//!
//! It is a run of records, each with a 16-bit type and a 16-bit length. Data that is too long for
//! one goes on in `CONTINUE` records, so a picture is not in one piece until those are joined.

mod cipher;
mod formula;
mod listing;

use std::io::{BufRead, Read};

use super::office_art;
use super::password::Rc4Key;
use crate::content::{Container, Kind, Role};
use crate::unpack::codec::blocks;
use crate::unpack::fields::{Fields, join_path};
use crate::unpack::{Entry, Members, Region, Result};
use cipher::WorkbookCipher;

const RECORD_HEADER: usize = 4;

// Types of record.
const END_OF_SHEET: u16 = 0x0a;
const FILE_PASSWORD: u16 = 0x2f;
const CONTINUE: u16 = 0x3c;
const SHEET: u16 = 0x85;
const DRAWING_GROUP: u16 = 0xeb;

/// Where a sheet's record has its type, and the type of an Excel 4.0 macro sheet.
const SHEET_TYPE: usize = 5;
const MACRO_SHEET: u8 = 1;

/// Reads the next record's data into `data`, as much as there is of it, and returns its type.
fn read_record(input: &mut impl BufRead, data: &mut Vec<u8>) -> Result<Option<u16>> {
    data.clear();
    let mut header = [0; RECORD_HEADER];
    if crate::unpack::read_fully(input, &mut header)? < RECORD_HEADER {
        return Ok(None);
    }
    input.take(header.le16(2).into()).read_to_end(data)?;
    Ok(Some(header.le16(0)))
}

/// The cipher that the records before the first sheet call for, if it has the default password.
fn cipher_of(stream: Region) -> Result<Option<WorkbookCipher>> {
    let (mut records, mut data) = (stream.cursor(), Vec::new());
    loop {
        match read_record(&mut records, &mut data)? {
            None | Some(END_OF_SHEET) => return Ok(None),
            Some(FILE_PASSWORD) => return WorkbookCipher::unlock(&data).map(Some),
            Some(_) => {}
        }
    }
}

/// Adds a workbook's pictures and macros, and all its records if they have to be decrypted.
pub(super) fn add_contents(stream: Region, path: &[u8], members: &mut Members) -> Result<()> {
    // The password record may be a decoy, so the records are also read as they are.
    add_pictures_and_macros(|| stream.cursor(), path, members)?;
    let Some(cipher) = cipher_of(stream)? else { return Ok(()) };
    // Signatures for compound files would have seen these bytes, were they not encrypted.
    let entry = Entry::new(Container::Ole2, join_path(path, b"(decrypted)"));
    members.add(Entry { kind: Some(Kind::Ole2), ..entry }, cipher.decrypt(stream.cursor()))?;
    add_pictures_and_macros(|| cipher.decrypt(stream.cursor()), path, members)
}

/// The key of a workbook that is encrypted with RC4, which is also that of its properties.
pub(super) fn rc4_key(stream: Region) -> Result<Option<Rc4Key>> {
    let Some(WorkbookCipher::Rc4(key)) = cipher_of(stream)? else { return Ok(None) };
    Ok(Some(key))
}

/// Each call of `records` reads the workbook from its start.
fn add_pictures_and_macros<R: BufRead>(
    records: impl Fn() -> R,
    path: &[u8],
    members: &mut Members,
) -> Result<()> {
    let (mut survey, mut data) = (records(), Vec::new());
    let (mut has_macro_sheet, mut has_drawings) = (false, false);
    while let Some(kind) = read_record(&mut survey, &mut data)? {
        has_macro_sheet |= kind == SHEET && data.byte(SHEET_TYPE) == MACRO_SHEET;
        has_drawings |= kind == DRAWING_GROUP;
    }
    if has_macro_sheet {
        let entry = Entry::new(Container::Ole2, join_path(path, b"(macros)"));
        members.add(
            Entry { is_view: true, role: Some(Role::Excel4Macros), ..entry },
            listing::of(records()),
        )?;
    }
    if has_drawings {
        office_art::add_pictures(drawing_group(records()), path, members)?;
    }
    Ok(())
}

/// The data of the drawing group's records and of those that continue them, joined.
fn drawing_group(mut records: impl BufRead) -> impl BufRead {
    let mut is_in_group = false;
    blocks(move |data| {
        let kind = read_record(&mut records, data)?;
        is_in_group = kind == Some(DRAWING_GROUP) || is_in_group && kind == Some(CONTINUE);
        if !is_in_group {
            data.clear();
        }
        Ok(kind.is_some())
    })
}
