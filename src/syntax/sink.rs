//! What every front end writes to.

use std::io;

use super::{SkipCause, SourceId, SourceLocation};
use crate::rule::{HashRule, Rule, Supplement};

/// Receives what a front end reads: rules, hash signatures, warnings and skipped signatures.
pub(crate) trait RuleSink {
    /// Whether an ignore list silences the signature with this name and source text. A front end
    /// asks once for each signature, before it adds or skips it.
    fn ignores(&mut self, name: &str, text: &[u8]) -> bool;

    /// Adds a rule and says whether it loaded. One that is refused is counted as skipped.
    fn rule(&mut self, rule: Rule, place: SourceLocation) -> bool;

    fn hash(&mut self, rule: HashRule<'_>, place: SourceLocation);

    /// Counts an entry of a supplement format as loaded, and gives the supplement to add it to.
    fn supplement(&mut self, place: SourceLocation) -> &mut Supplement;

    /// Counts a signature that cannot be used.
    fn skip(&mut self, name: Option<&str>, place: SourceLocation, cause: SkipCause);

    /// Tells the user of something that loads, but may not be what was meant.
    fn warn(&mut self, place: SourceLocation, message: &str);

    /// Counts a signature that its author meant for other releases of ClamAV.
    fn leave_out(&mut self);

    /// Finds the file that `from` names as `path` among the sources.
    fn include(&mut self, from: SourceId, path: &[u8]) -> io::Result<SourceId>;

    /// Reads an included file, as `text::read_document` does.
    fn document(&self, file: SourceId) -> io::Result<Vec<u8>>;
}
