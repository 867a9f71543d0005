//! What every front end writes to.

use std::io;

use super::{Cause, FileId, Place};
use crate::rule::{HashRule, Rule};

pub(crate) trait Sink {
    /// Whether an ignore list silences the signature with this name and source text. A front end
    /// asks once for each signature, before it adds or skips it.
    fn ignores(&mut self, name: &str, text: &[u8]) -> bool;

    /// Adds a rule and says whether it loaded. One that is refused is counted as skipped.
    fn rule(&mut self, rule: Rule, place: Place) -> bool;

    fn hash(&mut self, rule: HashRule<'_>, place: Place);

    /// Counts a signature that cannot be used.
    fn skip(&mut self, name: Option<&str>, place: Place, cause: Cause);

    /// Tells the user of something that loads, but may not be what was meant.
    fn warn(&mut self, place: Place, message: &str);

    /// Counts a signature that its author meant for other releases of ClamAV.
    fn leave_out(&mut self);

    /// Finds the file that `from` names as `path`, and embeds it with the other sources.
    fn include(&mut self, from: FileId, path: &[u8]) -> io::Result<FileId>;

    /// Reads an included file, as `text::read_document` does.
    fn document(&self, file: FileId) -> io::Result<Vec<u8>>;
}
