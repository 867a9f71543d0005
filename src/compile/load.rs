//! Runs the front ends (the parsers in `syntax`) over one batch of units. Each rule goes to the
//! [`Builder`] and each hash into a row, and what happens to every signature is counted.

use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use super::builder::{Builder, Partition};
use super::digests::{Digester, RuleDigest};
use super::ledger::{RuleTraits, UnitCounts};
use super::progress::ProgressMeter;
use super::sources::Bundle;
use super::tally::Remarks;
use super::units::{Batch, Content, Unit};
use super::update::Retiring;
use crate::database::{HashRows, SkipRecord, TableSet};
use crate::error::{Error, ErrorRepr};
use crate::rule::{HashRule, Origin, Rule, Subject, Supplement};
use crate::syntax::text::{decode, printable, read_document};
use crate::syntax::{
    FrontEnds, IgnoreList, NameKey, RuleSink, SignatureFormat, SkipCause, SourceId, SourceLocation,
    name_key,
};

/// What all the batches of one compilation share.
pub(super) struct LoadContext<'a> {
    pub(super) bundle: &'a Bundle,
    pub(super) ignored: &'a IgnoreList,
    pub(super) retiring: &'a Retiring,
    pub(super) meter: ProgressMeter<'a>,
    /// The size of all units of rules, those that an update keeps included.
    pub(super) rules_size: u64,
    pub(super) stores_deferred: bool,
}

/// What a batch was compiled to.
#[derive(Default)]
pub(super) struct LoadedBatch<'a> {
    pub(super) units: Vec<LoadedUnit<'a>>,
    pub(super) partition: Option<Partition>,
    /// The digest of each rule in the partition.
    pub(super) rules: Vec<RuleDigest>,
    /// The digests of those that have a `HandlerType`.
    pub(super) handlers: Vec<RuleDigest>,
    /// The kinds of content that the rules apply to, and the like.
    pub(super) added_traits: RuleTraits,
    /// The `name_key` of each signature.
    pub(super) names: Vec<NameKey>,
    pub(super) hashes: HashRows,
    pub(super) supplement: Supplement,
    pub(super) remarks: Remarks,
}

/// What one unit of a batch was compiled to.
pub(super) struct LoadedUnit<'a> {
    pub(super) unit: &'a Unit,
    pub(super) counts: UnitCounts,
    pub(super) is_reusable: bool,
    /// Its parts of [`LoadedBatch::rules`] and [`LoadedBatch::names`].
    pub(super) rules: Range<usize>,
    pub(super) names: Range<usize>,
    pub(super) hash_chunk: Option<u32>,
}

impl LoadContext<'_> {
    pub(super) fn load<'u>(&self, batch: &Batch<'u>) -> Result<LoadedBatch<'u>, Error> {
        let (mut builder, mut loaded) = (Builder::default(), LoadedBatch::default());
        let (mut front_ends, mut digester) = (FrontEnds::default(), Digester::default());
        let mut hash_chunks = batch.hash_units_before..;
        for &unit in &batch.units {
            let (rules, names) = (loaded.rules.len(), loaded.names.len());
            let is_of_hashes = matches!(unit.content, Content::Hashes(_));
            let mut loader = Loader {
                context: self,
                builder: &mut builder,
                digester: &mut digester,
                batch: &mut loaded,
                unit,
                counts: UnitCounts { loaded: vec![0; unit.files.len()], ..UnitCounts::default() },
                is_reusable: unit.content != Content::Dependent,
                hash_chunk: is_of_hashes.then(|| hash_chunks.next()).flatten(),
                namespace: None,
                last_skipped: None,
            };
            unit.files.iter().try_for_each(|&file| loader.read(file, &mut front_ends))?;
            let Loader { counts, is_reusable, hash_chunk, .. } = loader;
            let (rules, names) = (rules..loaded.rules.len(), names..loaded.names.len());
            loaded.units.push(LoadedUnit { unit, counts, is_reusable, rules, names, hash_chunk });
            self.meter.advance(unit.size);
        }
        loaded.hashes.drop_repeated_sizes();
        let share = batch.rules_size as f64 / self.rules_size.max(1) as f64;
        loaded.partition = builder.finish(share, self.stores_deferred)?;
        Ok(loaded)
    }
}

/// Reads all the ignore lists. One that is no text is reported when its unit is loaded.
pub(super) fn ignore_lists(bundle: &Bundle) -> Result<IgnoreList, Error> {
    let mut ignored = IgnoreList::default();
    for (file, _) in bundle.formats().filter(|(_, format)| *format == SignatureFormat::Ignore) {
        match decoded(bundle, file).and_then(|text| ignored.read(text)) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {}
            outcome => outcome.map_err(|error| unreadable(bundle, file, error))?,
        }
    }
    Ok(ignored)
}

/// The text of a file in UTF-8.
pub(super) fn decoded(bundle: &Bundle, file: SourceId) -> io::Result<impl BufRead + use<>> {
    Ok(BufReader::new(decode(bundle.open(file)?)?))
}

pub(super) fn unreadable(bundle: &Bundle, file: SourceId, error: io::Error) -> Error {
    ErrorRepr::File { name: bundle.name(file).to_owned(), fault: error.into() }.into()
}

/// The [`RuleSink`] for one unit: it receives all that the front ends produce.
struct Loader<'a, 'u> {
    context: &'a LoadContext<'a>,
    builder: &'a mut Builder,
    digester: &'a mut Digester,
    batch: &'a mut LoadedBatch<'u>,
    unit: &'u Unit,
    counts: UnitCounts,
    is_reusable: bool,
    hash_chunk: Option<u32>,
    /// The YARA file that is being read, as opposed to those that it includes.
    namespace: Option<SourceId>,
    last_skipped: Option<SkipRecord>,
}

impl Loader<'_, '_> {
    fn read(&mut self, file: SourceId, front_ends: &mut FrontEnds) -> Result<(), Error> {
        let bundle = self.context.bundle;
        let Some(format) = bundle.format(file) else { return Ok(()) };
        let is_yara = format == SignatureFormat::Yara;
        // A file of another format that a YARA file includes has units of its own.
        if !is_yara && self.unit.files.len() > 1 {
            return Ok(());
        }
        self.namespace = is_yara.then_some(file);
        let (settings, lines) = (bundle.settings(file), self.unit.lines);
        let mut parse =
            |text: &mut dyn BufRead| front_ends.read(format, file, text, &settings, self);
        let is_one_off =
            matches!(format, SignatureFormat::TextPattern | SignatureFormat::HexPattern);
        let outcome = match lines {
            Some((chunk, _)) => {
                let text = bundle.read(chunk.frame)?;
                front_ends.read(format, file, &text[..], &settings, self)
            }
            None if is_one_off => bundle.open(file).and_then(|it| parse(&mut BufReader::new(it))),
            None => decoded(bundle, file).and_then(|mut text| parse(&mut text)),
        };
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                let start = SourceLocation { file, line: 1, column: 1 };
                self.skip(None, start, SkipCause::Malformed(error.to_string()));
            }
            outcome => outcome.map_err(|error| unreadable(bundle, file, error))?,
        }
        // Someone who types a pattern wants that pattern, or no scan.
        match self.last_skipped.take() {
            Some(skipped) if is_one_off => Err(ErrorRepr::Pattern(skipped).into()),
            _ => Ok(()),
        }
    }

    fn count_as_loaded(&mut self, place: SourceLocation) {
        let position = self.unit.files.partition_point(|file| file.0 < place.file.0);
        self.counts.loaded[position] += 1;
    }

    /// The line in its file, where the front end has counted from the start of the chunk.
    fn line(&self, place: SourceLocation) -> u32 {
        place.line.saturating_add(self.unit.lines.map_or(0, |(_, before)| before))
    }
}

impl RuleSink for Loader<'_, '_> {
    fn ignores(&mut self, name: &str, text: &[u8]) -> bool {
        self.batch.names.push(name_key(name));
        let is_ignored = self.context.ignored.contains(name, text);
        self.counts.ignored += u64::from(is_ignored);
        is_ignored
    }

    fn rule(&mut self, mut rule: Rule, place: SourceLocation) -> bool {
        let bundle = self.context.bundle;
        rule.details.is_official = bundle.is_official(place.file);
        rule.details.origin = self.namespace.map(|namespace| {
            let [namespace, source] = [namespace, place.file].map(|file| bundle.name(file).into());
            Box::new(Origin { namespace, source })
        });
        let ((digest, of_patterns), traits) = (self.digester.of_rule(&rule), RuleTraits::of(&rule));
        // Such a rule has others run on an object as another type. Every update therefore has it,
        // or the signatures that it adds would not be enough to scan with by themselves.
        let is_handler = rule.details.handler.is_some();
        if is_handler {
            self.is_reusable = false;
            self.batch.handlers.push(digest);
        }
        if is_handler || !self.context.retiring.keep(digest) {
            let name = rule.name.clone();
            if let Err(error) = self.builder.add_rule(rule, &of_patterns) {
                self.skip(Some(&name), place, SkipCause::Malformed(error.to_string()));
                return false;
            }
            self.batch.rules.push(digest);
            self.batch.added_traits = self.batch.added_traits.union(traits);
        }
        self.counts.traits = self.counts.traits.union(traits);
        self.counts.signatures += 1;
        self.count_as_loaded(place);
        true
    }

    fn hash(&mut self, rule: HashRule<'_>, place: SourceLocation) {
        let Some(chunk) = self.hash_chunk else {
            let cause = SkipCause::Unsupported("hashes in files of this format");
            return self.skip(Some(rule.name), place, cause);
        };
        self.batch.hashes.push(&rule, chunk, place.line - 1);
        let table = TableSet::of(rule.subject, rule.digest.algorithm());
        self.counts.hash_tables = self.counts.hash_tables.union(table);
        self.counts.traits.depend_on_bounds = true;
        self.counts.signatures += u64::from(rule.subject != Subject::Allowed);
        self.count_as_loaded(place);
    }

    fn supplement(&mut self, place: SourceLocation) -> &mut Supplement {
        self.count_as_loaded(place);
        self.counts.supplement_entries += 1;
        &mut self.batch.supplement
    }

    fn skip(&mut self, name: Option<&str>, place: SourceLocation, cause: SkipCause) {
        let skipped = SkipRecord {
            name: name.map(|name| printable(name.as_bytes()).into_owned()),
            file: self.context.bundle.name(place.file).to_owned(),
            line: self.line(place),
            column: place.column,
            cause: printable(cause.to_string().as_bytes()).into_owned(),
            unsupported: matches!(cause, SkipCause::Unsupported(_)),
        };
        self.batch.remarks.skip(place.file, &cause, &skipped);
        (self.is_reusable, self.last_skipped) = (false, Some(skipped));
    }

    fn warn(&mut self, place: SourceLocation, message: &str) {
        let line = self.line(place);
        self.batch.remarks.warn(place.file, line, message);
        self.is_reusable = false;
    }

    fn leave_out(&mut self) {
        self.counts.other_releases += 1;
    }

    fn include(&mut self, from: SourceId, path: &[u8]) -> io::Result<SourceId> {
        self.context.bundle.include(from, path)
    }

    fn document(&self, file: SourceId) -> io::Result<Vec<u8>> {
        read_document(decoded(self.context.bundle, file)?)
    }
}
