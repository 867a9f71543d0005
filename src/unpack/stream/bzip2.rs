//! bzip2.

use crate::content::Container;
use crate::unpack::{Entry, Flowing, Format, Input, Members, Opener, Result, codec};

pub(in crate::unpack) struct Bzip2;

fn starts_stream(head: &[u8]) -> bool {
    let [b'B', b'Z', b'h', b'1'..=b'9', block @ ..] = head else { return false };
    block.starts_with(b"1AY&SY") || block.starts_with(b"\x17\x72\x45\x38\x50\x90")
}

impl Format for Bzip2 {
    fn recognises(&self, head: &[u8]) -> bool {
        starts_stream(head)
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let budget = members.budget;
    let content = codec::concatenated(input, budget, |input| {
        starts_stream(input.peek(10)?).then(|| codec::bzip2(budget)).transpose()
    });
    members.add(Entry::new(Container::Bzip2, "(bzip2)"), content)
}
