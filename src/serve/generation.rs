//! The database in use, with its warm scanners, and the older ones that uploads still hold.

use std::sync::{Arc, Mutex, OnceLock, Weak};

use crate::clamav::version::DatabaseVersion;
use crate::database::Database;
use crate::reload::Reloader;
use crate::scan::{ScanOptions, Scanner};
use crate::sync::lock;

pub(super) struct Generations {
    reloader: Reloader,
    options: ScanOptions,
    line: Arc<Mutex<GenerationList>>,
}

#[derive(Default)]
struct GenerationList {
    /// Emptied by each reload, and filled by the next scan.
    current: Option<Arc<Generation>>,
    retired: Vec<Weak<Generation>>,
}

impl Generations {
    pub(super) fn new(reloader: &Reloader, options: &ScanOptions) -> Generations {
        let line = Arc::new(Mutex::new(GenerationList::default()));
        let shared = Arc::clone(&line);
        reloader.subscribe(move || {
            let mut line = lock(&shared);
            let old = line.current.take();
            line.retired.retain(|generation| generation.strong_count() > 0);
            line.retired.extend(old.as_ref().map(Arc::downgrade));
            drop(line);
            old.inspect(|old| lock(&old.spare).clear());
        });
        Generations { reloader: reloader.clone(), options: options.clone(), line }
    }

    /// What a scan that starts now uses.
    pub(super) fn current(&self) -> Arc<Generation> {
        let fresh = || {
            let (database, options) = (self.reloader.current(), self.options.clone());
            let (versions, spare) = Default::default();
            Arc::new(Generation { database, options, versions, spare })
        };
        Arc::clone(lock(&self.line).current.get_or_insert_with(fresh))
    }

    /// How many replaced databases are still in use.
    pub(super) fn retired(&self) -> usize {
        lock(&self.line).retired.iter().filter(|generation| generation.strong_count() > 0).count()
    }
}

/// The versions of ClamAV's containers in a database.
#[derive(Clone, Copy)]
pub(super) struct Versions {
    pub(super) daily: Option<DatabaseVersion>,
    /// Among all of them, or 0.
    pub(super) highest: u64,
}

/// One database with its scanners.
pub(super) struct Generation {
    pub(super) database: Database,
    options: ScanOptions,
    versions: OnceLock<Versions>,
    /// Idle scanners, of which there are never more than scans may run at once.
    spare: Mutex<Vec<Scanner>>,
}

impl Generation {
    pub(super) fn with_scanner<T>(&self, job: impl FnOnce(&mut Scanner) -> T) -> T {
        let spare = lock(&self.spare).pop();
        let fresh = || Scanner::new(&self.database, self.options.clone());
        let mut scanner = spare.unwrap_or_else(fresh);
        let result = job(&mut scanner);
        lock(&self.spare).push(scanner);
        result
    }

    pub(super) fn versions(&self) -> Versions {
        *self.versions.get_or_init(|| {
            let manifest = self.database.manifest().unwrap_or_default();
            let highest = manifest.containers.iter().map(|container| container.version).max();
            Versions { daily: DatabaseVersion::daily_of(&manifest), highest: highest.unwrap_or(0) }
        })
    }
}
