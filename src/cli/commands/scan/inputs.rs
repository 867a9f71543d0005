//! What there is to scan: the paths on the command line, standard input, a list of paths, and
//! processes.

use std::path::{Path, PathBuf};

use super::Arguments;
use crate::cli::exit::Failure;
use crate::cli::options::YaraFile;
use crate::cli::path_list::{PathList, is_dash};
use crate::database::Manifest;
use crate::error::shown;
use crate::scan::walk::{Found, Root, Walk, WalkOptions};
use crate::syntax::extension;

pub(super) enum ScanInput {
    Stdin,
    Process(u32),
    Found(Found),
}

pub(super) struct Inputs {
    stdin: bool,
    /// Whether standard input is scanned or holds the list.
    needs_stdin: bool,
    processes: Vec<u32>,
    named: Vec<PathBuf>,
    list: Option<PathList>,
    /// The sizes of the inputs, if they are all plain files.
    sizes: Option<Vec<u64>>,
}

impl Inputs {
    pub(super) fn new(arguments: &Arguments) -> Result<Inputs, Failure> {
        let Arguments { targets, null, pid: processes, .. } = arguments;
        let list = arguments.files_from.as_deref();
        let stdin = targets.iter().any(|path| is_dash(path));
        if stdin && list.is_some_and(is_dash) {
            return Err("standard input cannot be both scanned and read as --files-from".into());
        }
        let mut named: Vec<_> = targets.iter().filter(|path| !is_dash(path)).cloned().collect();
        if targets.is_empty() && list.is_none() && processes.is_empty() {
            named.push(".".into());
        }
        let size = |path: &PathBuf| path.metadata().ok().filter(|m| m.is_file()).map(|m| m.len());
        let is_all_named = !stdin && list.is_none() && processes.is_empty();
        let sizes = is_all_named.then(|| named.iter().map(size).collect()).flatten();
        let needs_stdin = stdin || list.is_some_and(is_dash);
        let list = list.map(|path| PathList::open(path, *null)).transpose()?;
        Ok(Inputs { stdin, needs_stdin, processes: processes.clone(), named, list, sizes })
    }

    /// Catches the command lines that would call something clean without the intended scan.
    pub(super) fn check_against(&self, manifest: &Manifest) -> Result<(), Failure> {
        if self.needs_stdin && YaraFile::has_read_stdin() {
            return Err(
                "standard input cannot hold both the rules and what is to be scanned".into()
            );
        }
        if let Some(rules) = self.misplaced_rules(manifest).map(shown) {
            let used =
                if manifest.built_in_only { "only the built-in set is" } else { "others are" };
            tracing::warn!(
                "{rules} is scanned like any other file, and its rules are NOT used ({used}); \
                 to use them, write `weir scan -d {rules} ...`"
            );
        }
        Ok(())
    }

    /// The first path, if it stands where `yara RULES FILE` has its rules and is not loaded.
    fn misplaced_rules(&self, manifest: &Manifest) -> Option<&Path> {
        let (first, others) = self.named.split_first()?;
        let is_meant_as_rules = if manifest.built_in_only {
            let is_followed = !others.is_empty() || self.needs_stdin || !self.processes.is_empty();
            YaraFile::holds_rules(first) || is_followed && is_database(first)
        } else {
            // Whoever chose other signatures and names only files of rules means to scan those.
            let is_loaded = manifest.sources.iter().any(|source| source.name == shown(first));
            let ends_with_target =
                others.last().map_or(self.stdin, |it| !YaraFile::holds_rules(it));
            YaraFile::holds_rules(first) && !is_loaded && ends_with_target
        };
        is_meant_as_rules.then_some(first)
    }

    pub(super) fn total_bytes(&self) -> Option<u64> {
        self.sizes.as_ref().map(|sizes| sizes.iter().fold(0, |sum, size| size.saturating_add(sum)))
    }

    /// More threads than this would have nothing to do.
    pub(super) fn most_files(&self) -> usize {
        self.sizes.as_ref().map_or(usize::MAX, Vec::len)
    }

    pub(super) fn walk(self, options: &WalkOptions) -> impl Iterator<Item = ScanInput> + Send {
        let named = Walk::new(self.named.into_iter().map(Root::Named), options);
        let listed = self.list.into_iter().flatten().flat_map(|item| {
            let (root, failure) = match item {
                Ok(path) => (Some(Root::Listed(path)), None),
                Err((list, error)) => (None, Some(Found::Failed(list, error))),
            };
            Walk::new(root, options).chain(failure)
        });
        self.stdin
            .then_some(ScanInput::Stdin)
            .into_iter()
            .chain(self.processes.into_iter().map(ScanInput::Process))
            .chain(named.chain(listed).map(ScanInput::Found))
    }
}

/// Whether the name is that of compiled rules: weir's, or by custom YARA's.
fn is_database(path: &Path) -> bool {
    matches!(&*extension(path), "wdb" | "yarc")
}
