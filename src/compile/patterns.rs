//! Turning each distinct pattern into atoms, cores and segments.
//!
//! The engine verifies a match from the inside out, so each link is stored in three layers. For
//! `4d 5a ?? 00 e8 11 (0102|03)` they could be:
//!
//! - the *atom* `00 e8 11`, which the prefilter finds;
//! - the *core* `4d 5a ?? 00 e8 11`, the run of masked bytes around it, which is quick to compare;
//! - the *segment*, which is all the rest of the link: here `(0102|03)`.
//!
//! An [`AtomRef`] ties the three together. Regular expressions and patterns at a fixed place are
//! looked up in other ways (see [`Lookup`]). They get a *hint* where they can: a plain pattern that
//! must occur too, and that the first pass can search for in their stead.

use foldhash::HashMap;

use super::atoms::{self, AtomChooser, LinkVariant};
use super::digests::Digester;
use super::{CompileError, chain};
use crate::automaton::Atom;
use crate::automaton::rarity::BIT;
use crate::database::{
    AtomRef, Lookup, MOST_REACH, Need, PatternId, PatternRecord, Reach, Repeats, Retention, Segment,
};
use crate::rule::{
    Anchor, Body, Element, Identity, LengthBounds, Pattern, Placement, RegexPattern, Scope,
    Sequence,
};

/// A pattern with a placement is *probed*, that is tried at each possible start, if neither its
/// start nor its length can vary by more than this.
const MOST_PROBED_SLACK: u64 = 256;

/// A pattern's record for the database, with what the compiler needs to know to plan the passes.
pub(super) struct CompiledPattern {
    pub(super) record: PatternRecord,
    /// The kinds of content to which the rules that have this pattern apply.
    pub(super) scope: Scope,
    /// How many rules have it.
    pub(super) users: u32,
    /// What searching for it in the first pass costs, on a scale that only compares patterns.
    pub(super) cost: u64,
    /// What must be kept of a stream to look this pattern up at its end.
    pub(super) retention: Retention,
}

/// Compiles patterns and collects the results. Equal patterns of different rules are compiled once.
#[derive(Default)]
pub(super) struct PatternCompiler {
    /// Indexed by [`PatternId`].
    pub(super) compiled: Vec<CompiledPattern>,
    /// The bytes and masks of all cores.
    pub(super) pool: Vec<u8>,
    pub(super) segments: Vec<Segment>,
    pub(super) reach: Reach,
    /// The patterns compiled so far, by their digests.
    ids: HashMap<[u8; 16], PatternId>,
    digester: Digester,
    chooser: AtomChooser,
    /// How many links there are so far. It numbers them.
    pub(super) links: u32,
}

/// The atoms of all of a pattern's forms, with what was learnt while choosing them.
#[derive(Default)]
struct Atomised {
    atom_refs: Vec<(Atom, AtomRef)>,
    cost: u64,
    has_chain: bool,
    /// Whether one occurrence can be matched more than once, and so must not be counted twice.
    can_repeat: bool,
}

/// The cost of an atom: about how often it is hit, and what its length does to the prefilter.
pub(super) const fn cost_of(score: u32, length: usize) -> u64 {
    let floor = match length {
        0..4 => 1 << 30,
        4 => 1 << 26,
        5..11 => 1 << 22,
        _ => 0,
    };
    floor + (1 << 40u32.saturating_sub(score / (3 * BIT)))
}

/// Patterns that cost more than this slow a scan down.
pub(super) const WEAK: u64 = cost_of(atoms::GOOD - 6 * BIT, 4);

/// Patterns that cost no more than this have only long atoms that are seldom hit.
pub(super) const RARE: u64 = 1 << 21;

/// The pattern that is searched for in this one's stead: the last in its line of hints, or itself
/// if it has no hint.
pub(super) fn trigger_of(compiled: &[CompiledPattern], id: PatternId) -> PatternId {
    compiled[id as usize].record.hint.map_or(id, |hint| trigger_of(compiled, hint))
}

impl PatternCompiler {
    /// The number of this pattern, which is the same for equal ones.
    pub(super) fn add(&mut self, pattern: Pattern) -> Result<PatternId, CompileError> {
        let digest = self.digester.of_pattern(&pattern);
        self.add_with_digest(pattern, digest)
    }

    /// Like [`PatternCompiler::add`], for a caller that has the pattern's digest already.
    pub(super) fn add_with_digest(
        &mut self,
        Pattern { body, placement, identity }: Pattern,
        key: [u8; 16],
    ) -> Result<PatternId, CompileError> {
        if let Some(&id) = self.ids.get(&key) {
            return Ok(id);
        }
        let compiled = match body {
            Body::Bytes(forms) => self.compile_bytes(forms, placement, identity)?,
            Body::Regex(regex) => self.compile_regex(regex),
        };
        let id = self.next_id();
        self.compiled.push(compiled);
        self.ids.insert(key, id);
        Ok(id)
    }

    fn next_id(&self) -> PatternId {
        self.compiled.len() as PatternId
    }

    fn compile_regex(&mut self, mut regex: Box<RegexPattern>) -> CompiledPattern {
        let hint = regex.hint.as_mut().and_then(|hint| {
            let body = Body::Bytes(std::mem::take(&mut hint.forms));
            self.add(Pattern { body, placement: None, identity: Identity::Start }).ok()
        });
        if let Some(hint) = hint {
            self.compiled[hint as usize].record.need = Need::Positions;
        }
        let mut compiled = CompiledPattern::new(Lookup::Regex(regex), Repeats::ByStart);
        (compiled.record.hint, compiled.retention) = (hint, Retention::EVERYTHING);
        compiled
    }

    fn compile_bytes(
        &mut self,
        mut forms: Vec<Sequence>,
        placement: Option<Placement>,
        identity: Identity,
    ) -> Result<CompiledPattern, CompileError> {
        let as_written = placement.map(|_| forms.clone());
        for form in &mut forms {
            *form = chain::simplify(std::mem::take(form))?;
        }
        let forms = match (placement, identity) {
            (None, Identity::End) => forms,
            _ => forms.into_iter().flat_map(chain::with_first_byte).collect(),
        };
        let extent = forms
            .iter()
            .map(|form| LengthBounds::of(form))
            .reduce(LengthBounds::or)
            .unwrap_or_default();
        if extent.min == 0 {
            return Err(CompileError::Empty);
        }
        let by_identity = match identity {
            Identity::End => Repeats::ByEnd,
            Identity::Start => Repeats::ByStart,
        };
        let has_good_atoms = || forms.iter().all(|form| atoms::has_good_atom(form));
        let is_narrow = |placement: Placement| {
            placement.slack.max(extent.slack()) <= MOST_PROBED_SLACK
                && extent.max <= MOST_REACH as u64
        };
        // An offset from the start can be checked in the first pass, unless probing is cheaper. Any
        // other anchor is known only later, so the pattern waits for a second look.
        let waits = |placement: &Placement| {
            placement.anchor != Anchor::Start || is_narrow(*placement) && !has_good_atoms()
        };
        let Some((placement, as_written)) = placement.filter(waits).zip(as_written) else {
            let hint = best_links(&forms, &self.chooser)
                .map(|links| self.add(Pattern::anywhere(links)))
                .transpose()?;
            let atomised = self.atomise(forms, placement)?;
            let repeats = atomised.repeats(by_identity);
            let mut compiled = CompiledPattern::new(Lookup::Search(atomised.atom_refs), repeats);
            (compiled.cost, compiled.record.hint) = (atomised.cost, hint);
            return Ok(compiled);
        };
        let hint = has_good_atoms()
            .then(|| self.add(Pattern::anywhere(as_written)))
            .transpose()?
            .filter(|&hint| self.compiled[trigger_of(&self.compiled, hint) as usize].cost <= WEAK);
        let mut compiled = if is_narrow(placement) {
            let reach =
                reach_of(extent.looks_behind, extent.max.saturating_add(extent.looks_ahead))?;
            CompiledPattern::new(Lookup::Probe { placement, forms, reach }, by_identity)
        } else {
            let atomised = self.atomise(forms, Some(placement))?;
            let repeats = atomised.repeats(by_identity);
            CompiledPattern::new(
                Lookup::Anchored { placement, atom_refs: atomised.atom_refs },
                repeats,
            )
        };
        compiled.record.hint = hint;
        compiled.retention = retention_for(placement, extent);
        Ok(compiled)
    }

    /// Splits each form into links, and chooses and stores the atoms of each link.
    fn atomise(
        &mut self,
        forms: Vec<Sequence>,
        placement: Option<Placement>,
    ) -> Result<Atomised, CompileError> {
        let mut all = Atomised { atom_refs: Vec::with_capacity(1), ..Atomised::default() };
        let mut last_variants = 0;
        for form in forms {
            let (mut gap_before, mut placement) = (None, placement);
            for chain::Link { elements, gap_after } in chain::split(form) {
                let extent = LengthBounds::of(&elements);
                reach_of(
                    extent.max.saturating_add(extent.looks_behind),
                    extent.max.saturating_add(extent.looks_ahead),
                )?;
                self.links = self.links.checked_add(1).ok_or(CompileError::Full)?;
                let (before, after) = (Sequence::new(), Sequence::new());
                let frame = Segment {
                    before,
                    after,
                    link: self.links,
                    gap_before,
                    gap_after,
                    placement: placement.take(),
                };
                for variant in self.chooser.choose(chain::spell_out_gaps(elements))? {
                    all.cost = all
                        .cost
                        .saturating_add(cost_of(variant.window.score, variant.window.atom.len()));
                    all.atom_refs
                        .push((variant.window.atom, self.store_variant(variant, frame.clone())?));
                    last_variants += usize::from(gap_after.is_none());
                }
                all.has_chain |= gap_after.is_some();
                all.can_repeat |= extent.slack() > 0 || last_variants > 1;
                gap_before = gap_after;
            }
        }
        Ok(all)
    }

    /// Stores the core around the variant's atom, and the rest of it as a segment.
    fn store_variant(
        &mut self,
        LinkVariant { mut elements, window }: LinkVariant,
        mut segment: Segment,
    ) -> Result<AtomRef, CompileError> {
        let is_byte = |element: &&Element| matches!(element, Element::Byte { .. });
        let start = window.range.start
            - elements[..window.range.start].iter().rev().take_while(is_byte).count();
        let end =
            window.range.end + elements[window.range.end..].iter().take_while(is_byte).count();
        let (behind, ahead) = elements.split_at(window.range.end);
        let (behind, ahead) = (LengthBounds::of(behind), LengthBounds::of(ahead));
        let whole = behind.then(ahead);
        self.reach = self
            .reach
            .union(reach_of(behind.max + whole.looks_behind, ahead.max + whole.looks_ahead)?);

        let values_and_masks = elements[start..end].iter().map(|element| match *element {
            Element::Byte { value, mask } => (value, mask),
            _ => (0, 0),
        });
        let is_masked = values_and_masks.clone().any(|(_, mask)| mask != 0xff);
        let is_exact_letter = |(value, mask): (u8, u8)| mask == 0xff && value.is_ascii_alphabetic();
        let is_whole = end - start == window.atom.len()
            && !(window.atom.is_caseless() && values_and_masks.clone().any(is_exact_letter));
        let core = u32::try_from(self.pool.len()).map_err(|_| CompileError::Full)?;
        self.pool.extend(values_and_masks.clone().map(|(value, _)| value));
        if is_masked && !is_whole {
            self.pool.extend(values_and_masks.map(|(_, mask)| mask));
        }
        segment.after = elements.drain(end..).collect();
        segment.before = elements[..start].to_vec();

        let is_bare =
            segment.before.is_empty() && segment.after.is_empty() && segment.placement.is_none();
        let is_link = segment.gap_before.or(segment.gap_after).is_some();
        let flags =
            [(is_whole, AtomRef::WHOLE), (is_masked, AtomRef::MASKED), (is_link, AtomRef::LINK)];
        let segment = if is_bare && !is_link {
            AtomRef::NO_SEGMENT
        } else {
            self.segments.push(segment);
            self.segments.len() as u32 - 1
        };
        Ok(AtomRef {
            pattern: self.next_id(),
            core,
            core_length: (end - start) as u32,
            atom_end: (window.range.end - start) as u32,
            segment,
            flags: flags.iter().map(|&(is_set, flag)| if is_set { flag } else { 0 }).sum(),
        })
    }
}

impl CompiledPattern {
    fn new(lookup: Lookup, repeats: Repeats) -> CompiledPattern {
        let none = Scope::default();
        let record = PatternRecord {
            lookup,
            first_pass: Default::default(),
            deferred: none,
            hint: None,
            need: Need::Presence,
            repeats,
            triggers: Vec::new(),
            decisive: none,
        };
        CompiledPattern { record, scope: none, users: 0, cost: 0, retention: Retention::default() }
    }
}

impl Atomised {
    fn repeats(&self, by_identity: Repeats) -> Repeats {
        match by_identity {
            Repeats::ByStart if self.has_chain => Repeats::ByStartOfChain,
            _ if self.can_repeat => by_identity,
            _ => Repeats::Never,
        }
    }
}

/// The cheapest link of each form, for use as a hint. `None` unless searching for all the links
/// would cost the first pass far more.
fn best_links(forms: &[Sequence], chooser: &AtomChooser) -> Option<Vec<Sequence>> {
    if !forms.iter().any(|form| chain::has_wide_gap(form)) {
        return None;
    }
    let (mut best, mut cost_of_best, mut cost_of_all) = (Vec::new(), 0, 0);
    for form in forms {
        let links = chain::split(form.clone()).into_iter().map(|link| {
            // Every hit on a link that other chains have too is work for each of them.
            let cost = atoms::plain_atom(&link.elements).map_or(cost_of(0, 0), |window| {
                let is_shared = chooser.has_chosen(&window.atom);
                cost_of(window.score, window.atom.len()) + if is_shared { 2 * RARE } else { 0 }
            });
            cost_of_all += cost;
            (cost, link.elements)
        });
        let (cost, link) = links.min_by_key(|(cost, _)| *cost)?;
        cost_of_best += cost;
        best.push(link);
    }
    (cost_of_all > RARE.max(8 * cost_of_best)).then_some(best)
}

fn reach_of(behind: u64, ahead: u64) -> Result<Reach, CompileError> {
    let fits = behind.max(ahead) <= MOST_REACH as u64;
    fits.then_some(Reach { behind: behind as usize, ahead: ahead as usize })
        .ok_or(CompileError::TooLong)
}

/// What must be kept of a stream to match a pattern of these lengths at this placement.
fn retention_for(
    Placement { anchor, offset, slack }: Placement,
    extent: LengthBounds,
) -> Retention {
    let nothing = Retention::default();
    nothing.union(match anchor {
        Anchor::Start => {
            let lengths = [offset.max(0) as u64, slack, extent.max, extent.looks_ahead];
            Retention { head: lengths.into_iter().fold(0, u64::saturating_add), ..nothing }
        }
        Anchor::End => Retention {
            tail: offset.min(0).unsigned_abs().saturating_add(extent.looks_behind),
            ..nothing
        },
        _ => Retention::EVERYTHING,
    })
}
