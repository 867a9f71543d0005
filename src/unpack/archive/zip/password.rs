//! PKWARE's traditional encryption (APPNOTE, section 6.1), with the passwords of `.pwdb` files.

use std::io::{self, BufReader, Read};

use super::content;
use super::headers::ZipHeader;
use crate::unpack::input::{Pull, read_fully};
use crate::unpack::region::Cursor;
use crate::unpack::{Problem, Region, Result, UnpackBudget, codec};

/// Random bytes come before the data, and the last of them is a check on the password.
const PREAMBLE: usize = 12;
/// A wrong password that passes that check makes nonsense long before this much is decoded.
const TRIAL: u64 = 64 << 10;
const STORED: u16 = 0;
const AES: u16 = 99;

/// The state of the stream cipher.
#[derive(Clone, Copy)]
pub(super) struct Keys([u32; 3]);

impl Keys {
    fn new(password: &[u8]) -> Keys {
        let mut keys = Keys([0x1234_5678, 0x2345_6789, 0x3456_7890]);
        password.iter().for_each(|&byte| keys.update(byte));
        keys
    }

    fn update(&mut self, plain: u8) {
        let [first, second, third] = &mut self.0;
        *first = crc_step(*first, plain);
        *second = second.wrapping_add(*first & 0xff).wrapping_mul(134_775_813).wrapping_add(1);
        *third = crc_step(*third, (*second >> 24) as u8);
    }

    fn decrypt(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            let seed = self.0[2] as u16 | 2;
            *byte ^= (seed.wrapping_mul(seed ^ 1) >> 8) as u8;
            self.update(*byte);
        }
    }
}

/// One byte of CRC-32, without the inversions at either end.
fn crc_step(crc: u32, byte: u8) -> u32 {
    const TABLE: [u32; 256] = {
        let (mut table, mut step) = ([0; 256], 0);
        while step < 256 * 8 {
            let value = if step % 8 == 0 { step as u32 / 8 } else { table[step / 8] };
            table[step / 8] = value >> 1 ^ if value & 1 == 1 { 0xedb8_8320 } else { 0 };
            step += 1;
        }
        table
    };
    crc >> 8 ^ TABLE[usize::from(crc as u8 ^ byte)]
}

/// The keys of the first password that opens the member whose bytes start `data`.
pub(super) fn find(
    header: &ZipHeader,
    data: Region,
    budget: &UnpackBudget,
) -> Result<Option<Keys>> {
    let passwords = budget.passwords();
    if passwords.is_empty() || !header.is_encrypted() || header.method == AES {
        return Ok(None);
    }
    let Ok(preamble) = <[u8; PREAMBLE]>::try_from(&*data.read(0, PREAMBLE)?) else {
        return Ok(None);
    };
    // Writers that do not know the checksum yet use the time.
    let checks = [header.crc.map(|crc| (crc >> 24) as u8), Some((header.time >> 8) as u8)];
    for password in passwords {
        budget.work(password.len() as u64)?;
        let keys = Keys::new(password);
        let (mut after, mut plain) = (keys, preamble);
        after.decrypt(&mut plain);
        if checks.contains(&plain.last().copied()) {
            match try_out(header, keys, data, budget) {
                Err(problem) if problem.is_in_content() => {}
                tried => return tried.map(|()| Some(keys)),
            }
        }
    }
    Ok(None)
}

/// Fails if the member does not decode with these keys. Only a checksum shows that for a stored one.
fn try_out(header: &ZipHeader, keys: Keys, data: Region, budget: &UnpackBudget) -> Result<()> {
    let mut cursor = data.cursor();
    let mut content = decode(header, keys, &mut cursor, budget)?;
    if header.method == STORED {
        budget.work(header.packed_size.min(data.size()))?;
        io::copy(&mut codec::checked(content, header.crc), &mut io::sink())?;
        return Ok(());
    }
    budget.work(TRIAL)?;
    let size = io::copy(&mut content.by_ref().take(TRIAL), &mut io::sink())?;
    let fits = header.crc.is_none() || size == header.size.min(TRIAL);
    fits.then_some(()).ok_or(Problem::TRUNCATED)
}

/// The member's content, whose checksum is not tested.
pub(super) fn decode<'a>(
    header: &ZipHeader,
    keys: Keys,
    data: &'a mut Cursor,
    budget: &'a UnpackBudget,
) -> Result<Box<dyn Read + 'a>> {
    let mut plain = BufReader::new(Decrypting { keys, input: data.take(header.packed_size) });
    plain.pass(PREAMBLE as u64)?;
    content::decode(header, plain, header.packed_size.saturating_sub(PREAMBLE as u64), budget)
}

/// Decrypts what it reads.
struct Decrypting<R> {
    keys: Keys,
    input: R,
}

impl<R: Read> Read for Decrypting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = read_fully(&mut self.input, buffer)?;
        self.keys.decrypt(&mut buffer[..count]);
        Ok(count)
    }
}
