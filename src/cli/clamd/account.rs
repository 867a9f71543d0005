//! The user that `clamd.conf` names, and becoming that user.
//!
//! The look-ups go through the C library, so that accounts from LDAP and the like are found. They
//! return static buffers, which is safe because nothing else in weir calls them.
#![allow(unsafe_code)]

use std::ffi::{CString, OsStr};
use std::io;
use std::os::unix::ffi::OsStrExt;

use crate::cli::exit::Failure;

/// A user of the system.
pub(super) struct Account {
    name: CString,
    pub(super) user: u32,
    pub(super) group: u32,
}

impl Account {
    pub(super) fn named(name: &OsStr) -> Result<Account, Failure> {
        let unknown = || format!("User: there is no user {}", name.display());
        let name = CString::new(name.as_bytes()).map_err(|_| unknown())?;
        // SAFETY: the name ends in NUL, and the entry is read before any other look-up.
        let entry = unsafe { libc::getpwnam(name.as_ptr()).as_ref() }.ok_or_else(unknown)?;
        Ok(Account { name, user: entry.pw_uid, group: entry.pw_gid })
    }

    /// Gives up root for good. The account's other groups come too, since they are how it reads
    /// the files that Exim and amavis name.
    pub(super) fn assume(&self) -> Result<(), Failure> {
        // SAFETY: the name ends in NUL, and the other arguments are plain numbers.
        let has_worked = unsafe {
            libc::initgroups(self.name.as_ptr(), self.group) == 0
                && libc::setgid(self.group) == 0
                && libc::setuid(self.user) == 0
        };
        if has_worked {
            return Ok(());
        }
        let cause = io::Error::last_os_error();
        Err(format!("cannot become the user {}: {cause}", self.name.to_string_lossy()).into())
    }
}

/// The number of a group that is given by name or by number.
pub(super) fn group_id(name: &OsStr) -> Result<u32, Failure> {
    let look_up = || {
        let name = CString::new(name.as_bytes()).ok()?;
        // SAFETY: the name ends in NUL, and the entry is read before any other look-up.
        unsafe { libc::getgrnam(name.as_ptr()).as_ref() }.map(|entry| entry.gr_gid)
    };
    let id = name.to_string_lossy().parse().ok().or_else(look_up);
    Ok(id.ok_or_else(|| format!("LocalSocketGroup: there is no group {}", name.display()))?)
}
