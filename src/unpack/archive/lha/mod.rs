//! LHA archives (`.lzh`, `.lha`) and self-extractors, and those of LArc and PMarc.
//!
//! There is no header for the archive. Each file has a header and its data, and a zero byte
//! follows the last.

mod header;

use std::io::{self, BufRead, Read};

use delharc::CompressionMethod;
use delharc::crc::Crc16;

use super::open_flowing;
use crate::unpack::input::{Exactly, Pull};
use crate::unpack::{
    Flowing, Format, Input, Members, Opener, Problem, Region, Result, UnpackBudget, codec,
};
use header::{COMMON_FIELDS, LhaHeader};
pub(super) use header::{METHOD, starts};

pub(super) struct Lha;

/// CP/M pads files with this, and PMarc writes no zero before it.
const END_OF_FILE: u8 = 0x1a;

impl Format for Lha {
    fn recognises(&self, head: &[u8]) -> bool {
        header::is_plausible(head)
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

pub(super) fn open_embedded(region: Region, members: &mut Members) -> Result<u64> {
    if members.tolerate(is_whole(region))? == Some(true) {
        members.confirm();
    }
    open_flowing(region, members, open)
}

/// Whether each header is where the one before says. A zero byte after the last file could be
/// chance, so the archive must also end the object, as it does in a self-extractor.
fn is_whole(region: Region) -> Result<bool> {
    let mut cursor = region.cursor();
    while header::is_plausible(cursor.peek(COMMON_FIELDS)?) {
        let header = LhaHeader::read(&mut cursor)?;
        cursor.go_to(cursor.position().saturating_add(header.packed_size));
    }
    Ok(cursor.position() <= region.size() && matches!(cursor.peek(2)?, [] | [0]))
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let mut position = 0;
    while header::is_plausible(input.peek(COMMON_FIELDS)?) {
        let header = LhaHeader::read(input)?;
        let entry = header.entry().listed_at(position);
        let is_folder = &header.method == b"-lhd-";
        position += u64::from(!is_folder);
        if !header.is_intact {
            members.note(Problem::damaged("the checksum of an LHA header is wrong"));
        }
        let mut data = input.take(header.packed_size);
        if header.packed_size > 0 {
            match decode(&header, &mut data, members.budget) {
                Ok(content) => members.add_judging(entry, content, |problem| {
                    let is_lhark = header.may_be_lhark() && problem.is_in_content();
                    Some(if is_lhark { Problem::unsupported("LHARK's -lh7-") } else { problem })
                })?,
                Err(problem) => members.refuse(entry, problem)?,
            }
        } else if !is_folder {
            members.list(&entry)?;
        }
        data.pass(data.limit())?;
    }
    match input.next_byte()? {
        None | Some(0 | END_OF_FILE) => Ok(()),
        Some(_) => Err(Problem::damaged("an LHA header is invalid")),
    }
}

fn decode<'a>(
    header: &LhaHeader,
    data: impl BufRead + 'a,
    budget: &'a UnpackBudget,
) -> Result<Box<dyn Read + 'a>> {
    let decoder: Box<dyn Read> = match CompressionMethod::try_from(&header.method) {
        Ok(method) if method.is_compressed() => {
            Box::new(codec::lha(data, method, header.size, budget)?)
        }
        Ok(_) => Box::new(Exactly { reader: data, left: header.packed_size }),
        Err(_) => {
            let name = header.method.escape_ascii();
            return Err(Problem::Unsupported(format!("LHA method {name}").into()));
        }
    };
    Ok(Box::new(Crc16Reader { decoder, sum: Crc16::default(), expected: header.crc }))
}

/// Compares a file's CRC-16 once all of its bytes have been given out.
struct Crc16Reader<R> {
    decoder: R,
    sum: Crc16,
    expected: Option<u16>,
}

impl<R: Read> Read for Crc16Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.sum.digest(&buffer[..count]);
        if count == 0 && self.expected.is_some_and(|crc| crc != self.sum.sum16()) {
            return Err(Problem::damaged("the checksum is wrong").into());
        }
        Ok(count)
    }
}
