//! xz.

use crate::content::Container;
use crate::unpack::input::Pull;
use crate::unpack::{Entry, Flowing, Format, Input, Members, Opener, Result, codec};

pub(in crate::unpack) struct Xz;

const MAGIC: &[u8] = b"\xfd7zXZ\0";

impl Format for Xz {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let budget = members.budget;
    let content = codec::concatenated(input, budget, |input| {
        input.pull_while(&mut Vec::new(), 0, |padding| padding == 0)?;
        (input.peek(MAGIC.len())? == MAGIC).then(|| codec::xz(budget)).transpose()
    });
    members.add(Entry::new(Container::Xz, "(xz)"), content)
}
