//! One occurrence of a pattern, and the bytes that it matched.

use std::sync::Arc;

use crate::content::AddressMap;

/// One occurrence of a pattern.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match {
    pub(crate) offset: u64,
    pub(crate) length: u64,
    pub(crate) identifier: Option<Arc<str>>,
    /// The place of its YARA string among those of the rule.
    pub(crate) string_index: u32,
    /// See [`Label::first_before_xor`](crate::rule::Label::first_before_xor).
    pub(crate) first_before_xor: Option<u8>,
    pub(crate) excerpt: Option<Box<Excerpt>>,
}

/// The first bytes of a match, and those on either side of all of it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Excerpt {
    pub(crate) before: Vec<u8>,
    pub(crate) matched: Vec<u8>,
    pub(crate) after: Vec<u8>,
}

impl Match {
    /// Turns its offset into an address, and drops the context that lies beyond a hole.
    pub(super) fn locate(&mut self, addresses: &AddressMap) {
        let (start, region) = addresses.locate(self.offset);
        let (last, last_region) = addresses.locate(self.offset + self.length.saturating_sub(1));
        self.offset = start;
        if let Some(Excerpt { before, after, .. }) = self.excerpt.as_deref_mut() {
            before.drain(..(before.len() as u64).saturating_sub(start - region.start) as usize);
            after.truncate(last_region.end.saturating_sub(last + 1) as usize);
        }
    }

    /// Where it starts, counting from 0.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Its length in bytes, gaps included.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// The identifier of the YARA string that it is of, with its `$`.
    pub fn identifier(&self) -> Option<&str> {
        self.identifier.as_deref()
    }

    /// The bytes that matched, as they stand in the object. There are fewer than [`Match::length`]
    /// if that is more than [`ScanOptions::match_bytes`](crate::ScanOptions::match_bytes).
    ///
    /// `None` if they were not asked for, or could not be read again.
    ///
    /// ```
    /// use weirscan::{Compiler, ScanOptions, Scanner};
    ///
    /// let database = Compiler::new().add_text_pattern(b"fish").build()?;
    /// let mut options = ScanOptions::default();
    /// (options.matches, options.match_bytes, options.match_context) = (true, 64, 4);
    /// let report = Scanner::new(&database, options).scan_bytes(b"one fish, two");
    /// let found = &report.detections()[0].matches().unwrap()[0];
    /// assert_eq!(found.bytes(), Some(&b"fish"[..]));
    /// assert_eq!([found.before(), found.after()], [b"one ", b", tw"]);
    /// # Ok::<(), weirscan::Error>(())
    /// ```
    pub fn bytes(&self) -> Option<&[u8]> {
        self.excerpt.as_ref().map(|excerpt| &excerpt.matched[..])
    }

    /// The bytes just before it, up to
    /// [`ScanOptions::match_context`](crate::ScanOptions::match_context).
    pub fn before(&self) -> &[u8] {
        self.excerpt.as_ref().map_or(&[], |excerpt| &excerpt.before)
    }

    /// The bytes just after its end, likewise.
    pub fn after(&self) -> &[u8] {
        self.excerpt.as_ref().map_or(&[], |excerpt| &excerpt.after)
    }

    /// The key under which a YARA string with the `xor` modifier matched. It is known only along
    /// with [`Match::bytes`].
    pub fn xor_key(&self) -> Option<u8> {
        Some(self.first_before_xor? ^ self.bytes()?.first()?)
    }
}
