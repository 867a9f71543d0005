//! A few pages of a source, so that a look at each keyword of a file is no system call.

use std::cell::RefCell;
use std::io;

use crate::content::Source;

const PAGE: u64 = 8 << 10;
const PAGES: usize = 4;
/// Pages overlap by this much, so that no such read straddles two.
const SHORT_READ: usize = 2 << 10;

pub(super) struct Cached<'a> {
    source: &'a dyn Source,
    /// Each with its offset, in the place that its number picks.
    pages: RefCell<[(Option<u64>, Vec<u8>); PAGES]>,
}

impl<'a> Cached<'a> {
    pub(super) fn new(source: &'a dyn Source) -> Cached<'a> {
        Cached { source, pages: RefCell::default() }
    }
}

impl Source for Cached<'_> {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if buffer.len() > SHORT_READ {
            return self.source.fill(offset, buffer);
        }
        let start = offset - offset % PAGE;
        let page = &mut self.pages.borrow_mut()[(offset / PAGE) as usize % PAGES];
        if page.0 != Some(start) {
            *page =
                (Some(start), self.source.read(start, PAGE as usize + SHORT_READ)?.into_owned());
        }
        (&page.1[..]).fill(offset - start, buffer)
    }

    fn in_memory(&self, offset: u64, length: usize) -> Option<&[u8]> {
        self.source.in_memory(offset, length)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    struct Counting(Vec<u8>, Cell<u64>);

    impl Source for Counting {
        fn size(&self) -> u64 {
            self.0.len() as u64
        }

        fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
            self.1.update(|reads| reads + 1);
            (&self.0[..]).fill(offset, buffer)
        }
    }

    #[test]
    fn short_reads_give_the_same_bytes_with_one_read_for_each_page() {
        let file = Counting((0..100_000u32).map(|at| (at % 251) as u8).collect(), Cell::new(0));
        let cached = Cached::new(&file);
        for at in (0..file.0.len()).step_by(7) {
            let expected = &file.0[at..file.0.len().min(at + SHORT_READ)];
            assert_eq!(cached.read(at as u64, SHORT_READ).unwrap(), expected);
        }
        assert_eq!(file.1.get(), file.size().div_ceil(PAGE));
    }
}
