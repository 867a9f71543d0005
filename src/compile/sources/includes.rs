//! What follows from YARA files including each other.

use foldhash::HashMap;

use super::index::StoredFile;
use crate::syntax::{SignatureFormat, SourceId};

/// Makes each YARA file that another one includes a file that is only included. Loaded alone as
/// well, it would miss the global rules that it is meant to obey and the rules that it refers to.
///
/// Files whose rules share a name stay as they are, since one namespace would take only the first
/// of those. `rule_names` gives the names in a file.
pub(super) fn leave_to_their_includers(
    files: &mut [StoredFile],
    rule_names: impl Fn(&StoredFile) -> Vec<String>,
) {
    let mut stays: Vec<bool> = files.iter().map(|file| file.named).collect();
    for group in connected_files(files).iter().filter(|group| group.len() > 1) {
        let mut first_with: HashMap<String, usize> = HashMap::default();
        for &SourceId(id) in group {
            for name in rule_names(&files[id]) {
                let first = *first_with.entry(name).or_insert(id);
                if first != id {
                    (stays[first], stays[id]) = (true, true);
                }
            }
        }
    }
    let mut has_includer = vec![false; files.len()];
    let included = files.iter().flat_map(|file| file.includes.values());
    included.for_each(|&file| has_includer[file] = true);
    let mut listed: Vec<usize> =
        (0..files.len()).filter(|&id| files[id].format() == Some(SignatureFormat::Yara)).collect();
    // Of files that include each other in a circle, the first is loaded.
    listed.sort_by_key(|&id| has_includer[id] && !stays[id]);
    let mut is_reached = vec![false; files.len()];
    for id in listed {
        if is_reached[id] && !stays[id] {
            files[id].format.clear();
        } else {
            reach(id, &mut is_reached, |from| files[from].includes.values().copied());
        }
    }
}

/// The YARA files in groups that have no file in common with each other, directly or by includes.
pub(super) fn connected_files(files: &[StoredFile]) -> Vec<Vec<SourceId>> {
    let mut neighbours = vec![Vec::new(); files.len()];
    for (from, file) in files.iter().enumerate() {
        for &to in file.includes.values() {
            neighbours[from].push(to);
            neighbours[to].push(from);
        }
    }
    let mut is_reached = vec![false; files.len()];
    let listed = (0..files.len()).filter(|&id| files[id].format() == Some(SignatureFormat::Yara));
    let groups = listed.map(|id| reach(id, &mut is_reached, |it| neighbours[it].iter().copied()));
    let sorted = groups.filter(|group| !group.is_empty()).map(|mut group| {
        group.sort_unstable();
        group.into_iter().map(SourceId).collect()
    });
    sorted.collect()
}

/// Marks `start` and all that `next` leads to from there. Returns those that were not marked yet.
fn reach<I: Iterator<Item = usize>>(
    start: usize,
    is_reached: &mut [bool],
    next: impl Fn(usize) -> I,
) -> Vec<usize> {
    let (mut reached, mut to_visit) = (Vec::new(), vec![start]);
    while let Some(file) = to_visit.pop() {
        if !std::mem::replace(&mut is_reached[file], true) {
            reached.push(file);
            to_visit.extend(next(file));
        }
    }
    reached
}
