//! gzip (RFC 1952).

use crate::content::Container;
use crate::unpack::input::Pull;
use crate::unpack::{Entry, Flowing, Format, Input, Members, Opener, Result, codec};

pub(in crate::unpack) struct Gzip;

const MAGIC: &[u8] = b"\x1f\x8b\x08";

impl Format for Gzip {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let content = codec::concatenated(input, members.budget, |input| {
        input.pull_while(&mut Vec::new(), 0, |padding| padding == 0)?;
        Ok((input.peek(MAGIC.len())? == MAGIC).then(codec::gzip))
    });
    members.add(Entry::new(Container::Gzip, "(gzip)"), content)
}
