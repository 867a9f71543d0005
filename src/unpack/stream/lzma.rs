//! The `.lzma` files that came before xz.

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::{Entry, Flowing, Format, Input, Members, Opener, Result, codec};

pub(in crate::unpack) struct Lzma;

const HEADER: usize = 13;
const USUAL_PROPERTIES: u8 = 0x5d;

impl Format for Lzma {
    /// There is no magic number, so every field must be one that a compressor writes.
    fn recognises(&self, head: &[u8]) -> bool {
        let zeros = head.le32(1).trailing_zeros();
        let is_dictionary = (12..=30).contains(&zeros) && head.le32(1) >> zeros <= 3;
        let fields = (head.byte(0), head.le64(5));
        is_dictionary
            && matches!(fields, (1..225, u64::MAX) | (USUAL_PROPERTIES, 1..0x100_0000_0000))
            && head.has(HEADER, b"\0")
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let header: [u8; HEADER] = input.pull()?;
    let size = Some(header.le64(5)).filter(|&size| size != u64::MAX);
    let content = codec::lzma(input, &header, size, members.budget);
    members.add_opened(Entry::new(Container::Other, "(lzma)"), content)
}
