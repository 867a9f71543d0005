//! Load on `weir serve`, over a Unix socket.
//!
//! ```text
//! cargo bench --bench serve -- throughput SIGNATURES CORPUS...   beside clamd
//! cargo bench --bench serve -- crowd SIGNATURES CORPUS...        1,000 slow uploads and reloads
//! ```
//!
//! `SIGNATURES` is a folder of ClamAV signatures, and each `CORPUS` a folder of clean files.

mod crowd;
mod server;
mod throughput;

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::thread::ScopedJoinHandle;
use std::time::Duration;

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Outcome {
    let arguments = std::env::args_os().skip(1).filter(|argument| argument != "--bench");
    let arguments: Vec<PathBuf> = arguments.map(PathBuf::from).collect();
    match &arguments[..] {
        [mode, signatures, corpora @ ..] if !corpora.is_empty() && mode == "throughput" => {
            throughput::run(&signatures.canonicalize()?, corpora)
        }
        [mode, signatures, corpora @ ..] if !corpora.is_empty() && mode == "crowd" => {
            crowd::run(&signatures.canonicalize()?, corpora)
        }
        _ => Err("usage: throughput|crowd SIGNATURES CORPUS...".into()),
    }
}

/// The content of each file under `folder`, in an order that is mixed but always the same.
fn read_corpus(folder: &Path) -> Outcome<Vec<Vec<u8>>> {
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() {
            files.push(fs::read(entry.path())?);
        }
    }
    if files.is_empty() {
        return Err(format!("{} holds no files", folder.display()).into());
    }
    fastrand::Rng::with_seed(1).shuffle(&mut files);
    Ok(files)
}

fn joined<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().expect("a client panicked")
}

/// The time, in milliseconds, that `percent` of `times` do not exceed.
fn percentile(times: &mut [Duration], percent: usize) -> f64 {
    times.sort_unstable();
    times[(times.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1000.0
}
