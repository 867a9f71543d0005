//! A temporary folder to run the program in.

use std::fs::{self, File, Permissions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

use super::{Finish, Run, SIGNATURES};

const PROGRAM: &str = env!("CARGO_BIN_EXE_weir");
const NOBODY: u32 = 65534;

/// A working folder that holds `sigs.toml` (see [`SIGNATURES`]), with a home folder of its own.
pub struct Sandbox {
    folder: TempDir,
    root: PathBuf,
}

impl Default for Sandbox {
    fn default() -> Sandbox {
        Sandbox::new()
    }
}

impl Sandbox {
    /// A new sandbox.
    pub fn new() -> Sandbox {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap().join("work");
        let sandbox = Sandbox { folder, root };
        sandbox.write("sigs.toml", SIGNATURES);
        // An empty personal configuration hides the machine's own.
        sandbox.write("../home/.config/weir/config.toml", "");
        sandbox
    }

    /// The working folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The program's `$HOME`, which is outside the working folder.
    pub fn home(&self) -> PathBuf {
        self.root.with_file_name("home")
    }

    /// The absolute path of something in the working folder.
    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.root.join(relative)
    }

    /// Writes a file, making the folders above it.
    pub fn write(&self, relative: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// Makes a folder and those above it.
    pub fn mkdir(&self, relative: impl AsRef<Path>) -> PathBuf {
        let path = self.path(relative);
        fs::create_dir_all(&path).unwrap();
        path
    }

    /// A temporary folder on a file system that the sandbox is not on.
    pub fn on_another_file_system(&self) -> TempDir {
        let device = |path: &str| self.path(path).metadata().map(|found| found.dev()).ok();
        let mut places = ["/dev/shm", env!("CARGO_TARGET_TMPDIR")].into_iter();
        let other = places.find(|place| device(place).is_some() && device(place) != device("."));
        tempfile::tempdir_in(other.expect("a second file system")).unwrap()
    }

    /// Sets the mode of a file or folder.
    pub fn chmod(&self, relative: impl AsRef<Path>, mode: u32) {
        fs::set_permissions(self.path(relative), Permissions::from_mode(mode)).unwrap();
    }

    /// Any program, set to run in the sandbox with none of the caller's settings, and with `weir`
    /// on its `$PATH`.
    pub fn command(&self, program: &str) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let ours = Path::new(PROGRAM).parent().unwrap().to_owned();
        let path =
            std::env::join_paths([ours].into_iter().chain(std::env::split_paths(&inherited)));
        let mut command = Command::new(program);
        command.current_dir(&self.root).env_clear();
        command.env("HOME", self.home()).env("PATH", path.unwrap());
        command
    }

    /// `weir` with the arguments in `line`, which are split at spaces.
    pub fn weir(&self, line: &str) -> Command {
        let mut command = self.command(PROGRAM);
        command.args(line.split_whitespace());
        command
    }

    /// Like [`Sandbox::weir`], but as a user whom file modes bind, even if the tests run as root.
    /// That user is given all that the sandbox holds so far.
    pub fn weir_unprivileged(&self, line: &str) -> Command {
        // The way to the build folder may be closed to that user, but a descriptor is not.
        static OPEN_PROGRAM: LazyLock<File> = LazyLock::new(|| File::open(PROGRAM).unwrap());
        if !rustix::process::geteuid().is_root() {
            return self.weir(line);
        }
        for entry in walkdir::WalkDir::new(self.folder.path()) {
            lchown(entry.unwrap().path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let mut command = self.command(&format!("/proc/self/fd/{}", OPEN_PROGRAM.as_raw_fd()));
        command.uid(NOBODY).gid(NOBODY).args(line.split_whitespace());
        command
    }

    /// Runs `weir` to its end.
    pub fn run(&self, line: &str) -> Run {
        self.weir(line).finish()
    }

    /// Runs a shell script to its end.
    pub fn shell(&self, script: &str) -> Run {
        self.command("sh").args(["-c", script]).finish()
    }
}
