//! Runs the front ends (the parsers in `syntax`) over a bundle of sources. Each rule goes to the
//! [`Builder`], and the manifest records what was loaded and what was skipped.

use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;

use super::Builder;
use super::progress::{ProgressListener, ProgressMeter, Stage};
use super::sources::Bundle;
use crate::database::{Database, Manifest, SkipRecord, SourceFile};
use crate::error::{Error, ErrorRepr};
use crate::rule::{HashRule, Origin, Rule, Supplement};
use crate::syntax::text::{decode, printable, read_document};
use crate::syntax::{
    FrontEnds, IgnoreList, RuleSink, SignatureFormat, SkipCause, SourceId, SourceLocation,
};

/// How many malformed signatures the manifest lists, and how many unsupported ones.
const MOST_LISTED: u64 = 5_000;

/// Compiles a bundle. Also gives the paths that its files include, whether they exist or not.
pub(super) fn load(
    bundle: Bundle,
    listener: Option<&ProgressListener>,
) -> Result<(Database, Vec<PathBuf>), Error> {
    let meter = ProgressMeter::start(listener, Stage::Parsing, bundle.size());
    let mut reader = FrontEnds::default();
    let mut files: Vec<(SourceId, SignatureFormat)> = bundle.formats().collect();
    files.sort_by_key(|(_, format)| format.turn());
    let manifest = bundle.manifest();
    let mut loader = Loader {
        bundle,
        manifest,
        builder: Builder::new(),
        ignored: IgnoreList::default(),
        last_skipped: None,
        namespace: None,
    };
    for (file, format) in files {
        loader.read(file, format, &mut reader, &meter)?;
    }
    ProgressMeter::start(listener, Stage::Indexing, 0);
    let Loader { mut bundle, manifest, builder, .. } = loader;
    let included = bundle.take_included_paths();
    Ok((builder.finish(&manifest, bundle.into_bytes())?, included))
}

/// The [`RuleSink`] of a compilation: it receives all that the front ends produce.
struct Loader {
    bundle: Bundle,
    manifest: Manifest,
    builder: Builder,
    ignored: IgnoreList,
    last_skipped: Option<SkipRecord>,
    namespace: Option<String>,
}

impl Loader {
    fn read(
        &mut self,
        file: SourceId,
        format: SignatureFormat,
        reader: &mut FrontEnds,
        meter: &ProgressMeter<'_>,
    ) -> Result<(), Error> {
        let is_one_off =
            matches!(format, SignatureFormat::TextPattern | SignatureFormat::HexPattern);
        self.last_skipped = None;
        self.namespace = (format == SignatureFormat::Yara).then(|| self.source(file).name.clone());
        let settings = self.bundle.settings(file);
        let outcome = self.bundle.open(file).and_then(|stored| {
            let stored = meter.watch(stored);
            match format {
                _ if is_one_off => {
                    reader.read(format, file, BufReader::new(stored), &settings, self)
                }
                SignatureFormat::Ignore => self.ignored.read(decoded(stored)?),
                _ => reader.read(format, file, decoded(stored)?, &settings, self),
            }
        });
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                self.skip(
                    None,
                    SourceLocation { file, line: 1, column: 1 },
                    SkipCause::Malformed(error.to_string()),
                );
            }
            Err(error) => {
                let name = self.source(file).name.clone();
                return Err(ErrorRepr::File { name, fault: error.into() }.into());
            }
            Ok(()) => {}
        }
        // Someone who types a pattern wants that pattern, or no scan.
        match self.last_skipped.take() {
            Some(skipped) if is_one_off => Err(ErrorRepr::Pattern(skipped).into()),
            _ => Ok(()),
        }
    }

    fn source(&mut self, file: SourceId) -> &mut SourceFile {
        &mut self.manifest.sources[file.0]
    }
}

fn decoded(stored: impl io::Read) -> io::Result<impl BufRead> {
    Ok(BufReader::with_capacity(64 << 10, decode(stored)?))
}

impl RuleSink for Loader {
    fn ignores(&mut self, name: &str, text: &[u8]) -> bool {
        let is_ignored = self.ignored.contains(name, text);
        self.manifest.ignored += u64::from(is_ignored);
        is_ignored
    }

    fn rule(&mut self, mut rule: Rule, place: SourceLocation) -> bool {
        let source = &self.manifest.sources[place.file.0].name;
        let origin = |namespace| Box::new(Origin { namespace, source: source.clone() });
        rule.details.origin = self.namespace.clone().map(origin);
        rule.details.is_official = self.bundle.is_official(place.file);
        let name = rule.name.clone();
        let added = self.builder.add_rule(rule);
        match &added {
            Ok(_) => self.source(place.file).loaded += 1,
            Err(error) => self.skip(Some(&name), place, SkipCause::Malformed(error.to_string())),
        }
        added.is_ok()
    }

    fn hash(&mut self, rule: HashRule<'_>, place: SourceLocation) {
        match self.builder.add_hash(rule, self.bundle.is_official(place.file)) {
            Ok(()) => self.source(place.file).loaded += 1,
            Err(error) => {
                self.skip(Some(rule.name), place, SkipCause::Malformed(error.to_string()))
            }
        }
    }

    fn supplement(&mut self, place: SourceLocation) -> &mut Supplement {
        self.source(place.file).loaded += 1;
        &mut self.builder.supplement
    }

    fn is_official(&self, file: SourceId) -> bool {
        self.bundle.is_official(file)
    }

    fn skip(&mut self, name: Option<&str>, place: SourceLocation, cause: SkipCause) {
        self.source(place.file).skipped += 1;
        let manifest = &mut self.manifest;
        let count = match cause {
            SkipCause::Malformed(_) => {
                manifest.malformed += 1;
                manifest.malformed
            }
            SkipCause::Unsupported(kind) => {
                *manifest.unsupported.entry(kind.to_owned()).or_default() += 1;
                manifest.unsupported.values().sum()
            }
        };
        let skipped = SkipRecord {
            name: name.map(|name| printable(name.as_bytes()).into_owned()),
            file: manifest.sources[place.file.0].name.clone(),
            line: place.line,
            column: place.column,
            cause: printable(cause.to_string().as_bytes()).into_owned(),
            unsupported: matches!(cause, SkipCause::Unsupported(_)),
        };
        if count <= MOST_LISTED {
            manifest.skipped.push(skipped.clone());
        }
        self.last_skipped = Some(skipped);
    }

    fn warn(&mut self, place: SourceLocation, message: &str) {
        let note = format!("{}:{}: {message}", self.source(place.file).name, place.line);
        self.manifest.notes.push(note);
    }

    fn leave_out(&mut self) {
        self.manifest.other_releases += 1;
    }

    fn include(&mut self, from: SourceId, path: &[u8]) -> io::Result<SourceId> {
        let file = self.bundle.include(from, path)?;
        if file.0 == self.manifest.sources.len() {
            self.manifest.sources.push(self.bundle.describe(file));
        }
        Ok(file)
    }

    fn document(&self, file: SourceId) -> io::Result<Vec<u8>> {
        read_document(decoded(self.bundle.open(file)?)?)
    }
}
