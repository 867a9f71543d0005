//! Compressed Flash. The member is the same film uncompressed, which signatures are written for.

use std::io::Read;

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::{Entry, Family, Flowing, Format, Input, Members, Opener, Result, codec};

pub(in crate::unpack) struct Swf;

const HEADER: usize = 8;

impl Format for Swf {
    fn family(&self) -> Family {
        Family::Swf
    }

    fn recognises(&self, head: &[u8]) -> bool {
        // Text can start with these letters too, but goes on with neither of these.
        let is_zlib = head.byte(8) & 0x8f == 8 && u16::from_be_bytes(head.array(8)) % 31 == 0;
        head.starts_with(b"CWS") && is_zlib || head.starts_with(b"ZWS") && head.has(13, b"\0")
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let mut header: [u8; HEADER] = input.pull()?;
    let body = if std::mem::replace(&mut header[0], b'F') == b'C' {
        Box::new(codec::zlib(input)?)
    } else {
        let size = u64::from(header.le32(4)).saturating_sub(HEADER as u64);
        let [_, _, _, _, properties @ ..] = input.pull::<9>()?;
        codec::lzma(input, &properties, Some(size), members.budget)?
    };
    members.add(Entry::new(Container::Swf, "(swf)"), header.chain(body))
}
