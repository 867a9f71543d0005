//! Starting a server and talking to it.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::Outcome;

const PATIENCE: Duration = Duration::from_secs(600);
pub const OK: &str = "stream: OK";

/// Killed when dropped.
pub struct Server {
    child: Child,
    folder: TempDir,
}

impl Server {
    pub fn weir(signatures: &[&Path], threads: usize) -> Outcome<Server> {
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join("config.toml"), "")?;
        let mut command = Command::new(env!("CARGO_BIN_EXE_weir"));
        command.args(["serve", "--config", "config.toml", "--socket", "socket", "--threads"]);
        command.arg(threads.to_string()).arg("--no-cache");
        command.args(signatures.iter().flat_map(|path| [Path::new("-d"), path]));
        Server::start(command, folder)
    }

    /// With its limits raised so that it scans every file whole, and without its cache of files
    /// already seen, which distinct uploads would only pay for.
    pub fn clamd(signatures: &Path, threads: usize) -> Outcome<Server> {
        let folder = tempfile::tempdir()?;
        let (socket, signatures) = (folder.path().join("socket"), signatures.display());
        let configuration = format!(
            "Foreground yes\nLocalSocket {}\nDatabaseDirectory {signatures}\nMaxThreads {threads}\n\
             DisableCache yes\nStreamMaxLength 2000M\nMaxFileSize 2000M\nMaxScanSize 2000M\n\
             MaxScanTime 0\n",
            socket.display(),
        );
        fs::write(folder.path().join("clamd.conf"), configuration)?;
        let mut command = Command::new("clamd");
        command.args(["-c", "clamd.conf"]);
        Server::start(command, folder)
    }

    fn start(mut command: Command, folder: TempDir) -> Outcome<Server> {
        let log = fs::File::create(folder.path().join("log"))?;
        command.current_dir(folder.path()).stdout(Stdio::null()).stderr(log);
        let child = command.spawn().map_err(|error| format!("{command:?}: {error}"))?;
        let (mut server, start) = (Server { child, folder }, Instant::now());
        while server.ask("PING").is_err() {
            if server.child.try_wait()?.is_some() || start.elapsed() > PATIENCE {
                return Err(format!("{command:?} did not start:\n{}", server.log()?).into());
            }
            thread::sleep(Duration::from_millis(50));
        }
        Ok(server)
    }

    pub fn log(&self) -> io::Result<String> {
        fs::read_to_string(self.folder.path().join("log"))
    }

    /// Connects and sends a command.
    pub fn begin(&self, command: &str) -> io::Result<Request> {
        let mut stream = UnixStream::connect(self.folder.path().join("socket"))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(format!("z{command}\0").as_bytes())?;
        Ok(Request(stream))
    }

    pub fn ask(&self, command: &str) -> io::Result<String> {
        self.begin(command)?.reply()
    }

    /// An amount of the server's memory, by its name in `/proc/PID/status`, in MiB.
    pub fn memory(&self, field: &str) -> Outcome<f64> {
        memory(&self.child.id().to_string(), field).ok_or_else(|| format!("no {field}").into())
    }

    /// The resident memory of the server and of the process that compiles for it, in MiB.
    pub fn memory_with_children(&self) -> Outcome<f64> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id()))?.flatten();
        let reloaders = threads.map(|thread| thread.path()).filter(|thread| {
            fs::read_to_string(thread.join("comm")).is_ok_and(|name| name.trim() == "reload")
        });
        let children: String =
            reloaders.flat_map(|t| fs::read_to_string(t.join("children"))).collect();
        // Until a child has started its own program, it shows its parent's memory.
        let is_compiler = |id: &&str| {
            fs::read(format!("/proc/{id}/cmdline"))
                .is_ok_and(|line| line.starts_with(b"weir-compiler"))
        };
        let compilers = children.split_whitespace().filter(is_compiler);
        Ok(self.memory("VmRSS")? + compilers.filter_map(|id| memory(id, "VmRSS")).sum::<f64>())
    }
}

fn memory(process: &str, field: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with(field))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? / 1024.0)
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

pub struct Request(UnixStream);

impl Request {
    /// Sends one chunk of an upload. An empty one ends it.
    pub fn chunk(&mut self, data: &[u8]) -> io::Result<()> {
        self.0.write_all(&(data.len() as u32).to_be_bytes())?;
        self.0.write_all(data)
    }

    pub fn reply(self) -> io::Result<String> {
        let line = BufReader::new(self.0).split(0).next().ok_or(io::ErrorKind::UnexpectedEof)??;
        Ok(String::from_utf8_lossy(&line).into_owned())
    }
}
