//! Loading the signatures, and saying what is wrong with them.

use std::fs;
use std::path::Path;
use std::time::Duration;

use super::arguments::Arguments;
use super::console::Console;
use crate::Database;
use crate::clamav::cache_folder;
use crate::clamav::version::{DatabaseVersion, is_older_than};
use crate::cli::exit::Failure;
use crate::database::Manifest;

/// How many malformed signatures are named. `weir inspect` lists the rest.
const MOST_NAMED: usize = 10;
/// clamscan warns of a daily database that is older than this.
const WEEK: Duration = Duration::from_secs(7 * 24 * 3600);

/// The database, and how many signatures clamscan would count in it.
pub(super) fn load(
    arguments: &Arguments,
    console: &mut Console,
) -> Result<(Database, u64), Failure> {
    let days = arguments.max_database_age;
    if days > 0 && arguments.databases.iter().any(|path| is_outdated(path, days)) {
        return Err(format!("Virus database is older than {days} days!").into());
    }
    let mut compiler = arguments.settings.compiler(&arguments.databases);
    match cache_folder() {
        Some(folder) => _ = compiler.cache(folder),
        None => console.caution("No folder can hold a cache, so each run compiles the signatures"),
    }
    let database = compiler.build()?;
    let manifest = database.manifest()?;
    for warning in warnings(&manifest, arguments.verbose) {
        console.caution(warning);
    }
    let count = arguments.settings.signature_count(&database).map_err(crate::Error::from)?;
    Ok((database, count))
}

/// To clamscan, a folder with no official database at all is outdated too.
fn is_outdated(path: &Path, days: u64) -> bool {
    let is_official = |entry: fs::DirEntry| {
        entry.path().extension().is_some_and(|end| end == "cvd" || end == "cld")
    };
    is_older_than(path, days)
        || fs::read_dir(path).is_ok_and(|entries| !entries.flatten().any(is_official))
}

/// The official databases always have bytecode and icon signatures. Callers take anything on standard
/// error for a failure, and cron mails it, so those are counted only if `is_verbose`.
fn warnings(manifest: &Manifest, is_verbose: bool) -> Vec<String> {
    let malformed = manifest.skipped.iter().filter(|skipped| !skipped.unsupported);
    let mut warnings: Vec<_> =
        malformed.take(MOST_NAMED).map(|it| format!("Skipped {it}")).collect();
    if let Some(rest @ 1..) = manifest.malformed.checked_sub(MOST_NAMED as u64) {
        warnings.push(format!("Skipped {rest} more; `weir inspect` lists them"));
    }
    let is_official = |name: &str| {
        manifest.containers.iter().any(|container| Path::new(name).starts_with(&container.name))
    };
    if is_verbose
        || manifest.sources.iter().any(|file| file.skipped > 0 && !is_official(&file.name))
    {
        warnings.extend(manifest.unsupported_summary());
    }
    warnings.extend(manifest.notes.iter().cloned());
    let age = DatabaseVersion::daily_of(manifest).and_then(|daily| daily.built.elapsed().ok());
    if age.is_some_and(|age| age > WEEK) {
        warnings.push("The virus database is older than 7 days!".to_owned());
    }
    warnings
}
