//! Going into the background, as clamd does without `--foreground`.
//!
//! The command returns only once the server is ready or has failed, so that a script can go on to
//! use it, and until then errors still reach the terminal.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::process;

/// The server's line to the process that waits for it.
pub(super) struct Background(PipeWriter);

impl Background {
    /// Returns in a new process. The caller's own ends here, with status 0 once the new one calls
    /// [`Background::detach`] and with 1 if it ends before. No thread may have been started yet.
    pub(super) fn enter() -> io::Result<Background> {
        let (mut news, writer) = io::pipe()?;
        // SAFETY: the process has one thread, so the child finds no lock held.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                rustix::process::setsid()?;
                std::env::set_current_dir("/")?;
                Ok(Background(writer))
            }
            child => {
                drop(writer);
                if news.read_exact(&mut [0]).is_ok() {
                    process::exit(0);
                }
                // The child has yet to say why, and that should come before the next prompt.
                let child = rustix::process::Pid::from_raw(child);
                rustix::process::waitpid(child, rustix::process::WaitOptions::empty()).ok();
                process::exit(1)
            }
        }
    }

    /// Lets go of the terminal, and has the waiting process end.
    pub(super) fn detach(mut self) -> io::Result<()> {
        let nothing = File::options().read(true).write(true).open("/dev/null")?;
        for standard in [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO] {
            // SAFETY: both are open, and the standard descriptor stays so for those who use it.
            if unsafe { libc::dup2(nothing.as_raw_fd(), standard) } == -1 {
                return Err(io::Error::last_os_error());
            }
        }
        // If nobody waits any more, the server runs all the same.
        self.0.write_all(b"!").ok();
        Ok(())
    }
}
