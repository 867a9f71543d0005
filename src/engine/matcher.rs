//! Takes one run of bytes in chunks, and says at its end which signatures match.

use std::io;

use super::digests::{Digests, Outlook};
use super::evidence::{Coverage, Evidence};
use super::finder::Finder;
use super::kept::Kept;
use super::scout::{Scout, Survey};
use super::search::Search;
use super::window::Window;
use super::{Cause, Findings, Reason, Settings};
use crate::content::{Ancestry, Kind, Source, Spool};
use crate::database::{Database, Fault, size_class};

/// Reusable from object to object. Once warm, feeding it allocates only for what it finds.
pub(crate) struct Matcher {
    pass: FirstPass,
    kept: Kept,
    input: Input,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Input {
    /// The caller can show the bytes again.
    Lasting,
    /// A stream whose bytes so far are all in memory, unsearched. If it ends here, it is scanned
    /// like a file: its size is known, and only the lead is searched for.
    Held,
    Flowing,
}

struct FirstPass {
    database: Database,
    settings: Settings,
    window: Window,
    search: Search,
    digests: Digests,
    kind: Kind,
    coverage: Coverage,
    position: u64,
    size: Option<u64>,
    fault: Option<Fault>,
    path: Vec<u8>,
    ancestry: Ancestry,
}

impl Matcher {
    pub(crate) fn new(database: &Database, settings: &Settings) -> Matcher {
        let pass = FirstPass {
            database: database.clone(),
            settings: settings.clone(),
            window: Window::new(settings.block_size, database.catalog().reach),
            search: Search::new(database, settings),
            digests: Digests::default(),
            kind: Kind::Other,
            coverage: Coverage::Partial,
            position: 0,
            size: None,
            fault: None,
            path: Vec::new(),
            ancestry: Ancestry::default(),
        };
        Matcher {
            pass,
            kept: Kept::new(Spool::new(settings.spool_in_memory, settings.max_spool)),
            input: Input::Held,
        }
    }

    /// Starts on new bytes. Give their size only if [`Matcher::finish`] will get them as a source;
    /// otherwise the matcher keeps what it may need of them.
    pub(crate) fn start(&mut self, kind: Kind, size: Option<u64>) {
        self.pass.kind = kind;
        self.kept.start();
        self.input = size.map_or(Input::Held, |_| Input::Lasting);
        if let Some(size) = size {
            self.pass.start(Outlook::Size(size));
        }
    }

    /// Tells rules the containers around the objects that end from here on.
    pub(crate) fn nest(&mut self, ancestry: Ancestry) {
        self.pass.ancestry = ancestry;
    }

    /// Tells rules the path of the objects from here on.
    pub(crate) fn name(&mut self, path: &[u8]) {
        path.clone_into(&mut self.pass.path);
    }

    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        if self.input == Input::Held
            && bytes.len() as u64 + self.kept.spool.size() > self.pass.settings.most_held()
        {
            match self.pass.database.plan(self.pass.kind).second_look.everything {
                true => self.release(Outlook::Spooled),
                false => self.let_go(),
            }
        }
        if self.input != Input::Lasting
            && let Err(loss) = self.kept.push(bytes)
        {
            self.let_go();
            self.kept.loss = Some(loss);
            return self.feed(bytes);
        }
        if self.input != Input::Held {
            self.pass.feed(bytes);
        }
    }

    /// What lets other threads find the hits in an object that was started with its size.
    /// `database` is this matcher's own.
    pub(crate) fn scout<'a>(&self, database: &'a Database) -> Scout<'a> {
        let FirstPass { settings: Settings { kernel, block_size, .. }, kind, coverage, .. } =
            self.pass;
        Scout { database, finders: finders(database, kind, coverage).collect(), kernel, block_size }
    }

    /// Hands over what a scout found in the bytes that are fed next.
    pub(crate) fn brief(&mut self, survey: Survey) {
        if !survey.is_empty() && self.pass.coverage != Coverage::Partial {
            self.pass.search.surveys.push(survey);
        }
    }

    /// Whether further bytes can change nothing: the one detection asked for has been made, or the
    /// database has proved damaged.
    pub(crate) fn is_done(&self) -> bool {
        self.input != Input::Held && self.pass.is_done()
    }

    /// Call when all bytes were fed, or [`Matcher::is_done`].
    pub(crate) fn finish(&mut self, source: Option<&dyn Source>) -> Findings {
        self.conclude(source, true)
    }

    /// Like [`Matcher::finish`] for bytes that could not be read to their end: reports only what
    /// holds whatever the rest is.
    pub(crate) fn abandon(&mut self) -> Findings {
        self.conclude(None, false)
    }

    fn conclude(&mut self, source: Option<&dyn Source>, is_whole: bool) -> Findings {
        if self.input == Input::Held {
            self.release(Outlook::Size(self.kept.spool.size()));
        }
        let is_whole = is_whole && !self.pass.is_done();
        let source = if self.input == Input::Lasting {
            source
        } else {
            self.kept.source().filter(|_| is_whole)
        };
        let mut findings = Findings::default();
        if let Err(fault) = self.pass.finish(
            source,
            self.kept.remains().filter(|_| is_whole),
            is_whole,
            &mut findings,
        ) {
            findings.reasons.push(Reason::new(Cause::Failure, fault));
        }
        findings.tidy(&self.pass.settings);
        self.kept.start();
        findings
    }

    /// Stops keeping everything, and so begins a first pass anew that leaves nothing for a second.
    fn let_go(&mut self) {
        let Matcher { pass, kept, input } = self;
        *input = Input::Flowing;
        pass.start(Outlook::Nothing);
        let second_look = pass.database.plan(pass.kind).second_look;
        if let Err(error) =
            kept.narrow(second_look, pass.window.history(), |bytes| pass.feed(bytes))
        {
            pass.fault = Some(error.into());
        }
    }

    /// Begins the first pass with the bytes that were held.
    fn release(&mut self, outlook: Outlook) {
        self.input = Input::Flowing;
        self.pass.start(outlook);
        self.pass.feed(
            self.kept.spool.in_memory(0, self.kept.spool.size() as usize).unwrap_or_default(),
        );
    }
}

impl FirstPass {
    fn start(&mut self, outlook: Outlook) {
        (self.size, self.coverage) = match outlook {
            Outlook::Size(size) => (Some(size), Coverage::Lead(size_class(size))),
            Outlook::Spooled => (None, Coverage::Lead(0)),
            Outlook::Nothing => (None, Coverage::LeadAndRest),
        };
        self.position = self.window.start(0);
        self.search.start();
        self.search.tallies.start(self.kind);
        self.fault = self.digests.start(&self.database, self.kind, outlook).err();
    }

    fn feed(&mut self, bytes: &[u8]) {
        self.position += bytes.len() as u64;
        if !self.is_done() {
            self.digests.feed(&self.database, bytes);
            self.search(bytes, Some(self.position) == self.size);
        }
    }

    fn search(&mut self, bytes: &[u8], is_last: bool) {
        let FirstPass { database, settings, window, search, coverage, .. } = self;
        let finders = finders(database, self.kind, *coverage);
        if finders.clone().next().is_none() {
            return;
        }
        let searched = window.feed(bytes, is_last, |block| {
            if settings.first && search.tallies.is_decided {
                *coverage = Coverage::Partial;
                return Ok(());
            }
            search.block(database, finders.clone(), block)
        });
        self.fault = self.fault.take().or(searched.err());
    }

    fn is_done(&self) -> bool {
        self.fault.is_some()
            || self.coverage == Coverage::Partial && !self.digests.may_allow(&self.database)
    }

    fn finish(
        &mut self,
        source: Option<&dyn Source>,
        remains: Option<(&dyn Source, &io::Error)>,
        is_whole: bool,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        if self.fault.is_none() {
            self.search(&[], true);
        }
        self.fault.take().map_or(Ok(()), Err)?;
        self.search.finish(&self.database)?;
        if is_whole {
            self.digests.finish(&self.database, source, &self.settings, findings)?;
        }
        let mut evidence = Evidence {
            database: &self.database,
            kind: self.kind,
            size: self.size.unwrap_or(self.position),
            source,
            coverage: if is_whole { self.coverage } else { Coverage::Partial },
            search: &mut self.search,
            window: &mut self.window,
            looked_for: Default::default(),
            wanted: Vec::new(),
            ends: remains.map(|(ends, _)| ends),
            obstacle: remains.map(|(_, loss)| loss.to_string()),
            given_up: Vec::new(),
            path: &self.path,
            ancestry: self.ancestry,
            tested: Default::default(),
            executable: None,
            object: None,
        };
        evidence.find_hashes_of_parts(&self.settings, findings)?;
        evidence.decide(&self.settings, findings)
    }
}

/// What the first pass searches with.
fn finders(
    database: &Database,
    kind: Kind,
    coverage: Coverage,
) -> impl Iterator<Item = Finder<'_>> + Clone {
    let plan = database.plan(kind);
    let (lead, rest): (&[u32], &[u32]) = match coverage {
        Coverage::Partial => (&[], &[]),
        Coverage::Lead(class) => (&plan.lead[class], &[]),
        Coverage::LeadAndRest => (&plan.lead[0], &plan.rest),
    };
    lead.iter().chain(rest).map(|&group| Finder::Stored(group))
}
