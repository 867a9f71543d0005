//! Compressed streams.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

use super::{crc, join, le32, pad};

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn deflate(bytes: impl Read) -> Vec<u8> {
    all(DeflateEncoder::new(bytes, Compression::best()))
}

pub fn zlib(bytes: &[u8]) -> Vec<u8> {
    all(ZlibEncoder::new(bytes, Compression::best()))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    all(GzEncoder::new(bytes, Compression::default()))
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    all(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()))
}

/// With a checksum, and asking for a window of `1 << window_log` bytes.
pub fn zstd(bytes: &[u8], window_log: u8) -> Vec<u8> {
    let mut encoder = zstd::stream::read::Encoder::new(bytes, 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.window_log(17).unwrap();
    let mut frame = all(encoder);
    frame[5] = (window_log - 10) << 3;
    frame
}

/// One uncompressed LZMA2 chunk.
pub fn lzma2(bytes: &[u8]) -> Vec<u8> {
    join(&[&[1], &u16::try_from(bytes.len() - 1).unwrap().to_be_bytes(), bytes, &[0]])
}

/// Asks for a dictionary of `1 << dictionary_log` bytes.
pub fn xz(bytes: &[u8], dictionary_log: u8) -> Vec<u8> {
    let checked = |fields: &[u8]| join(&[fields, &crc(fields)]);
    let varint =
        |n: usize| if n < 128 { vec![n as u8] } else { vec![n as u8 | 128, (n >> 7) as u8] };
    let header = checked(&[2, 0, 0x21, 1, (dictionary_log - 12) * 2, 0, 0, 0]);
    let mut block = join(&[&header, &lzma2(bytes)]);
    let mut index = join(&[&[0, 1], &varint(block.len() + 4), &varint(bytes.len())]);
    pad(&mut block, 4);
    pad(&mut index, 4);
    let footer = join(&[&le32(index.len() / 4), &[0, 1]]);
    let body = join(&[&block, &crc(bytes), &checked(&index), &crc(&footer), &footer]);
    join(&[b"\xfd7zXZ\0", &checked(&[0, 1]), &body, b"YZ"])
}

/// Literals, and a reference for each run of one byte.
pub fn szdd(bytes: &[u8]) -> Vec<u8> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while at < bytes.len() {
        let run =
            bytes[at..].iter().take(18).take_while(|&&b| at > 0 && b == bytes[at - 1]).count();
        let from = (4096 - 16 + at - 1) % 4096;
        tokens.push(match run {
            ..3 => vec![bytes[at]],
            _ => vec![from as u8, ((from >> 8) << 4 | (run - 3)) as u8],
        });
        at += if run < 3 { 1 } else { run };
    }
    let body = tokens.chunks(8).flat_map(|eight| {
        let flags = eight.iter().rfold(0, |flags, token| flags << 1 | u8::from(token.len() == 1));
        join(&[&[flags], &eight.concat()])
    });
    join(&[b"SZDD\x88\xf0\x27\x33A\0", &le32(bytes.len()), &body.collect::<Vec<_>>()])
}

pub fn swf(body: &[u8]) -> Vec<u8> {
    join(&[b"CWS\x09", &le32(8 + body.len()), &zlib(body)])
}
