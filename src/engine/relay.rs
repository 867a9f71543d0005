//! Several threads on one large object.
//!
//! Each thread takes the next piece, reads and surveys it, and then waits for its turn to feed it
//! to the search while the piece is still in its cache.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::scout::{LEAD_IN, Scout, Survey};
use crate::automaton::Scratch;
use crate::content::{Crew, Source};

const BLOCKS_PER_PIECE: usize = 32;
/// With fewer pieces left, starting a thread does not pay.
const LEAST_PIECES: u64 = 8;
/// Most turns come sooner than a sleeping thread would wake.
const SPIN: Duration = Duration::from_micros(200);
/// The turn that ends the relay.
const STOPPED: u64 = u64::MAX;

pub(crate) struct Relay<'a> {
    source: &'a (dyn Source + Sync),
    crew: &'a Crew,
    scout: Scout<'a>,
    piece: u64,
    /// Where the next piece to be taken starts.
    untaken: AtomicU64,
    /// Where the next piece to be consumed starts.
    turn: AtomicU64,
    turned: Condvar,
}

struct Baton<C, E> {
    consumer: C,
    result: Result<(), E>,
}

impl<'a> Relay<'a> {
    /// A relay over the rest of the source, if it is worth one and a thread is free to help.
    pub(crate) fn new(
        source: &'a dyn Source,
        position: u64,
        scout: impl FnOnce() -> Scout<'a>,
    ) -> Option<Relay<'a>> {
        let (source, crew) = source.shared().filter(|(_, crew)| !crew.is_empty())?;
        let scout = scout();
        let piece = (BLOCKS_PER_PIECE * scout.block_size) as u64;
        let can_start =
            position >= LEAD_IN as u64 && position.is_multiple_of(scout.block_size as u64);
        (can_start && source.size().saturating_sub(position) >= LEAST_PIECES * piece).then(|| {
            Relay {
                source,
                crew,
                scout,
                piece,
                untaken: position.into(),
                turn: position.into(),
                turned: Condvar::new(),
            }
        })
    }

    /// Gives each piece and its survey to `consumer`, in order, for as long as that returns `true`.
    pub(crate) fn run<E: From<io::Error> + Send>(
        &self,
        consumer: impl FnMut(&[u8], Survey) -> Result<bool, E> + Send,
    ) -> Result<(), E> {
        let baton = &Mutex::new(Baton { consumer, result: Ok(()) });
        thread::scope(|scope| {
            self.work(baton, || {
                let left = self.source.size().saturating_sub(self.untaken.load(Ordering::Relaxed));
                if let Some(hand) =
                    (left >= LEAST_PIECES / 2 * self.piece).then(|| self.crew.hire()).flatten()
                {
                    // Without the thread, the others do its share.
                    let _ = thread::Builder::new().spawn_scoped(scope, move || {
                        let _hand = hand;
                        self.work(baton, || {});
                    });
                }
            });
        });
        std::mem::replace(&mut baton.lock().unwrap_or_else(PoisonError::into_inner).result, Ok(()))
    }

    fn work<E: From<io::Error>>(
        &self,
        baton: &Mutex<Baton<impl FnMut(&[u8], Survey) -> Result<bool, E>, E>>,
        before_each: impl Fn(),
    ) {
        let _alarm = Alarm(self, baton);
        let (mut buffer, mut scratch) = (Vec::new(), Scratch::default());
        while self.turn.load(Ordering::Relaxed) != STOPPED {
            before_each();
            let position = self.untaken.fetch_add(self.piece, Ordering::Relaxed);
            if position >= self.source.size() {
                return;
            }
            let text = self.source.piece(
                position - LEAD_IN as u64,
                LEAD_IN + self.piece as usize,
                &mut buffer,
            );
            let surveyed = text
                .map(|text| (&text[LEAD_IN..], self.scout.survey(text, position, &mut scratch)));

            let (is_early, started) =
                (|| self.turn.load(Ordering::Relaxed) < position, Instant::now());
            while is_early() && started.elapsed() < SPIN {
                std::hint::spin_loop();
            }
            let Ok(Ok(mut held)) =
                baton.lock().map(|held| self.turned.wait_while(held, |_| is_early()))
            else {
                return;
            };
            if self.turn.load(Ordering::Relaxed) == STOPPED {
                return;
            }
            let flow = surveyed
                .map_err(E::from)
                .and_then(|(piece, survey)| (held.consumer)(piece, survey));
            let next = if matches!(flow, Ok(true)) { position + self.piece } else { STOPPED };
            held.result = flow.map(drop);
            self.turn.store(next, Ordering::Relaxed);
            drop(held);
            self.turned.notify_all();
        }
    }
}

/// Keeps the others from waiting for ever on a thread that panics.
struct Alarm<'a, B>(&'a Relay<'a>, &'a Mutex<B>);

impl<B> Drop for Alarm<'_, B> {
    fn drop(&mut self) {
        if thread::panicking() {
            let _held = self.1.lock();
            self.0.turn.store(STOPPED, Ordering::Relaxed);
            self.0.turned.notify_all();
        }
    }
}
