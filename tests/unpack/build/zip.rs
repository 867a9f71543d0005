//! Zips, sound or not.

use super::{Files, crc, join, le16, le32, le64, stream};

pub const LATE_SIZES: usize = 8;

#[derive(Clone)]
pub struct Member {
    pub name: String,
    pub flags: usize,
    pub method: usize,
    pub crc: [u8; 4],
    pub size: usize,
    pub packed: Vec<u8>,
}

impl Member {
    pub fn new(name: &str, content: &[u8], method: usize, packed: Vec<u8>) -> Member {
        Member {
            name: name.into(),
            flags: 0,
            method,
            crc: crc(content),
            size: content.len(),
            packed,
        }
    }

    pub fn stored(name: &str, content: &[u8]) -> Member {
        Member::new(name, content, 0, content.to_vec())
    }

    pub fn deflated(name: &str, content: &[u8]) -> Member {
        Member::new(name, content, 8, stream::deflate(content))
    }

    fn sizes(&self) -> Vec<u8> {
        join(&[&self.crc, &le32(self.packed.len()), &le32(self.size)])
    }

    fn fields(&self, sizes: &[u8], extra: usize) -> Vec<u8> {
        let start = join(&[&[20, 0], &le16(self.flags), &le16(self.method), &[0, 0, 0x21, 0]]);
        join(&[&start, sizes, &le16(self.name.len()), &le16(extra)])
    }

    /// The local header and the data.
    pub fn local(&self) -> Vec<u8> {
        let (sizes, descriptor) = match self.flags & LATE_SIZES {
            0 => (self.sizes(), Vec::new()),
            _ => (vec![0; 12], join(&[b"PK\x07\x08", &self.sizes()])),
        };
        let header = join(&[b"PK\x03\x04", &self.fields(&sizes, 0), self.name.as_bytes()]);
        join(&[&header, &self.packed, &descriptor])
    }

    pub fn central(&self, offset: usize) -> Vec<u8> {
        let fields = self.fields(&self.sizes(), 0);
        join(&[b"PK\x01\x02\x14\0", &fields, &[0; 10], &le32(offset), self.name.as_bytes()])
    }

    fn central_64(&self, offset: usize) -> Vec<u8> {
        let extra =
            join(&[&[1, 0, 24, 0], &le64(self.size), &le64(self.packed.len()), &le64(offset)]);
        let fields = self.fields(&join(&[&self.crc, &[0xff; 8]]), extra.len());
        join(&[b"PK\x01\x02\x2d\0", &fields, &[0; 10], &[0xff; 4], self.name.as_bytes(), &extra])
    }
}

/// `body`, then a directory of `headers`.
pub fn with_directory(body: &[u8], headers: &[Vec<u8>]) -> Vec<u8> {
    let (directory, count) = (headers.concat(), le16(headers.len() & 0xffff));
    let place = join(&[&le32(directory.len()), &le32(body.len())]);
    join(&[body, &directory, b"PK\x05\x06\0\0\0\0", &count, &count, &place, &[0, 0]])
}

pub fn of(members: &[Member]) -> Vec<u8> {
    let (mut body, mut headers) = (Vec::new(), Vec::new());
    for member in members {
        headers.push(member.central(body.len()));
        body.extend(member.local());
    }
    with_directory(&body, &headers)
}

pub fn zip(files: Files) -> Vec<u8> {
    of(&files.iter().map(|(name, content)| Member::deflated(name, content)).collect::<Vec<_>>())
}

/// Every size and offset is only in the Zip64 records.
pub fn zip64(member: &Member) -> Vec<u8> {
    let (body, directory) = (member.local(), member.central_64(0));
    let numbers = [1, 1, directory.len(), body.len()].map(le64).concat();
    let record = join(&[b"PK\x06\x06", &le64(44), b"\x2d\0\x2d\0", &[0; 8], &numbers]);
    let locator = join(&[b"PK\x06\x07\0\0\0\0", &le64(body.len() + directory.len()), &le32(1)]);
    join(&[&body, &directory, &record, &locator, b"PK\x05\x06\0\0\0\0", &[0xff; 12], &[0, 0]])
}

/// Method 6 with a 4 KiB window, codes of six bits, and a match for each run of one byte.
pub fn implode(bytes: &[u8]) -> Vec<u8> {
    let plain = |value: usize, count| (0..count).map(move |bit| value >> bit & 1);
    let coded = |symbol: usize| (0..6).rev().map(move |bit| !symbol >> bit & 1);
    let (mut bits, mut at) = (Vec::new(), 0);
    while at < bytes.len() {
        let run =
            bytes[at..].iter().take(64).take_while(|&&b| at > 0 && b == bytes[at - 1]).count();
        match run {
            ..2 => bits.extend(plain(1, 1).chain(plain(bytes[at].into(), 8))),
            _ => bits.extend(plain(0, 7).chain(coded(0)).chain(coded(run - 2))),
        }
        at += run.max(1);
    }
    let packed = bits.chunks(8).map(|byte| byte.iter().rfold(0, |sum, &bit| sum << 1 | bit as u8));
    [3, 0xf5, 0xf5, 0xf5, 0xf5].repeat(2).into_iter().chain(packed).collect()
}
