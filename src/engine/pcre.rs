//! Counting the matches of a regular expression over a whole object.
//!
//! The linear engine reads the object piece by piece. PCRE2 needs it all in memory, and runs only
//! where the linear engine can neither find the matches nor rule them out.

use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use crate::content::Source;
use crate::rule::{Backtracker, Pcre, Runner};

const PIECE: usize = 64 << 10;
/// The most bytes that PCRE2 is given.
const MOST_IN_MEMORY: u64 = 128 << 20;
/// How often the linear engine may go over each byte, beyond so many bytes that are free.
const MOST_PASSES: u64 = 16;
const FREE_BYTES: u64 = 1 << 20;
/// What it costs, in bytes gone over, to fill the engine's cache of states.
const RESTART: u64 = 16 << 10;
/// The processor time that PCRE2 may take for any subject, and for each of its bytes besides.
const FREE_TIME: Duration = Duration::from_secs(1);
const TIME_PER_BYTE: Duration = Duration::from_micros(1);

/// Why the matches could not be counted.
#[derive(Debug, thiserror::Error)]
pub(super) enum Stop {
    #[error("a regular expression takes too long on this input")]
    Work,
    #[error("a regular expression needs backtracking over more than {} MiB", MOST_IN_MEMORY >> 20)]
    Size,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Bounds the work that PCRE2's count of steps misses: a run of one class is a single step.
struct Deadline {
    on_processor: Duration,
    /// Processor time takes a system call to read, and cannot have run out before this.
    earliest: Instant,
}

impl Deadline {
    fn after(time: Duration) -> Deadline {
        Deadline { on_processor: processor_time() + time, earliest: Instant::now() + time }
    }

    fn check(&mut self) -> Result<(), Stop> {
        let now = Instant::now();
        if now >= self.earliest {
            self.earliest =
                now + self.on_processor.checked_sub(processor_time()).ok_or(Stop::Work)?;
        }
        Ok(())
    }
}

fn processor_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default()
}

/// The bytes that an expression is run on. Positions count from their start.
pub(super) struct Subject<'a> {
    source: &'a dyn Source,
    range: Range<u64>,
    last_start: u64,
    /// The piece that was read last, and its position.
    buffer: Vec<u8>,
    buffered: Range<u64>,
    budget: u64,
}

impl<'a> Subject<'a> {
    pub(super) fn new(source: &'a dyn Source, range: Range<u64>, last_start: u64) -> Subject<'a> {
        let length = range.end - range.start;
        let budget = length.saturating_mul(MOST_PASSES).saturating_add(FREE_BYTES);
        let last_start = last_start.min(length);
        Subject { source, range, last_start, buffer: Vec::new(), buffered: 0..0, budget }
    }

    /// The number of matches, or at most 1 unless `counts` and the expression is global.
    pub(super) fn count(&mut self, pcre: &Pcre, counts: bool) -> Result<u64, Stop> {
        let (counts, anchored) = (counts && pcre.global, pcre.backtracker.anchored);
        if let Some(machine) = pcre.linear.as_ref().and_then(|linear| linear.forward()) {
            let (mut runner, counts) = (machine.runner(), counts && pcre.is_exact);
            let next =
                |this: &mut Self, from| this.linear_end(&mut runner, from, anchored, !counts);
            match self.count_by(counts, next) {
                Ok(count) if pcre.is_exact || count == 0 => return Ok(count),
                Err(Stop::Io(error)) => return Err(error.into()),
                _ => {}
            }
        }
        if self.length() > MOST_IN_MEMORY {
            return Err(if pcre.is_exact { Stop::Work } else { Stop::Size });
        }
        let text = self.source.read(self.range.start, self.length() as usize)?;
        let regex = pcre.backtracker.compiled().ok_or(Stop::Work)?;
        let mut deadline = Deadline::after(FREE_TIME + TIME_PER_BYTE * text.len() as u32);
        self.count_by(counts, |this, from| {
            this.backtracked_end(&regex, &text, from, anchored, &mut deadline)
        })
    }

    fn length(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// `next` gives the end of the first match that starts at a position or after it.
    fn count_by(
        &mut self,
        counts: bool,
        mut next: impl FnMut(&mut Self, u64) -> Result<Option<u64>, Stop>,
    ) -> Result<u64, Stop> {
        let (mut count, mut from) = (0, 0);
        while let Some(end) = next(self, from)? {
            count += 1;
            from = end.max(from + 1);
            if !counts || from >= self.length() || from > self.last_start {
                break;
            }
        }
        Ok(count)
    }

    fn backtracked_end(
        &self,
        regex: &pcre2::bytes::Regex,
        text: &[u8],
        from: u64,
        anchored: bool,
        deadline: &mut Deadline,
    ) -> Result<Option<u64>, Stop> {
        let last = if anchored { from } else { self.last_start };
        for start in (from..=last).step_by(Backtracker::WINDOW) {
            deadline.check()?;
            if let Some(found) = regex.find_at(text, start as usize).map_err(|_| Stop::Work)? {
                return Ok((found.start() as u64 <= self.last_start).then_some(found.end() as u64));
            }
        }
        Ok(None)
    }

    fn linear_end(
        &mut self,
        runner: &mut Runner,
        from: u64,
        anchored: bool,
        any_will_do: bool,
    ) -> Result<Option<u64>, Stop> {
        if anchored || self.last_start == self.length() {
            return self.walk(runner, from, anchored, any_will_do);
        }
        let mut ends =
            (from..=self.last_start).map(|start| self.walk(runner, start, true, any_will_do));
        ends.find_map(Result::transpose).transpose()
    }

    fn walk(
        &mut self,
        runner: &mut Runner,
        from: u64,
        anchored: bool,
        any_will_do: bool,
    ) -> Result<Option<u64>, Stop> {
        let before = from.checked_sub(1).map(|at| self.bytes_from(at).map(|bytes| bytes[0]));
        let mut walk = runner.walk(before.transpose()?, anchored, any_will_do);
        while !walk.is_over() {
            let (read, restarts) = (walk.bytes_read(), walk.restarts());
            match self.bytes_from(from + read)? {
                [] => walk.finish(),
                bytes => walk.feed(&bytes[..bytes.len().min(PIECE)]),
            }
            let cost = walk.bytes_read() - read + RESTART * (walk.restarts() - restarts) as u64;
            self.budget = self.budget.checked_sub(cost).ok_or(Stop::Work)?;
        }
        Ok(walk.end().map(|length| from + length))
    }

    /// Some bytes from this position on; none only at the end.
    fn bytes_from(&mut self, at: u64) -> io::Result<&[u8]> {
        let (offset, rest) = (self.range.start + at, self.length() - at);
        if let Some(bytes) = self.source.in_memory(offset, rest as usize) {
            return Ok(bytes);
        }
        if !self.buffered.contains(&at) {
            self.buffer.resize(rest.min(PIECE as u64) as usize, 0);
            self.source.fill(offset, &mut self.buffer)?;
            self.buffered = at..at + self.buffer.len() as u64;
        }
        Ok(&self.buffer[(at - self.buffered.start) as usize..])
    }
}
