//! The commands that name a path: `SCAN`, `CONTSCAN`, `MULTISCAN` and `ALLMATCHSCAN`.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use super::Service;
use super::command::PathMode;
use super::folders::{Met, NamedPath};
use super::reply::{Reply, Verdict};
use super::settings::OptionalCommand;
use crate::scan::walk::{Found, Opened, Skip, WalkEntry};
use crate::sync::lock;

/// Scans a file or a tree. Clean files get no line; `path: OK` comes only if all was well.
pub(super) fn scan(service: &Service, path: &Path, mode: PathMode, reply: Reply) {
    let say = |path: &Path, verdict: &Verdict| reply.verdict(path.as_os_str().as_bytes(), verdict);
    let settings = &service.settings;
    if mode == PathMode::AllMatches && settings.disabled.contains(&OptionalCommand::AllMatchScan) {
        return say(path, &Verdict::error("ALLMATCHSCAN command disabled by clamd configuration."));
    }
    if !AllowedRoots(&settings.roots).admit_path(path) {
        tracing::warn!("{}: refused, since it is outside the roots", path.display());
        return say(path, &Verdict::access_denied());
    }
    let walk = Mutex::new(NamedPath::new(path, &settings.walk, &settings.folders));
    let (is_clean, is_over) = (AtomicBool::new(true), AtomicBool::new(false));
    let next = || lock(&walk).next().filter(|_| !is_over.load(Relaxed));
    let work = || {
        while let Some(met) = next() {
            if reply.output.is_abandoned() {
                return is_clean.store(false, Relaxed);
            }
            let (subject, verdict) = examine(service, met, path);
            match verdict {
                Verdict::Ok => continue,
                Verdict::Excluded if subject != path && mode == PathMode::Parallel => continue,
                Verdict::Excluded if subject != path => {}
                _ => is_clean.store(false, Relaxed),
            }
            let stops = matches!(mode, PathMode::UntilFound | PathMode::AllMatches);
            is_over.fetch_or(stops && matches!(verdict, Verdict::Found(_)), Relaxed);
            let verdict = match mode {
                PathMode::UntilFound => verdict.first_only(),
                PathMode::AllMatches => verdict.for_clamdscan(),
                PathMode::Continue | PathMode::Parallel => verdict.for_clamdscan().first_only(),
            };
            say(&subject, &verdict);
        }
    };
    thread::scope(|scope| {
        if mode == PathMode::Parallel && path.is_dir() {
            let helpers = (1..settings.threads).map(|_| service.delegate(scope, work));
            helpers.take_while(Result::is_ok).for_each(drop);
        }
        work();
    });
    if is_clean.into_inner() {
        say(path, &Verdict::Ok);
    }
}

/// The verdict on something met at or under `named`.
fn examine(service: &Service, met: Met, named: &Path) -> (PathBuf, Verdict) {
    let skipped = |path: &Path, why| match why {
        _ if path != named => Verdict::Ok,
        Skip::Own => Verdict::error("Excluded as one of the scanner's own files."),
        Skip::Link | Skip::Special | Skip::Kernel => Verdict::error("Not supported file type"),
    };
    match met {
        Met::Excluded(path) => (path, Verdict::Excluded),
        Met::TooDeep(path) => {
            tracing::warn!(
                "{}: not scanned, since it is past MaxDirectoryRecursion",
                path.display()
            );
            let error = Verdict::error("Directory recursion limit reached.");
            (path, if service.settings.verdicts.passes_limits() { Verdict::Ok } else { error })
        }
        Met::Found(Found::File(entry)) => {
            let verdict =
                scan_file(service, &entry).unwrap_or_else(|why| skipped(entry.path(), why));
            (entry.path().to_owned(), verdict)
        }
        Met::Found(Found::Skipped(path, why)) => {
            let verdict = skipped(&path, why);
            (path, verdict)
        }
        Met::Found(Found::Failed(path, error)) => {
            let verdict = service.scanning.unreachable(&path, &error);
            (path, verdict)
        }
    }
}

fn scan_file(service: &Service, entry: &WalkEntry) -> Result<Verdict, Skip> {
    Ok(match entry.open(&service.settings.walk) {
        Ok(Opened::Skipped(why)) => return Err(why),
        Ok(Opened::File(file, _)) if !AllowedRoots(&service.settings.roots).admit_file(&file) => {
            Verdict::access_denied()
        }
        Ok(Opened::File(file, metadata)) => service.scanning.file(&file, &metadata, entry.path()),
        Err(error) => service.scanning.unreachable(entry.path(), &error),
    })
}

/// The folders, free of links, that paths are confined to. With none, any path will do.
#[derive(Clone, Copy)]
struct AllowedRoots<'a>(&'a [PathBuf]);

impl AllowedRoots<'_> {
    fn contain(self, resolved: &Path) -> bool {
        self.0.iter().any(|root| resolved.starts_with(root))
    }

    /// Goes by as much of the path as exists, and takes no `..`, so that the answer does not tell
    /// what exists outside.
    fn admit_path(self, path: &Path) -> bool {
        let resolved = || path.ancestors().find_map(|part| fs::canonicalize(part).ok());
        let climbs = path.components().any(|part| part == Component::ParentDir);
        self.0.is_empty() || !climbs && resolved().is_some_and(|resolved| self.contain(&resolved))
    }

    /// Asks the kernel where an open file is: a link may have been swapped in since the path's check.
    fn admit_file(self, file: &File) -> bool {
        self.0.is_empty() || place_of(file).is_ok_and(|place| self.contain(&place))
    }
}

/// Where the kernel says that an open file is.
pub(super) fn place_of(file: &File) -> io::Result<PathBuf> {
    fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_open_file_is_judged_by_where_it_is_and_not_by_how_it_was_reached() {
        let top = tempfile::tempdir().unwrap();
        let roots = [top.path().canonicalize().unwrap().join("root")];
        fs::create_dir(&roots[0]).unwrap();
        fs::write(roots[0].join("inside"), "").unwrap();
        fs::write(top.path().join("rootless"), "").unwrap();
        std::os::unix::fs::symlink("../rootless", roots[0].join("link")).unwrap();
        let admits =
            |name| AllowedRoots(&roots).admit_file(&File::open(roots[0].join(name)).unwrap());
        assert_eq!([admits("inside"), admits("link")], [true, false]);
    }
}
