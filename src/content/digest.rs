//! The message digests that hash signatures use.

use sha2::Digest as _;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Algorithm {
    Md5,
    Sha1,
    Sha256,
}

impl Algorithm {
    pub(crate) const ALL: [Algorithm; 3] = [Algorithm::Md5, Algorithm::Sha1, Algorithm::Sha256];

    /// The length of a digest in bytes.
    pub(crate) fn length(self) -> usize {
        match self {
            Algorithm::Md5 => 16,
            Algorithm::Sha1 => 20,
            Algorithm::Sha256 => 32,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Digest {
    algorithm: Algorithm,
    bytes: [u8; 32],
}

/// The value of each hex digit, and 255 for any other byte.
pub(crate) static HEX_VALUES: [u8; 256] = {
    let (mut values, mut byte) = ([u8::MAX; 256], 0);
    while byte < 128 {
        if let Some(value) = (byte as u8 as char).to_digit(16) {
            values[byte] = value as u8;
        }
        byte += 1;
    }
    values
};

impl Digest {
    /// Reads hex digits of either case; their number tells the algorithm.
    pub(crate) fn from_hex(digits: &[u8]) -> Option<Digest> {
        let algorithm = Algorithm::ALL.into_iter().find(|a| a.length() * 2 == digits.len())?;
        let mut bytes = [0; 32];
        // A table and one test at the end, since branches on random digits are hard to predict.
        let mut all_bits = 0;
        for (byte, pair) in bytes.iter_mut().zip(digits.as_chunks::<2>().0) {
            let [high, low] = pair.map(|digit| HEX_VALUES[usize::from(digit)]);
            (*byte, all_bits) = (high << 4 | low, all_bits | high | low);
        }
        (all_bits < 16).then_some(Digest { algorithm, bytes })
    }

    pub(crate) fn of(algorithm: Algorithm, bytes: &[u8]) -> Digest {
        let mut hasher = Hasher::new(algorithm);
        hasher.update(bytes);
        hasher.finish()
    }

    fn new(algorithm: Algorithm, value: &[u8]) -> Digest {
        let mut bytes = [0; 32];
        bytes[..value.len()].copy_from_slice(value);
        Digest { algorithm, bytes }
    }

    pub(crate) fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.algorithm.length()]
    }
}

/// A digest being computed.
#[derive(Clone)]
pub(crate) enum Hasher {
    Md5(md5::Md5),
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
}

impl Hasher {
    pub(crate) fn new(algorithm: Algorithm) -> Hasher {
        match algorithm {
            Algorithm::Md5 => Hasher::Md5(md5::Md5::new()),
            Algorithm::Sha1 => Hasher::Sha1(sha1::Sha1::new()),
            Algorithm::Sha256 => Hasher::Sha256(sha2::Sha256::new()),
        }
    }

    pub(crate) fn update(&mut self, bytes: &[u8]) {
        match self {
            Hasher::Md5(state) => state.update(bytes),
            Hasher::Sha1(state) => state.update(bytes),
            Hasher::Sha256(state) => state.update(bytes),
        }
    }

    pub(crate) fn finish(self) -> Digest {
        match self {
            Hasher::Md5(state) => Digest::new(Algorithm::Md5, &state.finalize()),
            Hasher::Sha1(state) => Digest::new(Algorithm::Sha1, &state.finalize()),
            Hasher::Sha256(state) => Digest::new(Algorithm::Sha256, &state.finalize()),
        }
    }
}
