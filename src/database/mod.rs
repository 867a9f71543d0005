//! The compiled form of signatures, and its file format.
//!
//! A database is one block of bytes, the same in memory as on disk, so a large one is mapped and
//! used in place. It has two layers:
//!
//! - The [`Envelope`] never changes between releases. It has a header, checksums and the sources.
//! - Inside it, the [`Catalog`] says where each table lies. These may change with
//!   [`LAYOUT_VERSION`], and a file of another layout is compiled again from its sources.
//!
//! A hit is followed through the tables like this: a [`Group`] finds an atom, the atom's
//! [`AtomRef`]s name the patterns that have it, and a [`PatternRecord`] names the [`RuleRecord`]s
//! that it triggers. A file may be forged, so a bad index gives a [`Fault`] and not a panic.

mod costs;
#[cfg(feature = "cli")]
mod describe;
pub(crate) mod encoding;
mod envelope;
mod fault;
mod group;
mod hashes;
mod image;
mod layout;
mod manifest;
mod records;
mod span;

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use serde::Serialize;

use crate::content::{Algorithm, Kind};
use crate::rule::{Subject, Supplement};
pub(crate) use envelope::{Access, DatabaseWriter, Envelope, has_magic};
pub(crate) use fault::Fault;
pub(crate) use group::{AtomRef, SortedAtoms, StoredAtomGroup};
pub(crate) use hashes::{HashMatch, HashRows, HashTables, Hashes};
pub(crate) use layout::*;
pub(crate) use manifest::{Manifest, SignatureContainer, SkipRecord, SourceFile};
pub(crate) use records::Records;
pub(crate) use span::Span;

/// Compiled signatures. Clones share the tables, and any number of threads may scan with them.
#[derive(Clone)]
pub struct Database(Arc<DatabaseInner>);

/// What the clones of a [`Database`] share.
struct DatabaseInner {
    envelope: Envelope,
    catalog: Catalog,
    costs: OnceLock<Mutex<costs::Costs>>,
    transient_notes: OnceLock<Vec<String>>,
}

impl Database {
    pub(crate) fn from_envelope(envelope: Envelope) -> Result<Database, Fault> {
        let catalog: Catalog = envelope.catalog()?;
        // Buffers are allocated by these numbers, so a forged file must not choose them freely.
        let Reach { behind, ahead } = catalog.reach;
        let fits =
            |plan: &Plan| plan.retention.head.max(plan.retention.tail) <= MOST_KEPT_OF_AN_END;
        let lengths = [
            catalog.rules.byte_length(),
            catalog.patterns.byte_length(),
            catalog.segments.byte_length(),
        ];
        if behind.max(ahead) > MOST_REACH
            || !catalog.plans.iter().all(fits)
            || lengths.iter().any(|&length| length > envelope.file_length())
        {
            return Err(Fault::Inconsistent);
        }
        Ok(Database(Arc::new(DatabaseInner {
            envelope,
            catalog,
            costs: OnceLock::new(),
            transient_notes: OnceLock::new(),
        })))
    }

    pub(crate) fn from_tables(
        writer: DatabaseWriter,
        manifest: &impl Serialize,
        catalog: &Catalog,
    ) -> Result<Database, Fault> {
        Database::from_envelope(
            writer.finish(&encoding::encode(manifest), &encoding::encode(catalog)),
        )
    }

    /// Adds notes on how it was opened this time, which are not saved with it.
    pub(crate) fn with_transient_notes(self, notes: Vec<String>) -> Database {
        self.0.transient_notes.get_or_init(|| notes);
        self
    }

    pub(crate) fn transient_notes(&self) -> &[String] {
        self.0.transient_notes.get().map_or(&[], Vec::as_slice)
    }

    /// How many signatures it can detect with.
    pub fn signature_count(&self) -> u64 {
        self.catalog().signature_count
    }

    /// Differs between databases of different content.
    #[cfg(feature = "cli")]
    pub(crate) fn identity(&self) -> [u8; 32] {
        self.envelope().identity()
    }

    #[inline]
    pub(crate) fn envelope(&self) -> &Envelope {
        &self.0.envelope
    }

    #[inline]
    pub(crate) fn catalog(&self) -> &Catalog {
        &self.0.catalog
    }

    #[inline]
    pub(crate) fn plan(&self, kind: Kind) -> &Plan {
        &self.catalog().plans[kind as usize]
    }

    #[inline]
    pub(crate) fn rule(&self, id: RuleId) -> Result<&RuleRecord, Fault> {
        self.catalog().rules.get(self.envelope(), id)
    }

    #[inline]
    pub(crate) fn pattern(&self, id: PatternId) -> Result<&PatternRecord, Fault> {
        self.catalog().patterns.get(self.envelope(), id)
    }

    #[inline]
    pub(crate) fn segment(&self, id: u32) -> Result<&Segment, Fault> {
        self.catalog().segments.get(self.envelope(), id)
    }

    /// The lists that are no rules. They are decoded on first use.
    #[allow(dead_code)]
    pub(crate) fn supplement(&self) -> Result<&Supplement, Fault> {
        self.catalog().supplement.get(self.envelope(), 0)
    }

    pub(crate) fn hashes(&self, subject: Subject, algorithm: Algorithm) -> Hashes<'_> {
        self.catalog().hashes.of(self.envelope(), subject, algorithm)
    }

    pub(crate) fn has_hashes(&self, subject: Subject) -> bool {
        Algorithm::ALL.into_iter().any(|algorithm| self.hashes(subject, algorithm).reaches(0))
    }

    /// Whether any signature at all applies to this kind of content.
    pub(crate) fn covers(&self, kind: Kind) -> bool {
        let plan = self.plan(kind);
        !plan.first_pass[0].is_empty()
            || !plan.always.is_empty()
            || Subject::of_whole(kind).iter().any(|&subject| self.has_hashes(subject))
            || kind == Kind::Pe && Subject::PARTS.into_iter().any(|part| self.has_hashes(part))
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Database").field("signatures", &self.signature_count()).finish()
    }
}
