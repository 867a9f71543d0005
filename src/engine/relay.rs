//! Several threads on one large object.
//!
//! Each thread takes the next piece, reads and surveys it, and leaves it ready. Whichever thread
//! finds the piece that is due among those feeds it to the search. No thread waits for its turn,
//! so one that is held up does not hold up the others.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use super::scout::{LEAD_IN, Scout, Survey};
use crate::automaton::Scratch;
use crate::content::{Crew, Source};
use crate::sync::{lock, wait_until};

const BLOCKS_PER_PIECE: usize = 32;
/// With fewer pieces left, starting a thread does not pay.
const LEAST_PIECES: u64 = 8;
/// How far reading may run ahead of the search, which bounds the memory.
const MOST_PIECES_AHEAD: u64 = 32;
const MOST_HELPERS: usize = 15;

pub(crate) struct Relay<'a> {
    source: &'a (dyn Source + Sync),
    crew: &'a Crew,
    scout: Scout<'a>,
    piece: u64,
    board: Mutex<Board>,
    changed: Condvar,
}

#[derive(Default)]
struct Board {
    /// Where the next piece to be read starts, and the next to be consumed.
    untaken: u64,
    due: u64,
    /// By where they start.
    ready: BTreeMap<u64, Piece>,
    spare_buffers: Vec<Vec<u8>>,
    is_stopped: bool,
}

struct Piece {
    /// With its lead-in.
    text: Vec<u8>,
    survey: io::Result<Survey>,
}

struct Consumer<C, E> {
    consume: C,
    result: Result<bool, E>,
}

impl<'a> Relay<'a> {
    /// A relay over the rest of the source, if it is worth one and a thread is free to help.
    pub(crate) fn new(
        source: &'a dyn Source,
        position: u64,
        scout: impl FnOnce() -> Scout<'a>,
    ) -> Option<Relay<'a>> {
        let (source, crew) = source.shared()?;
        let scout = scout();
        let piece = (BLOCKS_PER_PIECE * scout.block_size) as u64;
        let can_start =
            position >= LEAD_IN as u64 && position.is_multiple_of(scout.block_size as u64);
        let board = Mutex::new(Board { untaken: position, due: position, ..Board::default() });
        (can_start && source.size().saturating_sub(position) >= LEAST_PIECES * piece)
            .then(|| Relay { source, crew, scout, piece, board, changed: Condvar::new() })
    }

    /// Gives each piece and its survey to `consume`, in order, for as long as that returns `true`.
    pub(crate) fn run<E: From<io::Error> + Send>(
        &self,
        consume: impl FnMut(&[u8], Survey) -> Result<bool, E> + Send,
    ) -> Result<(), E> {
        let consumer = Mutex::new(Consumer { consume, result: Ok(true) });
        let mut helpers = 0;
        thread::scope(|scope| {
            let consumer = &consumer;
            self.work(consumer, |position| {
                let is_worth_it = self.source.size() - position >= LEAST_PIECES * self.piece;
                if is_worth_it
                    && helpers < MOST_HELPERS
                    && let Some(hand) = self.crew.hire()
                {
                    helpers += 1;
                    hand.start(scope, || self.work(consumer, |_| {}));
                }
            });
        });
        consumer.into_inner().unwrap_or_else(PoisonError::into_inner).result.map(drop)
    }

    fn work<E: From<io::Error>>(
        &self,
        consumer: &Mutex<Consumer<impl FnMut(&[u8], Survey) -> Result<bool, E>, E>>,
        mut before_reading: impl FnMut(u64),
    ) {
        let _alarm = Alarm(self);
        let (mut board, mut scratch) = (self.board(), Scratch::default());
        while !board.is_stopped {
            let Board { untaken: position, due, .. } = *board;
            if let Some(Piece { text, survey }) = board.ready.remove(&due) {
                drop(board);
                let Ok(mut held) = consumer.lock() else { return };
                held.result = survey
                    .map_err(E::from)
                    .and_then(|survey| (held.consume)(&text[LEAD_IN..], survey));
                board = self.board();
                board.is_stopped |= !matches!(held.result, Ok(true));
                board.due += self.piece;
                board.spare_buffers.push(text);
                self.changed.notify_all();
            } else if position >= self.source.size() {
                // The threads that still hold pieces will see to them.
                return;
            } else if position - due < MOST_PIECES_AHEAD * self.piece {
                board.untaken += self.piece;
                let buffer = board.spare_buffers.pop().unwrap_or_default();
                drop(board);
                before_reading(position);
                let piece = self.prepare(position, buffer, &mut scratch);
                board = self.board();
                board.ready.insert(position, piece);
            } else {
                board = wait_until(&self.changed, board, None);
            }
        }
    }

    fn prepare(&self, position: u64, mut text: Vec<u8>, scratch: &mut Scratch) -> Piece {
        text.resize(LEAD_IN + self.piece.min(self.source.size() - position) as usize, 0);
        let read = self.source.fill(position - LEAD_IN as u64, &mut text);
        Piece { survey: read.map(|()| self.scout.survey(&text, position, scratch)), text }
    }

    fn board(&self) -> MutexGuard<'_, Board> {
        lock(&self.board)
    }
}

/// Keeps the others from waiting for ever on a thread that panics.
struct Alarm<'a>(&'a Relay<'a>);

impl Drop for Alarm<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.board().is_stopped = true;
            self.0.changed.notify_all();
        }
    }
}
