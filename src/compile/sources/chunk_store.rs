//! Compressing chunks into the database that is being written, unless its base has them already.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use zstd::zstd_safe::CParameter;

use super::chunks::Chunk;
use super::collector::too_large;
use crate::database::{DatabaseWriter, Frame, HashRow};
use crate::pool::Job;
use crate::sync::lock;

const COMPRESSION_LEVEL: i32 = 1;
/// Signatures are mostly hex digits, in which short or distant repeats are mere chance. Looking for
/// those takes time, and makes the result larger.
const COMPRESSION_PARAMETERS: [CParameter; 2] = [CParameter::MinMatch(7), CParameter::HashLog(11)];
/// How much text one thread compresses at a time.
const BATCH: usize = 512 << 10;
/// The reading thread helps to compress once more batches than this are queued.
const MOST_QUEUED: usize = 3;
/// It waits once more than this are not yet written.
const MOST_UNWRITTEN: usize = 16;

/// Starts a job on an idle thread, if there is one.
pub(crate) type Offer<'a> = dyn Fn(Job<'static>) + 'a;
/// For each chunk of a batch: its index in the table, its length, and its frame.
type Frames = io::Result<Vec<(usize, usize, Vec<u8>)>>;
/// Batches that any thread may compress, each with where to send the result.
type Queue = Mutex<VecDeque<(Batch, Sender<Frames>)>>;

/// The table of chunks of one compilation, while it is filled.
pub(super) struct ChunkStore<'a> {
    writer: &'a mut DatabaseWriter,
    offer: &'a Offer<'a>,
    /// The frames of the base, by the digests of their text.
    known: HashMap<[u8; 16], Frame>,
    chunks: Vec<Chunk>,
    filling: Batch,
    queue: Arc<Queue>,
    /// In the order of their batches, so that the same sources give the same bytes.
    unwritten: VecDeque<Receiver<Frames>>,
    /// The size of the text that the base did not have.
    pub(super) new_size: u64,
}

/// Chunks that wait to be compressed.
#[derive(Default)]
struct Batch {
    text: Vec<u8>,
    /// The index of each in the table, and its length.
    chunks: Vec<(usize, usize)>,
}

impl<'a> ChunkStore<'a> {
    pub(super) fn new(
        writer: &'a mut DatabaseWriter,
        offer: &'a Offer<'a>,
        of_base: &[Chunk],
    ) -> ChunkStore<'a> {
        ChunkStore {
            writer,
            offer,
            known: of_base.iter().map(|chunk| (chunk.digest, chunk.frame)).collect(),
            chunks: Vec::new(),
            filling: Batch::default(),
            queue: Arc::default(),
            unwritten: VecDeque::new(),
            new_size: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.chunks.len()
    }

    pub(super) fn add(&mut self, mut chunk: Chunk, text: &[u8]) -> io::Result<()> {
        if let Some(&frame) = self.known.get(&chunk.digest) {
            chunk.frame = frame;
            return self.add_stored(chunk);
        }
        if self.filling.text.len() >= BATCH {
            self.queue_batch();
            let queue = Arc::clone(&self.queue);
            (self.offer)(Box::new(move || compress_down_to(0, &queue)));
            compress_down_to(MOST_QUEUED, &self.queue);
            self.write_down_to(MOST_UNWRITTEN)?;
        }
        self.filling.text.extend_from_slice(text);
        self.filling.chunks.push((self.chunks.len(), text.len()));
        self.new_size += text.len() as u64;
        self.add_stored(chunk)
    }

    /// Adds a chunk of the base.
    pub(super) fn add_stored(&mut self, chunk: Chunk) -> io::Result<()> {
        if self.chunks.len() == HashRow::MOST_CHUNKS {
            return Err(too_large("with it the sources have too many lines".to_owned()));
        }
        self.chunks.push(chunk);
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<Vec<Chunk>> {
        self.queue_batch();
        compress_down_to(0, &self.queue);
        self.write_down_to(0).map(|()| self.chunks)
    }

    fn queue_batch(&mut self) {
        let (sender, receiver) = channel();
        lock(&self.queue).push_back((std::mem::take(&mut self.filling), sender));
        self.unwritten.push_back(receiver);
    }

    fn write_down_to(&mut self, most_unwritten: usize) -> io::Result<()> {
        for receiver in self.unwritten.drain(..self.unwritten.len().saturating_sub(most_unwritten))
        {
            for (index, size, compressed) in receiver.recv().map_err(io::Error::other)?? {
                self.chunks[index].frame = Frame::new(self.writer.bytes(&compressed)?, size);
            }
        }
        Ok(())
    }
}

/// Compresses the oldest batches, until no more than `most_queued` are left.
fn compress_down_to(most_queued: usize, queue: &Queue) {
    let next = || Some(lock(queue)).filter(|queue| queue.len() > most_queued)?.pop_front();
    while let Some((batch, sender)) = next() {
        // Nobody listens if the compilation has failed meanwhile.
        _ = sender.send(batch.compress());
    }
}

impl Batch {
    fn compress(&self) -> Frames {
        let (mut compressor, mut start) = (zstd::bulk::Compressor::new(COMPRESSION_LEVEL)?, 0);
        COMPRESSION_PARAMETERS.into_iter().try_for_each(|it| compressor.set_parameter(it))?;
        let compress = |&(index, length): &(usize, usize)| {
            start += length;
            Ok((index, length, compressor.compress(&self.text[start - length..start])?))
        };
        self.chunks.iter().map(compress).collect()
    }
}
