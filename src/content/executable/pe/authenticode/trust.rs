//! ClamAV's certificates and catalogs, and what they say about a file.

use std::io;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::catalog::Digested;
use super::chain::{Verifier, rules_for};
use super::image::MAX_TABLE;
use super::signed_data::{DigestInfo, INDIRECT_DATA, SignedData};
use super::{CertificateRule, DigestAlgorithm, Image, SecurityCatalog, coverage};
use crate::budget::Deadline;
use crate::content::Source;
use crate::content::executable::Reader;

/// No more of a stream's end is held in memory for its certificate table.
const LONGEST_TAIL: u64 = 1 << 20;
const LONGEST_HEADERS: u64 = 64 << 10;

/// All that the `.crb` and `.cat` files of a database say.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TrustStore {
    rules: Vec<CertificateRule>,
    catalogs: Vec<SecurityCatalog>,
    /// The kinds of digest that the catalogs have.
    digested: Vec<Digested>,
}

/// The part of a trusted file that no trusted party has signed.
#[derive(Default)]
pub(crate) struct Unsigned {
    /// The file's headers, which are signed, and which signatures for programs may need to see.
    pub(crate) headers: Vec<u8>,
    /// Those of the certificate table, one run after another. Empty if the file has none.
    pub(crate) bytes: Vec<u8>,
    /// Where in the file they lie, and the checksum and the table's header too, in order.
    pub(crate) ranges: Vec<Range<u64>>,
}

impl TrustStore {
    pub(crate) fn add_rule(&mut self, rule: CertificateRule) {
        self.rules.push(rule);
    }

    pub(crate) fn add_catalog(&mut self, catalog: SecurityCatalog) {
        let is_new = |kind: &Digested| catalog.has_any(*kind) && !self.digested.contains(kind);
        self.digested.extend(Vec::from_iter(Digested::ALL.into_iter().filter(is_new)));
        self.catalogs.push(catalog);
    }

    /// How many of the rules are signatures, in that they detect something.
    pub(crate) fn blocked_count(&self) -> u64 {
        self.rules.iter().filter(|rule| !rule.is_trusted).count() as u64
    }

    /// `None` if the store can have nothing to say about a file that starts with `head`. Otherwise,
    /// how many of the file's last bytes are likely to be its certificate table.
    pub(crate) fn concerns(&self, head: &[u8]) -> Option<usize> {
        if self.rules.is_empty() {
            return None;
        }
        let is_listable = self.digested.contains(&Digested::WholeFile);
        if !head.starts_with(b"MZ") {
            return is_listable.then_some(0);
        }
        let reader = Reader::new(&head);
        match Image::read(&reader).map(|image| image.table) {
            Some(Some(table)) => Some((table.end - table.start).min(LONGEST_TAIL) as usize),
            Some(None) => (!self.digested.is_empty()).then_some(0),
            None => (is_listable || Image::may_lie_beyond(&reader)).then_some(0),
        }
    }

    /// The rules that block a certificate in one of the file's signatures. As in ClamAV, it is
    /// enough that the certificate is there, so nothing is verified and the file is not hashed.
    ///
    /// A signature that is too long to read is an error of the kind `FileTooLarge`.
    pub(crate) fn blocking(
        &self,
        file: &dyn Source,
        deadline: &Deadline,
    ) -> io::Result<Vec<&CertificateRule>> {
        if self.rules.iter().all(|rule| rule.is_trusted) {
            return Ok(Vec::new());
        }
        let reader = Reader::new(file);
        let bytes = Image::read(&reader).and_then(|image| image.first_entry(&reader));
        let first = bytes.as_deref().and_then(SignedData::read);
        if first.is_none() && bytes.as_ref().is_some_and(|it| it.len() as u64 == MAX_TABLE) {
            let text = format!("the program's signature is longer than {} MiB", MAX_TABLE >> 20);
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, text));
        }
        let mut blocking: Vec<&CertificateRule> = Vec::new();
        for certificate in first.iter().flat_map(SignedData::every_certificate) {
            deadline.check().map_err(io::Error::other)?;
            let rule = rules_for(&certificate, &self.rules).find(|rule| !rule.is_trusted);
            let is_new = |rule: &&CertificateRule| blocking.iter().all(|it| it.name != rule.name);
            blocking.extend(rule.filter(is_new));
        }
        reader.checked(blocking)
    }

    /// Whether the file's own signature or a catalog makes it trusted at the time `now`, and if so,
    /// which of its bytes that says nothing about. The file is hashed only if all else is in order.
    pub(crate) fn vouch_for(
        &self,
        file: &dyn Source,
        now: i64,
        deadline: &Deadline,
    ) -> io::Result<Option<Unsigned>> {
        let reader = Reader::new(file);
        let image = reader.checked(Image::read(&reader))?;
        let is_catalogued = |digested, digest: &[u8]| {
            let mut listing = self.catalogs.iter().filter(|it| it.lists(digested, digest));
            listing.any(|catalog| catalog.is_trusted(&Verifier::new(&self.rules, now)))
        };
        if self.digested.contains(&Digested::WholeFile) {
            let all = std::iter::once(0..file.size());
            if is_catalogued(
                Digested::WholeFile,
                &digest(DigestAlgorithm::Sha1, all, file, deadline)?,
            ) {
                return Ok(Some(Unsigned::default()));
            }
        }
        let Some(image) = image else { return Ok(None) };
        let Some(ranges) = image.signed_ranges(file.size()) else { return Ok(None) };
        let digest = |algorithm| digest(algorithm, ranges.clone(), file, deadline);

        let verifier = Verifier::new(&self.rules, now);
        let table = reader.checked(image.final_table(&reader))?.unwrap_or_default();
        let claim = SignedData::read(&table).filter(|it| verifier.trusts(it, INDIRECT_DATA));
        let claim = claim.and_then(|signed| DigestInfo::of_file(signed.content(INDIRECT_DATA)?));
        if claim.is_none() && self.digested.is_empty() {
            return Ok(None);
        }
        let mut unsigned = Unsigned::default();
        if image.table.is_some() {
            let Some(uncovered) = coverage::uncovered(&table, &verifier) else { return Ok(None) };
            let headers = file.read(0, image.headers_end.min(LONGEST_HEADERS) as usize)?;
            unsigned = Unsigned {
                headers: headers.into_owned(),
                ranges: image.unsigned_ranges(&uncovered),
                bytes: uncovered.into_iter().flat_map(|range| &table[range]).copied().collect(),
            };
        }
        if let Some(claim) = claim
            && let Some(algorithm) = DigestAlgorithm::named(claim.algorithm)
            && digest(algorithm)? == claim.digest
        {
            return Ok(Some(unsigned));
        }
        for &digested in &self.digested {
            if let Digested::Image(algorithm) = digested
                && is_catalogued(digested, &digest(algorithm)?)
            {
                return Ok(Some(unsigned));
            }
        }
        Ok(None)
    }
}

fn digest(
    algorithm: DigestAlgorithm,
    ranges: impl IntoIterator<Item = Range<u64>>,
    file: &dyn Source,
    deadline: &Deadline,
) -> io::Result<Vec<u8>> {
    algorithm.of_pieces(|update| {
        for range in ranges {
            file.stream(range, &mut |piece| {
                update(piece);
                deadline.check().is_ok()
            })?;
        }
        deadline.check().map_err(io::Error::other)
    })
}
