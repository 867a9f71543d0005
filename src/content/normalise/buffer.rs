//! Where a normaliser writes.

/// What a buffer keeps of its memory when it is cleared. Streams wait by the thousand.
const MAX_IDLE_SIZE: usize = 128 << 10;

/// A growing run of bytes that can be written ahead of its end, as vector code likes to.
#[derive(Clone, Default)]
pub(crate) struct Buffer {
    storage: Vec<u8>,
    length: usize,
}

impl Buffer {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.storage[..self.length]
    }

    pub(crate) fn clear(&mut self) {
        self.length = 0;
        if self.storage.len() > MAX_IDLE_SIZE {
            self.storage = Vec::new();
        }
    }

    /// Empties it and keeps all its memory.
    pub(crate) fn rewind(&mut self) {
        self.length = 0;
    }

    pub(super) fn len(&self) -> usize {
        self.length
    }

    /// At least `length` bytes past the end, which [`Buffer::advance`] makes part of the content.
    #[inline]
    pub(super) fn spare(&mut self, length: usize) -> &mut [u8] {
        if self.storage.len() - self.length < length {
            self.grow(length);
        }
        &mut self.storage[self.length..]
    }

    #[cold]
    fn grow(&mut self, length: usize) {
        self.storage.resize((self.length + length).next_power_of_two(), 0);
    }

    #[inline]
    pub(super) fn advance(&mut self, length: usize) {
        self.length += length;
    }

    pub(super) fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    #[inline]
    pub(super) fn push(&mut self, byte: u8) {
        self.spare(1)[0] = byte;
        self.length += 1;
    }

    #[inline]
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        self.spare(bytes.len())[..bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
    }
}
