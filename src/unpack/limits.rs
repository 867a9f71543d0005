//! What one top-level object may cost to unpack, with all that is nested in it.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use super::problem::{Limit, Result};
use crate::budget::Deadline;

/// The budget for unpacking one object. Start from [`Limits::default`] and set fields.
///
/// An object that reaches a limit is incomplete. Its own bytes are still scanned to the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most containers around a member. A tar.gz is two. Above 48 counts as 48.
    pub max_nesting: u32,
    /// The most members, at all depths together.
    pub max_members: u64,
    /// The most bytes in all members together.
    pub max_expanded: u64,
    /// Past their first GiB, the most bytes of members for each byte read of the object.
    pub max_ratio: u64,
    /// The most memory for the windows and tables of all the decoders that are open at once.
    pub max_window: u64,
    /// The most processor time. Waiting for input does not count.
    pub max_time: Duration,
}

impl Limits {
    /// Nesting takes stack, and this much fits in a thread's usual 2 MiB.
    pub(crate) const DEEPEST: u32 = 48;
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_nesting: 24,
            max_members: 1_000_000,
            max_expanded: 32 << 30,
            // Deflate cannot exceed 1,032, so one layer of gzip or zip always passes.
            max_ratio: 1100,
            max_window: 160 << 20,
            max_time: Duration::from_secs(300),
        }
    }
}

/// Expansion up to here is not held against the ratio.
const FREE_EXPANSION: u64 = 1 << 30;
/// What a member or a new decoder counts as against the ratio, so that empty ones are not free.
const MEMBER_COST: u64 = 4 << 10;
/// A bomb must not hide its neighbours, so this many times they get a little more.
const REPRIEVES: u32 = 64;
const REPRIEVE_BYTES: u64 = 4 << 20;
/// The clock is a system call, so it is read once for this many bytes handled.
const CLOCK_INTERVAL: u64 = 1 << 20;
const CALL_COST: u64 = 256;
/// Honest containers take a few passes over their bytes, far fewer than this.
const MOST_PASSES: u64 = 32;

/// The passwords of a database, shared by all the scans that use it.
pub(crate) type Passwords = Arc<[Vec<u8>]>;

/// Where in the nesting the scan is.
#[derive(Clone, Copy, Default)]
pub(super) struct Nesting {
    pub(super) depth: u32,
    /// Whether any container around here has many members, unlike a compressed stream.
    pub(super) in_archive: bool,
    /// Whether this is a plain run of its container's bytes.
    pub(super) stored: bool,
}

/// What has been spent of the [`Limits`] on one top-level object.
#[derive(Default)]
pub(crate) struct UnpackBudget {
    limits: Limits,
    deadline: Deadline,
    /// What to try on encrypted members, which every opening of the object has to agree on.
    passwords: Option<Passwords>,
    pub(super) nesting: Cell<Nesting>,
    /// Bytes read of the top-level object. Readers take fixed blocks, whatever the chunk size.
    input: Cell<u64>,
    expanded: Cell<u64>,
    members: Cell<u64>,
    decoders: Cell<u64>,
    window: Cell<u64>,
    /// Bytes handled, by decoders and by the parsers around them.
    work: Cell<u64>,
    started: Cell<Option<Duration>>,
    time_elsewhere: Cell<Duration>,
    reprieves: Cell<u32>,
    reprieved_until: Cell<u64>,
    reached: Cell<Option<Limit>>,
    damage_count: Cell<u64>,
}

impl UnpackBudget {
    pub(crate) fn new(mut limits: Limits) -> UnpackBudget {
        limits.max_nesting = limits.max_nesting.min(Limits::DEEPEST);
        UnpackBudget { limits, ..UnpackBudget::default() }
    }

    /// Makes the budget run out at `deadline` too.
    pub(crate) fn until(self, deadline: &Deadline) -> UnpackBudget {
        UnpackBudget { deadline: deadline.clone(), ..self }
    }

    pub(crate) fn with_passwords(self, passwords: Option<Passwords>) -> UnpackBudget {
        UnpackBudget { passwords, ..self }
    }

    pub(super) fn passwords(&self) -> &[Vec<u8>] {
        self.passwords.as_deref().unwrap_or_default()
    }

    /// Runs `open` on a container that has been opened before, to get at one member again.
    ///
    /// What that expands has been paid for once, so it has a budget of its own and counts here only
    /// as work. The first opening is still under way, so its decoders take memory twice.
    pub(crate) fn replay<T>(&self, open: impl FnOnce(&UnpackBudget) -> T) -> T {
        let limits = Limits { max_ratio: u64::MAX, ..self.limits };
        let again =
            UnpackBudget::new(limits).until(&self.deadline).with_passwords(self.passwords.clone());
        again.earn(1, 1);
        again.reached.set(self.reached.get().filter(|limit| *limit == Limit::Rereading));
        let result = open(&again);
        // If this is too much, the next check of this budget says so.
        let _ = self.work(again.work.get());
        result
    }

    /// How often damage has been met at any depth, whether or not it was reported.
    pub(crate) fn damage_count(&self) -> u64 {
        self.damage_count.get()
    }

    pub(super) fn note_damage(&self) {
        self.damage_count.update(|count| count + 1);
    }

    pub(super) fn at_top(&self) -> bool {
        self.nesting.get().depth == 0
    }

    /// Fails while a limit that ends all unpacking stands reached.
    pub(super) fn check(&self) -> Result<()> {
        self.reached.get().map_or(Ok(()), |limit| Err(limit.into()))
    }

    fn reach(&self, limit: Limit) -> Result<()> {
        self.reached.set(self.reached.get().or(Some(limit)));
        self.check()
    }

    /// Counts `bytes` more as read of the top-level object, but no more than `size` in all.
    pub(super) fn earn(&self, bytes: u64, size: u64) {
        let input = self.input.get();
        self.input.set(input.saturating_add(bytes).min(size).max(input));
    }

    /// Counts one more member of the current container.
    pub(super) fn admit(&self) -> Result<()> {
        if self.nesting.get().depth >= self.limits.max_nesting {
            return Err(self.too_deep().into());
        }
        self.members.set(self.members.get() + 1);
        if self.members.get() > self.limits.max_members {
            return self.reach(Limit::Members(self.limits.max_members));
        }
        self.work(MEMBER_COST)?;
        self.expand(0)
    }

    /// Counts one more of the streams that a member is made of.
    pub(super) fn start_decoder(&self) -> Result<()> {
        self.decoders.set(self.decoders.get() + 1);
        self.expand(0)
    }

    pub(super) fn too_deep(&self) -> Limit {
        Limit::Nesting(self.limits.max_nesting)
    }

    /// Whether structure that is nested `levels` deep in the current container is within bounds.
    pub(super) fn allows_nesting(&self, levels: u32) -> bool {
        levels < self.limits.max_nesting
    }

    /// Counts `bytes` that a decoder produced.
    pub(super) fn expand(&self, bytes: u64) -> Result<()> {
        let expanded = self.expanded.get().saturating_add(bytes);
        self.expanded.set(expanded);
        let Limits { max_expanded, max_ratio, .. } = self.limits;
        let cost = self.cost();
        if cost < self.reprieved_until.get() {
            return self.work(bytes);
        }
        if expanded > max_expanded {
            return self.reach(Limit::Expanded(max_expanded));
        }
        if cost.saturating_sub(FREE_EXPANSION) > max_ratio.saturating_mul(self.input.get()) {
            return self.reach(Limit::Ratio(max_ratio));
        }
        self.work(bytes)
    }

    fn cost(&self) -> u64 {
        self.expanded.get().saturating_add((self.members.get() + self.decoders.get()) * MEMBER_COST)
    }

    /// Lets the outermost archive go on to its next member after this one used up the bytes.
    pub(super) fn reprieve(&self) {
        if matches!(self.reached.get(), Some(Limit::Expanded(_) | Limit::Ratio(_)))
            && self.reprieves.get() < REPRIEVES
        {
            self.reprieves.set(self.reprieves.get() + 1);
            let more = REPRIEVE_BYTES.min(self.limits.max_expanded / 4);
            self.reprieved_until.set(self.cost().saturating_add(more));
            self.reached.set(None);
        }
    }

    /// Counts `bytes` as handled, and now and then looks at the clock.
    pub(super) fn work(&self, bytes: u64) -> Result<()> {
        let before = self.work.get();
        let work = before.saturating_add(bytes).saturating_add(CALL_COST);
        self.work.set(work);
        if work / CLOCK_INTERVAL == before / CLOCK_INTERVAL {
            return self.check();
        }
        let bytes = self.input.get().saturating_add(self.cost());
        if work.saturating_sub(FREE_EXPANSION) / MOST_PASSES > bytes {
            return self.reach(Limit::Rereading);
        }
        self.check_time()
    }

    /// Counts time that a decoder spent on another thread.
    pub(super) fn lend_time(&self, time: Duration) -> Result<()> {
        self.time_elsewhere.set(self.time_elsewhere.get() + time);
        self.check_time()
    }

    /// The clock starts when it is first read, so small objects never read it.
    fn check_time(&self) -> Result<()> {
        if let Err(interrupt) = self.deadline.check() {
            return self.reach(Limit::Deadline(interrupt));
        }
        let now = Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
        let started = self.started.get().unwrap_or(now);
        self.started.set(Some(started));
        if now.saturating_sub(started) + self.time_elsewhere.get() > self.limits.max_time {
            return self.reach(Limit::Time(self.limits.max_time));
        }
        self.check()
    }

    /// Sets aside decoder memory until the result is dropped.
    pub(super) fn reserve(&self, bytes: u64) -> Result<Window<'_>> {
        let mut window = Window { budget: self, bytes: 0 };
        window.resize(bytes)?;
        Ok(window)
    }

    pub(super) fn window_limit(&self) -> Limit {
        Limit::Window(self.limits.max_window)
    }
}

/// One decoder's share of [`Limits::max_window`].
pub(super) struct Window<'a> {
    pub(super) budget: &'a UnpackBudget,
    bytes: u64,
}

impl Window<'_> {
    /// The most that this share can grow to.
    pub(super) fn room(&self) -> u64 {
        self.budget.limits.max_window - (self.budget.window.get() - self.bytes)
    }

    pub(super) fn resize(&mut self, bytes: u64) -> Result<()> {
        if bytes > self.room() {
            return Err(self.budget.window_limit().into());
        }
        self.budget.window.set(self.budget.window.get() - self.bytes + bytes);
        self.bytes = bytes;
        Ok(())
    }

    pub(super) fn grow(&mut self, bytes: u64) -> Result<()> {
        self.resize(self.bytes.saturating_add(bytes))
    }
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.budget.window.set(self.budget.window.get() - self.bytes);
    }
}

/// Notices members that are cut from the same bytes over and over.
pub(super) struct Overlap {
    left: u64,
}

impl Overlap {
    /// Honest members of a container of `size` bytes add up to less than it; this allows twice.
    pub(super) fn new(size: u64) -> Overlap {
        Overlap { left: size.saturating_mul(2).saturating_add(64 << 10) }
    }

    /// Counts a member that takes `bytes` of the container.
    pub(super) fn take(&mut self, bytes: u64) -> Result<()> {
        self.left = self.left.saturating_sub(bytes);
        if self.left == 0 { Err(Limit::Overlap.into()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_a_gib_expansion_has_to_be_earned_by_reading() {
        let budget = UnpackBudget::default();
        assert_eq!(budget.expand(1 << 30), Ok(()));
        // Reading the same thousand bytes twice earns nothing more.
        budget.earn(1000, 1000);
        budget.earn(1000, 1000);
        assert_eq!(budget.expand(1100 * 1000), Ok(()));
        assert_eq!(budget.expand(1), Err(Limit::Ratio(1100).into()));
    }

    #[test]
    fn empty_members_and_streams_are_not_free() {
        for charge in [UnpackBudget::admit, UnpackBudget::start_decoder] {
            let budget = UnpackBudget::default();
            let passed = (0..1 << 19).take_while(|_| charge(&budget).is_ok()).count();
            assert_eq!((passed, budget.check()), (1 << 18, Err(Limit::Ratio(1100).into())));
        }
    }
}
