//! Where the front ends keep compiled signatures.
//!
//! Web servers and mail filters run them as users with no home that they can write to. Without a
//! cache, each run would compile the whole database again.

use std::env;
use std::fs::DirBuilder;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};
use rustix::process::geteuid;

/// weir's usual cache folder if this user can have it, and else one among the temporary files.
pub(crate) fn cache_folder() -> Option<PathBuf> {
    let variable = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    // After `su` or `sudo -E`, these may name another user's home, where nothing is to be made.
    let home = variable("HOME").filter(|home| home.metadata().is_ok_and(|it| is_ours(&it)));
    let usual = [variable("XDG_CACHE_HOME"), home.map(|home| home.join(".cache"))];
    let temporary = [variable("TMPDIR"), Some("/var/tmp".into()), Some("/tmp".into())];
    let name = format!("weir-cache-{}", geteuid().as_raw());
    let usual = usual.into_iter().flatten().map(|all| all.join("weir"));
    let temporary = temporary.into_iter().flatten().filter(|all| keeps_others_out(all));
    usual.chain(temporary.map(|all| all.join(&name))).find(|folder| is_private(folder))
}

fn is_ours(metadata: &impl MetadataExt) -> bool {
    metadata.uid() == geteuid().as_raw()
}

/// Whether no other user can replace what we put into `folder`.
fn keeps_others_out(folder: &Path) -> bool {
    const STICKY: u32 = 0o1000;
    folder.metadata().is_ok_and(|metadata| {
        (metadata.uid() == 0 || is_ours(&metadata))
            && (metadata.mode() & 0o022 == 0 || metadata.mode() & STICKY != 0)
    })
}

/// Makes the folder if need be. Whoever can write to it decides the verdicts, so it must be ours
/// alone, and no link that another user could turn elsewhere.
fn is_private(folder: &Path) -> bool {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    made.and_then(|()| folder.symlink_metadata()).is_ok_and(|metadata| {
        metadata.is_dir() && is_ours(&metadata) && metadata.mode() & 0o022 == 0
    }) && access(folder, Access::WRITE_OK).is_ok()
}

#[cfg(test)]
mod tests {
    use std::fs::{Permissions, set_permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn no_folder_is_used_that_another_user_could_change() {
        let folder = tempfile::tempdir().unwrap();
        let (cache, link) = (folder.path().join("cache"), folder.path().join("link"));
        assert!(is_private(&cache) && keeps_others_out(&cache));
        symlink(&cache, &link).unwrap();
        assert!(!is_private(&link));
        set_permissions(&cache, Permissions::from_mode(0o777)).unwrap();
        assert!(!is_private(&cache) && !keeps_others_out(&cache));
        set_permissions(&cache, Permissions::from_mode(0o1777)).unwrap();
        assert!(!is_private(&cache) && keeps_others_out(&cache));
    }
}
