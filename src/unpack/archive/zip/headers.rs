//! A zip's directory and local headers.

use std::io::BufRead;

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::region::Cursor;
use crate::unpack::{Entry, Problem, Region, Result};

pub(super) const LOCAL: &[u8] = b"PK\x03\x04";
const CENTRAL: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const END_64: &[u8] = b"PK\x06\x06";
const LOCATOR_64: &[u8] = b"PK\x06\x07";
const DESCRIPTOR: &[u8] = b"PK\x07\x08";
/// The flag of an encrypted member.
const ENCRYPTED: u16 = 1;
const END_SIZE: u64 = 22;
const CENTRAL_SIZE: usize = 46;
pub(super) const LOCAL_SIZE: usize = 30;

/// Whether a local header starts here. Random bytes pass about once in 2^52 places.
pub(in crate::unpack) fn is_local_header(bytes: &[u8]) -> bool {
    let (flags, method, packed_size) = (bytes.le16(6), bytes.le16(8), bytes.le32(18));
    let is_usual = bytes.byte(4) < 100
        && matches!(method, 0..=9 | 12 | 14 | 20 | 93 | 95 | 98 | 99)
        && (1..=1024).contains(&bytes.le16(26))
        && bytes.byte(LOCAL_SIZE) >= b' ';
    // Readers ignore the version and the name, so it is enough that there is data to decode. One
    // that only looks encrypted must not count, since that would be reported.
    let has_plain_data = flags & ENCRYPTED == 0
        && match method {
            0 => packed_size > 0 && packed_size == bytes.le32(22),
            method => matches!(method, 6 | 8 | 9 | 12 | 14),
        };
    bytes.starts_with(LOCAL) && (is_usual || has_plain_data)
}

/// Whether the record that ends an archive with members, or its last volume, starts here.
pub(in crate::unpack) fn is_end_record(bytes: &[u8]) -> bool {
    let count = bytes.le16(10);
    bytes.starts_with(END)
        && bytes.le16(4) < 1000
        && bytes.le16(4) == bytes.le16(6)
        && count > 0
        && count == bytes.le16(8)
        && bytes.le32(12) >= u32::from(count) * CENTRAL_SIZE as u32
}

/// Whether the end `record` at `at` and its comment are the last bytes of `region`.
fn ends_region(region: Region, at: u64, record: &[u8]) -> bool {
    at + END_SIZE + u64::from(record.le16(20)) == region.size()
}

/// The list of members at the end of a zip.
pub(super) struct CentralDirectory<'a> {
    headers: Region<'a>,
    /// What to add to stated offsets, since something may have been put before the zip or cut off.
    shift: i64,
    pub(super) end: u64,
    /// Whether the zip ends the object, so that any zip program would open the object as this zip.
    pub(super) ends_object: bool,
    /// Whether this is the last of several volumes, so that it lists members of the others too.
    pub(super) is_split: bool,
}

impl<'a> CentralDirectory<'a> {
    /// The last directory in `region`.
    pub(super) fn find(region: Region<'a>) -> Result<Option<CentralDirectory<'a>>> {
        let mut is_lost = false;
        let directory = region.find_last(END, |at| {
            let record = region.read(at, END_SIZE as usize)?;
            let directory = CentralDirectory::before(region, at, &record)?;
            is_lost |= is_end_record(&record) && ends_region(region, at, &record);
            Ok(directory)
        })?;
        match directory {
            None if is_lost => Err(Problem::damaged("the zip's directory is missing")),
            directory => Ok(directory),
        }
    }

    /// The directory that the end `record` at `at` describes, if it is there.
    fn before(region: Region<'a>, at: u64, record: &[u8]) -> Result<Option<CentralDirectory<'a>>> {
        let (mut size, mut offset) = (record.le32(12).into(), record.le32(16).into());
        let mut headers_end = at;
        if at >= 76 && region.has(at - 20, LOCATOR_64)? {
            let stated = region.read(at - 12, 8)?.le64(0);
            let at = if region.has(at - 76, END_64)? { at - 76 } else { stated };
            let record = region.read(at, 56)?;
            if record.starts_with(END_64) {
                (size, offset, headers_end) = (record.le64(40), record.le64(48), at);
            }
        }
        for start in [headers_end.checked_sub(size), Some(offset)].into_iter().flatten() {
            if start < headers_end && region.has(start, CENTRAL)? {
                let (headers, shift) = (region.between(start, at), start.wrapping_sub(offset));
                let (end, ends_object) = (at + END_SIZE, ends_region(region, at, record));
                // A Zip64 archive may give the highest number of a volume in place of its own.
                let (shift, is_split) = (shift as i64, !matches!(record.le16(4), 0 | u16::MAX));
                return Ok(Some(CentralDirectory { headers, shift, end, ends_object, is_split }));
            }
        }
        Ok(None)
    }

    /// The stated count is not trusted: old writers let it wrap.
    pub(super) fn headers(&self) -> impl Iterator<Item = Result<ZipHeader>> {
        let mut cursor = self.headers.cursor();
        std::iter::from_fn(move || ZipHeader::central(&mut cursor).transpose())
    }

    pub(super) fn locate(&self, header: &ZipHeader) -> Option<u64> {
        header.offset.checked_add_signed(self.shift)
    }
}

/// One description of a member.
pub(super) struct ZipHeader {
    pub(super) name: Vec<u8>,
    pub(super) flags: u16,
    pub(super) method: u16,
    /// The time of day at which it was changed, as DOS has it.
    pub(super) time: u16,
    /// Unknown where it follows the data.
    pub(super) crc: Option<u32>,
    pub(super) packed_size: u64,
    pub(super) size: u64,
    /// Of the local header.
    pub(super) offset: u64,
}

impl ZipHeader {
    fn central(cursor: &mut Cursor) -> Result<Option<ZipHeader>> {
        match cursor.peek(4)?.part(0, 4) {
            CENTRAL => {}
            // A signature or the Zip64 records.
            [] | [b'P', b'K', 5 | 6, _] => return Ok(None),
            _ => return Err(Problem::damaged("the zip's directory is invalid")),
        }
        let fixed: [u8; CENTRAL_SIZE] = cursor.pull()?;
        let header = ZipHeader::parse(&fixed[8..], fixed.le32(42).into(), cursor)?;
        cursor.consume(fixed.le16(32).into());
        Ok(Some(header))
    }

    /// The local header at `offset`, and where its data starts.
    pub(super) fn local(region: Region, offset: u64) -> Result<Option<(ZipHeader, u64)>> {
        let fixed = region.read(offset, LOCAL_SIZE)?;
        let length = u64::from(fixed.le16(26)) + u64::from(fixed.le16(28));
        let rest = region.from(offset).part(LOCAL_SIZE as u64, length);
        if !fixed.starts_with(LOCAL) || fixed.len() < LOCAL_SIZE || rest.size() < length {
            return Ok(None);
        }
        let mut header =
            ZipHeader { offset, ..ZipHeader::parse(&fixed[6..], 0, &mut rest.cursor())? };
        header.crc = header.crc.filter(|_| !header.has_late_sizes());
        Ok(Some((header, offset + LOCAL_SIZE as u64 + length)))
    }

    /// `fixed` starts at the flags, from where both kinds of header are alike.
    fn parse(fixed: &[u8], offset: u64, rest: &mut Cursor) -> Result<ZipHeader> {
        let name = rest.pull_some(fixed.le16(20).into(), Entry::LONGEST_NAME)?;
        let extra = rest.pull_some(fixed.le16(22).into(), usize::MAX)?;
        let mut wide = extra_field(&extra, 1).as_chunks().0.iter().map(|&n| u64::from_le_bytes(n));
        let [size, packed_size, offset] = [fixed.le32(16).into(), fixed.le32(12).into(), offset]
            .map(|n: u64| if n == u64::from(u32::MAX) { wide.next().unwrap_or(n) } else { n });
        let (flags, method, crc) = (fixed.le16(0), fixed.le16(2), Some(fixed.le32(8)));
        Ok(ZipHeader { name, flags, method, time: fixed.le16(4), crc, packed_size, size, offset })
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.flags & ENCRYPTED != 0 || self.method == 99
    }

    /// Whether a local header leaves the sizes to a descriptor after the data.
    pub(super) fn has_late_sizes(&self) -> bool {
        self.flags & 8 != 0
    }

    /// Whether this local header would give other bytes than the directory's.
    pub(super) fn disagrees_with(&self, central: &ZipHeader) -> bool {
        let is_stored = self.method == 0 && !self.has_late_sizes();
        self.method != central.method || is_stored && self.packed_size != central.packed_size
    }

    /// Takes the sizes from the descriptor in `data`. Without one, all of it is the member.
    pub(super) fn measure(&mut self, data: Region) -> Result<()> {
        let mut cursor = data.cursor();
        while let Some(at) = cursor.find(DESCRIPTOR)? {
            if cursor.peek(16)?.le32(8) == at as u32 {
                break;
            }
            cursor.consume(DESCRIPTOR.len());
        }
        (self.packed_size, self.size) = (cursor.position(), cursor.position());
        Ok(())
    }

    pub(super) fn entry(&self, container: Container) -> Entry {
        let is_known = self.crc.is_some();
        Entry {
            size: is_known.then_some(self.size),
            packed_size: is_known.then_some(self.packed_size),
            encrypted: self.is_encrypted(),
            crc: self.crc,
            ..Entry::new(container, &*self.name)
        }
    }
}

fn extra_field(mut extra: &[u8], id: u16) -> &[u8] {
    while extra.len() >= 4 {
        let length = usize::from(extra.le16(2));
        if extra.le16(0) == id {
            return extra.part(4, length);
        }
        extra = extra.part(4 + length, usize::MAX);
    }
    &[]
}
