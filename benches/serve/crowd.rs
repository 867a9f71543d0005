//! 1,000 slow uploads at once while the signatures keep changing: verdicts, memory and `PING`.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::server::{OK, Request, Server};
use crate::{Outcome, joined, percentile, read_corpus};

const UPLOADS: usize = 1000;
/// Uploads begin over this many rounds, so that they hold on to different databases.
const RAMP: usize = 50;
const ROUNDS: usize = 150;
const PAUSE: Duration = Duration::from_millis(200);
const LARGEST: usize = 2 << 20;
const MARKER: &str = "a harmless marker for the crowd";
const FOUND: &str = "stream: Bench.Marker FOUND";

pub fn run(signatures: &Path, corpora: &[PathBuf]) -> Outcome {
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit })?;
    let uploads = choose_uploads(corpora)?;
    let folder = tempfile::tempdir()?;
    let changing = folder.path().join("changing.ndb");
    let revise = |revision: usize| {
        let line = |name, text: &str| format!("Bench.{name}:0:*:{}\n", hex::encode(text));
        let other = line("Revision", &format!("revision {revision} of the set"));
        fs::write(folder.path().join("new"), line("Marker", MARKER) + &other)?;
        fs::rename(folder.path().join("new"), &changing)
    };
    revise(0)?;
    let server = Server::weir(&[signatures, &changing], 0)?;
    let idle = server.memory("VmRSS")?;

    let is_over = AtomicBool::new(false);
    let going = || (1..).take_while(|_| !is_over.load(Relaxed));
    let ping = |_| -> Outcome<Duration> {
        thread::sleep(Duration::from_millis(20));
        let start = Instant::now();
        if server.ask("PING")? == "PONG" { Ok(start.elapsed()) } else { Err("no PONG".into()) }
    };
    let reload = |revision| {
        thread::sleep(Duration::from_secs(1));
        revise(revision).and_then(|()| server.ask("RELOAD")).map(drop)
    };
    let weigh = |most: f64, _| {
        thread::sleep(Duration::from_millis(50));
        server.memory_with_children().map(|now| now.max(most))
    };
    let (right, pings, reloading, together) = thread::scope(|scope| {
        let pings = scope.spawn(|| going().map(ping).collect::<Outcome<Vec<_>>>());
        let reloading = scope.spawn(|| going().try_for_each(reload));
        let together = scope.spawn(|| going().try_fold(0.0, weigh));
        let right = trickle(&server, &uploads);
        is_over.store(true, Relaxed);
        (right, joined(pings), joined(reloading), joined(together))
    });
    let (right, mut pings, (), together) = (right?, pings?, reloading?, together?);

    let total = uploads.iter().map(|(data, _)| data.len()).sum::<usize>() >> 20;
    let reloads = server.log()?.matches("reloaded").count();
    println!("{right} of {UPLOADS} verdicts right ({total} MiB), with {reloads} reloads");
    println!("memory: {idle:.0} MiB idle, {:.0} MiB at the peak", server.memory("VmHWM")?);
    println!("memory with the compiling process: {together:.0} MiB at the highest sample");
    let [p50, p99, most] = [50, 99, 100].map(|percent| percentile(&mut pings, percent));
    println!("PING: p50 {p50:.2} ms, p99 {p99:.1} ms, longest {most:.1} ms");
    if right == UPLOADS { Ok(()) } else { Err("wrong verdicts".into()) }
}

/// Each upload with its right reply. The corpora take turns, and one upload in seven is marked.
fn choose_uploads(corpora: &[PathBuf]) -> Outcome<Vec<(Vec<u8>, &'static str)>> {
    let corpora = corpora.iter().map(|corpus| read_corpus(corpus)).collect::<Outcome<Vec<_>>>()?;
    let upload = |number: usize| {
        let corpus = &corpora[number % corpora.len()];
        let file = &corpus[number / corpora.len() % corpus.len()];
        let (marker, reply) = if number.is_multiple_of(7) { (MARKER, FOUND) } else { ("", OK) };
        ([&file[..file.len().min(LARGEST)], marker.as_bytes()].concat(), reply)
    };
    Ok((0..UPLOADS).map(upload).collect())
}

/// Sends a little of every upload each round, ends them all together, and counts right replies.
fn trickle(server: &Server, uploads: &[(Vec<u8>, &str)]) -> Outcome<usize> {
    let mut open: Vec<(Request, &[u8])> = Vec::new();
    for round in 0..ROUNDS {
        for (data, _) in uploads.iter().skip(open.len()).take(UPLOADS / RAMP) {
            open.push((server.begin("INSTREAM")?, data));
        }
        for (request, rest) in open.iter_mut().filter(|(_, rest)| !rest.is_empty()) {
            let piece;
            (piece, *rest) = rest.split_at(rest.len().div_ceil(ROUNDS - round));
            request.chunk(piece)?;
        }
        thread::sleep(PAUSE);
    }
    open.iter_mut().try_for_each(|(request, _)| request.chunk(&[]))?;
    let mut right = 0;
    for ((request, _), (data, expected)) in open.into_iter().zip(uploads) {
        match request.reply()? {
            reply if reply == *expected => right += 1,
            reply => eprintln!("{} bytes got {reply:?}, not {expected:?}", data.len()),
        }
    }
    Ok(right)
}
