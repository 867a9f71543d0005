//! Trying the triggered rules until all are decided, and reporting those that hold.

use std::sync::Arc;
use std::time::Instant;

use super::evaluator::{ConditionEvaluator, Effort, Truth};
use super::patterns::RulePatterns;
use super::script::ScriptContext;
use super::triggered::TestResults;
use crate::content::NotKept;
use crate::database::{Database, Fault, RuleId, RuleRecord};
use crate::engine::findings::{Cause, Detection, Findings, Match, Reason};
use crate::engine::matches::{MOST_OPENINGS, Occurrence};
use crate::engine::second_look::{Obstacle, PassCoverage, PatternResolver};
use crate::engine::settings::MatcherSettings;

/// Adds the rules that hold to `findings`, and a reason if any could not be decided.
pub(crate) fn decide(
    resolver: &mut PatternResolver,
    settings: &MatcherSettings,
    findings: &mut Findings,
) -> Result<(), Fault> {
    let database = resolver.database;
    let tests = if settings.image_hashes {
        TestResults::default()
    } else {
        TestResults::without_image_hash()
    };
    let (held, undecided) = evaluate_all(resolver, candidates(resolver)?, tests)?;
    if resolver.target.coverage != PassCoverage::Partial {
        findings.reasons.extend(reason_for(resolver, &undecided)?);
    }
    // What is reported of a rule must not depend on which patterns it took to decide it.
    loop {
        for &id in &held {
            let reported = database.rule(id)?.reported_patterns();
            reported.into_iter().try_for_each(|(pattern, _)| resolver.ask(pattern).map(drop))?;
        }
        if !resolver.search_wanted()? {
            break;
        }
    }
    for id in held {
        findings.detections.push(detection(resolver, database.rule(id)?, settings)?);
    }
    if resolver.has_overflowed {
        let text =
            format!("more than {MOST_OPENINGS} parts of patterns were waiting for their rest");
        findings.reasons.push(Reason::new(Cause::Limit, text));
    }
    Ok(())
}

/// The rules that can hold: those whose trigger was found, and the few that need none.
fn candidates(resolver: &PatternResolver) -> Result<Vec<RuleId>, Fault> {
    let (database, target, mut rules) = (resolver.database, resolver.target, Vec::new());
    for (containers, always) in &database.plan(target.kind).always {
        if target.surroundings.ancestry.ends_with(containers) {
            rules.extend(database.envelope().table(*always)?);
        }
    }
    for pattern in resolver.table().found() {
        rules.extend(&database.pattern(pattern)?.triggers);
    }
    rules.sort_unstable();
    rules.dedup();
    Ok(rules)
}

/// Tries `open` in rounds of growing effort. Returns those that hold, and those left undecided.
fn evaluate_all(
    resolver: &mut PatternResolver,
    mut open: Vec<RuleId>,
    mut tests: TestResults,
) -> Result<(Vec<RuleId>, Vec<RuleId>), Fault> {
    let (database, target) = (resolver.database, resolver.target);
    let scripts = ScriptContext::new(target);
    let (mut held, mut effort) = (Vec::new(), Effort::Frugal);
    while !open.is_empty() {
        let mut wanting = Vec::new();
        for id in std::mem::take(&mut open) {
            let rule = database.rule(id)?;
            if !rule.scope.contains(target.kind) {
                continue;
            }
            let (wanted_before, started) = (resolver.wanted_count(), stopwatch(database));
            let patterns = RulePatterns { resolver, rule };
            let mut evaluator =
                ConditionEvaluator { patterns, tests: &mut tests, scripts: &scripts, effort };
            match evaluator.evaluate(&rule.condition)? {
                Truth::Yes => held.push(id),
                Truth::Unknown => open.push(id),
                Truth::No => {}
            }
            note_time(database, &[id], started);
            wanting.extend(started.filter(|_| resolver.wanted_count() > wanted_before).map(|_| id));
        }
        let started = stopwatch(database);
        let has_searched = resolver.search_wanted()?;
        note_time(database, &wanting, started);
        effort = match effort {
            Effort::Frugal => Effort::Thorough,
            Effort::Full if !has_searched => break,
            Effort::Thorough | Effort::Full => Effort::Full,
        };
    }
    Ok((held, open))
}

/// The time now, if `--stats` asks what each rule costs.
fn stopwatch(database: &Database) -> Option<Instant> {
    database.keeps_costs().then(Instant::now)
}

/// Shares the time since `started` out among the rules.
fn note_time(database: &Database, rules: &[RuleId], started: Option<Instant>) {
    if let Some((time, mut costs)) = started.and_then(|it| Some((it.elapsed(), database.costs()?)))
    {
        rules
            .iter()
            .for_each(|&id| *costs.deciding.entry(id).or_default() += time / rules.len() as u32);
    }
}

fn detection(
    resolver: &mut PatternResolver,
    rule: &RuleRecord,
    settings: &MatcherSettings,
) -> Result<Detection, Fault> {
    let reported = rule.reported_patterns();
    let found = || reported.iter().filter_map(|&(id, _)| resolver.table().get(id));
    let mut detection = Detection {
        offset: found().map(|found| found.first.offset).min(),
        count: settings.count.then(|| found().map(|found| found.count).sum()),
        ..Detection::of_rule(&rule.name, &rule.details)
    };
    let Some(most) = settings.matches else { return Ok(detection) };
    detection.matches_capped = !found().all(|found| found.lists_all());
    let mut matches = Vec::new();
    for (id, label) in reported {
        let listed = resolver.table().get(id).map_or(&[][..], |found| &found.matches);
        // One more than are listed shows that the list is cut short.
        let listed: Vec<Occurrence> = listed.iter().take(most.saturating_add(1)).copied().collect();
        let identifier: Option<Arc<str>> = label.map(|label| label.identifier[..].into());
        for found in listed {
            match resolver.target.budget.task(|| resolver.length(id, found))? {
                Some(length) => matches.push(Match {
                    offset: found.offset,
                    length,
                    identifier: identifier.clone(),
                    string_index: label.map_or(0, |label| label.index),
                    first_before_xor: label.and_then(|label| label.first_before_xor),
                    excerpt: None,
                }),
                None => {
                    detection.matches_capped = true;
                    break;
                }
            }
        }
    }
    detection.list(matches, most);
    Ok(detection)
}

fn reason_for(resolver: &PatternResolver, undecided: &[RuleId]) -> Result<Option<Reason>, Fault> {
    let names = undecided.iter().map(|&id| resolver.database.rule(id).map(|rule| &rule.name));
    // The first by id would differ between two databases of the same signatures.
    let Some(name) = names.collect::<Result<Vec<_>, _>>()?.into_iter().min() else {
        return Ok(None);
    };
    let which = match undecided.len() - 1 {
        0 => format!("signature {name}"),
        more => format!("signature {name} and {more} more"),
    };
    let obstacle = resolver.obstacle.as_ref().unwrap_or(&Obstacle::NotKept(NotKept::OnlyEnds));
    Ok(Some(obstacle.reason(&which)))
}
