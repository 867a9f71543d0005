//! Requests per second and latency, for clamd and for weir with the same threads and uploads.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::server::{OK, Server};
use crate::{Outcome, joined, percentile, read_corpus};

const CHUNK: usize = 64 << 10;
/// Enough that a scanning thread never waits for a client.
const CLIENTS_PER_THREAD: usize = 2;

/// One server's way through some uploads.
#[derive(Default)]
struct Pass {
    elapsed: Duration,
    latencies: Vec<Duration>,
}

pub fn run(signatures: &Path, corpora: &[PathBuf]) -> Outcome {
    let threads = thread::available_parallelism().map_or(1, NonZero::get);
    let clients = threads * CLIENTS_PER_THREAD;
    let servers = [Server::clamd(signatures, threads)?, Server::weir(&[signatures], threads)?];
    for server in &servers {
        println!("{}", server.ask("VERSION")?);
    }
    println!("{threads} threads, {clients} clients\n");
    println!(
        "| Uploads | Server | Requests/s | p50 ms | p99 ms | Times clamd |\n|---|---|---|---|---|---|"
    );
    let mut totals = [Pass::default(), Pass::default()];
    for corpus in corpora {
        let files = read_corpus(corpus)?;
        let mut passes = [pass(&servers[0], &files, clients)?, pass(&servers[1], &files, clients)?];
        print(&corpus.file_name().unwrap_or_default().to_string_lossy(), &mut passes);
        for (total, pass) in totals.iter_mut().zip(passes) {
            total.elapsed += pass.elapsed;
            total.latencies.extend(pass.latencies);
        }
    }
    print("all", &mut totals);
    let [clamd, weir] = [servers[0].memory("VmHWM")?, servers[1].memory("VmHWM")?];
    println!("\npeak memory: clamd {clamd:.0} MiB, weir {weir:.0} MiB");
    Ok(())
}

fn print(name: &str, passes: &mut [Pass; 2]) {
    let clamd = passes[0].elapsed;
    for (server, Pass { elapsed, latencies }) in ["clamd", "weir"].into_iter().zip(passes) {
        let (count, ratio) = (latencies.len(), clamd.div_duration_f64(*elapsed));
        let rate = count as f64 / elapsed.as_secs_f64();
        let [p50, p99] = [50, 99].map(|percent| percentile(latencies, percent));
        println!("| {name} ({count}) | {server} | {rate:.1} | {p50:.2} | {p99:.1} | {ratio:.1} |");
    }
}

/// Uploads each file once, on a connection of its own.
fn pass(server: &Server, files: &[Vec<u8>], clients: usize) -> Outcome<Pass> {
    let next = AtomicUsize::new(0);
    let client = || {
        let mine = std::iter::from_fn(|| files.get(next.fetch_add(1, Relaxed)));
        mine.map(|file| upload(server, file)).collect::<Vec<_>>()
    };
    let start = Instant::now();
    let latencies = thread::scope(|scope| {
        let clients: Vec<_> = (0..clients).map(|_| scope.spawn(client)).collect();
        clients.into_iter().flat_map(joined).collect::<Outcome<_>>()
    })?;
    Ok(Pass { elapsed: start.elapsed(), latencies })
}

fn upload(server: &Server, file: &[u8]) -> Outcome<Duration> {
    let start = Instant::now();
    let mut request = server.begin("INSTREAM")?;
    for chunk in file.chunks(CHUNK).chain([&[][..]]) {
        request.chunk(chunk)?;
    }
    match request.reply()? {
        reply if reply == OK => Ok(start.elapsed()),
        reply => Err(format!("a clean file of {} bytes got {reply:?}", file.len()).into()),
    }
}
