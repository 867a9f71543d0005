//! Zstandard (RFC 8878).

use crate::content::Container;
use crate::unpack::{Entry, Flowing, Format, Input, Members, Opener, Result, codec};

pub(in crate::unpack) struct Zstd;

/// A frame of data, or one to skip.
fn starts_frame(head: &[u8]) -> bool {
    matches!(head, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

impl Format for Zstd {
    fn recognises(&self, head: &[u8]) -> bool {
        starts_frame(head)
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let budget = members.budget;
    let content = codec::concatenated(input, budget, |input| {
        let header = input.peek(codec::ZSTD_HEADER)?;
        starts_frame(header).then(|| codec::zstd(header, budget)).transpose()
    });
    members.add(Entry::new(Container::Zstd, "(zstd)"), content)
}
