//! The compiled form of signatures, and its file format.
//!
//! A database is the same in memory as on disk, so a large one is mapped and used in place. It has
//! two layers:
//!
//! - Every release can read the [`Envelope`]. It has a header, checksums and the sources.
//! - Inside it, the [`Catalog`] says where each table lies. These may change with
//!   [`LAYOUT_VERSION`], and a file of another layout is compiled again from its sources.
//!
//! An update leaves the tables of the base as they are. It adds tables for the new signatures, and a
//! catalog that names both and says which of the old ones are retired. The engine sees no difference.
//!
//! A hit is followed through the tables like this: a [`Group`] finds an atom, the atom's
//! [`AtomRef`]s name the patterns that have it, and a [`PatternRecord`] names the [`RuleRecord`]s
//! that it triggers. A file may be forged, so a bad index gives a [`Fault`] and not a panic.

#[cfg(feature = "cli")]
mod additions;
mod atom_list;
mod costs;
#[cfg(feature = "cli")]
mod describe;
pub(crate) mod encoding;
mod envelope;
mod fault;
mod frame;
mod group;
mod hash_rows;
mod hashes;
mod header;
mod id_set;
mod image;
mod layout;
mod manifest;
mod pages;
mod partition;
mod records;
mod saving;
mod span;
mod writer;

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use crate::content::{Algorithm, Kind};
use crate::rule::{Subject, Supplement};
pub(crate) use envelope::{Access, Envelope};
pub(crate) use fault::Fault;
pub(crate) use frame::Frame;
pub(crate) use group::{AtomRef, BuiltGroup, StoredAtomGroup};
pub(crate) use hash_rows::HashRows;
pub(crate) use hashes::{HashChunk, HashMatch, HashRow, HashTables, Hashes, TableSet};
pub(crate) use header::has_magic;
pub(crate) use id_set::IdSet;
pub(crate) use layout::*;
pub(crate) use manifest::{Manifest, SignatureContainer, SkipRecord, SourceFile};
pub(crate) use partition::{EncodedPartition, IdShift};
pub(crate) use records::{EncodedRecords, Records};
#[cfg(feature = "cli")]
pub(crate) use saving::folder_of;
pub(crate) use span::Span;
pub(crate) use writer::{DatabaseWriter, WrittenBytes};

/// Compiled signatures. Clones share the tables, and any number of threads may scan with them.
#[derive(Clone)]
pub struct Database(Arc<DatabaseInner>);

/// What the clones of a [`Database`] share.
struct DatabaseInner {
    envelope: Envelope,
    catalog: Catalog,
    /// For each kind of content, the group of deferred patterns that was built in memory, if any.
    /// `None` if their records proved damaged.
    deferred_groups: [OnceLock<Option<BuiltGroup>>; Kind::ALL.len()],
    costs: OnceLock<Mutex<costs::Costs>>,
    transient_notes: OnceLock<Vec<String>>,
}

impl Database {
    pub(crate) fn from_envelope(envelope: Envelope) -> Result<Database, Fault> {
        Database::with_catalog(envelope.catalog()?, envelope)
    }

    fn with_catalog(catalog: Catalog, envelope: Envelope) -> Result<Database, Fault> {
        // Buffers are allocated by these numbers, so a forged file must not choose them freely.
        let Reach { behind, ahead } = catalog.reach;
        let fits =
            |plan: &Plan| plan.retention.head.max(plan.retention.tail) <= MOST_KEPT_OF_AN_END;
        let counts = [
            catalog.rules.len(),
            catalog.patterns.len(),
            catalog.segments.len(),
            catalog.supplement.len(),
        ];
        if behind.max(ahead) > MOST_REACH
            || !catalog.rule_set.plans.iter().all(fits)
            || counts.iter().any(|&count| count as u64 > envelope.length())
        {
            return Err(Fault::Inconsistent);
        }
        Ok(Database(Arc::new(DatabaseInner {
            envelope,
            catalog,
            deferred_groups: Default::default(),
            costs: OnceLock::new(),
            transient_notes: OnceLock::new(),
        })))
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

    /// Whether nothing was loaded that could have an effect.
    pub(crate) fn is_empty(&self) -> bool {
        self.signature_count() == 0 && self.catalog().supplement_count == 0
    }

    /// The same for databases that were compiled from the same sources, fresh or by an update.
    #[cfg(feature = "cli")]
    pub(crate) fn identity(&self) -> [u8; 32] {
        self.catalog().identity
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
        &self.catalog().rule_set.plans[kind as usize]
    }

    #[inline]
    pub(crate) fn rule(&self, id: RuleId) -> Result<&RuleRecord, Fault> {
        self.catalog().rules.get(id, || self.decode_rule(id))
    }

    #[inline]
    pub(crate) fn pattern(&self, id: PatternId) -> Result<&PatternRecord, Fault> {
        self.catalog().patterns.get(id, || self.decode_pattern(id))
    }

    #[inline]
    pub(crate) fn segment(&self, id: u32) -> Result<&Segment, Fault> {
        self.catalog().segments.get(id, || self.decode_segment(id))
    }

    /// The lists that are no rules. They are decoded on first use.
    pub(crate) fn supplement(&self) -> Result<&Supplement, Fault> {
        let records = &self.catalog().supplement;
        records.get(0, || Ok(records.decode(self.envelope(), 0)?.0))
    }

    /// The deferred patterns for this kind of content as one group, which is built on first use.
    pub(crate) fn deferred_group(&self, kind: Kind) -> Result<&BuiltGroup, Fault> {
        let build = || {
            let mut pairs = Vec::new();
            for id in 0..self.catalog().patterns.len() as PatternId {
                let pattern = self.decode_pattern(id).ok()?;
                if let Lookup::Search(more) = pattern.lookup
                    && pattern.deferred.contains(kind)
                {
                    pairs.extend(more);
                }
            }
            Some(BuiltGroup::new(pairs))
        };
        self.0.deferred_groups[kind as usize].get_or_init(build).as_ref().ok_or(Fault::Inconsistent)
    }

    pub(crate) fn hashes(&self, subject: Subject, algorithm: Algorithm) -> Hashes<'_> {
        self.catalog().hashes.of(self.envelope(), subject, algorithm)
    }

    pub(crate) fn has_hashes(&self, subject: Subject) -> bool {
        Algorithm::ALL.into_iter().any(|algorithm| self.hashes(subject, algorithm).reaches(0))
    }

    /// Whether any signature at all applies to this kind of content.
    pub(crate) fn covers(&self, kind: Kind) -> bool {
        self.catalog().rule_set.scope.contains(kind)
            || Subject::of_whole(kind).iter().any(|&subject| self.has_hashes(subject))
            || kind == Kind::Pe && Subject::PARTS.into_iter().any(|part| self.has_hashes(part))
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Database").field("signatures", &self.signature_count()).finish()
    }
}
