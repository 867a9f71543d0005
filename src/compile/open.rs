//! Opening and saving a database. It is here because opening may mean compiling.

use std::path::Path;

use super::Diagnostics;
use super::compilation::Compilation;
use super::sources::Collector;
use crate::database::{Access, Database, Envelope, Manifest};
use crate::error::{Error, shown};

impl Database {
    /// Opens a file that [`Database::save`] wrote. A large one is mapped and used in place, so it
    /// must be replaced by renaming and never written over.
    ///
    /// If a release with another table layout wrote it, it is compiled again from the
    /// sources that it holds, and [`Diagnostics::notes`] says so.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or is truncated, damaged or no database.
    pub fn open(path: impl AsRef<Path>) -> Result<Database, Error> {
        open(path.as_ref(), Access::Mapped)
    }

    /// Like [`Database::open`], but checks the whole file now and is unaffected by whatever happens
    /// to it later. For programs that run for long.
    ///
    /// # Errors
    ///
    /// As for [`Database::open`].
    pub fn open_detached(path: impl AsRef<Path>) -> Result<Database, Error> {
        open(path.as_ref(), Access::Detached)
    }

    /// Writes the database to `path` in one step.
    ///
    /// # Errors
    ///
    /// If it cannot be written; a file already at `path` is then as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        self.envelope().save(path).map_err(|fault| Error::in_file(path, fault))
    }

    /// Checks all of the database now. Otherwise each part is checked when it is first used.
    ///
    /// # Errors
    ///
    /// If any part is damaged.
    pub fn verify(&self) -> Result<(), Error> {
        Ok(self.envelope().verify()?)
    }

    /// Which signatures were skipped when it was compiled, and why.
    ///
    /// # Errors
    ///
    /// If that part of the database is damaged.
    pub fn diagnostics(&self) -> Result<Diagnostics, Error> {
        self.manifest().map(Diagnostics::of)
    }

    pub(crate) fn manifest(&self) -> Result<Manifest, Error> {
        let mut manifest: Manifest = self.envelope().manifest()?;
        manifest.notes.splice(..0, self.transient_notes().iter().cloned());
        Ok(manifest)
    }
}

fn open(path: &Path, access: Access) -> Result<Database, Error> {
    let in_file = |fault| Error::in_file(path, fault);
    let envelope = Envelope::open(path, access).map_err(in_file)?;
    if envelope.has_current_layout() {
        return Database::from_envelope(envelope).map_err(in_file);
    }
    let read = |collector: &mut Collector| collector.merge(&envelope).map_err(in_file);
    let rebuilt = Compilation::default().run(None, &read)?.database;
    Ok(rebuilt.with_transient_notes(vec![rebuild_note(path)]))
}

pub(super) fn rebuild_note(path: &Path) -> String {
    let name = shown(path);
    format!(
        "{name} was compiled by another release of weir, so it was rebuilt from the sources it \
         holds; `weir compile {name} -o {name}` makes that last"
    )
}

#[cfg(test)]
mod tests {
    use std::fs;

    use crate::{Compiler, Database, ScanOptions, Scanner};

    fn names(database: &Database, bytes: &[u8]) -> Vec<String> {
        let report = Scanner::new(database, ScanOptions::default()).scan_bytes(bytes);
        report.detections().iter().map(|detection| detection.name().to_owned()).collect()
    }

    #[test]
    fn another_layout_is_rebuilt_from_the_embedded_sources_and_options() {
        let folder = tempfile::tempdir().unwrap();
        let sources = folder.path().join("sources");
        fs::create_dir(&sources).unwrap();
        fs::write(sources.join("a.ndb"), "Kept:0:*:6b657074\nMuted:0:*:6d757465\nbad").unwrap();
        fs::write(sources.join("a.ndu"), "Unwanted:0:*:756e77616e746564").unwrap();
        fs::write(sources.join("a.ign2"), "Muted").unwrap();
        let built = Compiler::new().add_path(&sources).pua(true).build().unwrap();
        fs::remove_dir_all(&sources).unwrap();
        let path = folder.path().join("old.wdb");
        built.envelope().with_layout(0).save(&path).unwrap();

        let by_compiler = Compiler::new().add_path(&path).build();
        for opened in [Database::open(&path), Database::open_detached(&path), by_compiler] {
            let opened = opened.unwrap();
            assert_eq!(names(&opened, b"kept mute unwanted"), ["Kept", "Unwanted"]);
            let manifest = opened.manifest().unwrap();
            assert_eq!(manifest.skipped, built.manifest().unwrap().skipped);
            assert!(manifest.notes[0].contains("rebuilt"), "{:?}", manifest.notes);
            opened.save(&path).unwrap();
            assert!(Database::open(&path).unwrap().manifest().unwrap().notes.is_empty());
        }
    }
}
