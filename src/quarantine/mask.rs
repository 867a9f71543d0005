//! The encoding that keeps a stored file from running or matching. It is not encryption.

/// XORs `bytes`, which stand at `offset` in the stream, with the key stream. Its own inverse.
///
/// A repeating key would not do: YARA's `xor` strings see through one, and runs of zeros reveal it.
pub(super) fn apply(key: u64, offset: u64, bytes: &mut [u8]) {
    let mut index = offset / 8;
    let mut skip = (offset % 8) as usize;
    let mut rest = bytes;
    while !rest.is_empty() {
        let (head, tail) = rest.split_at_mut(rest.len().min(8 - skip));
        for (byte, mask) in head.iter_mut().zip(&word(key, index).to_le_bytes()[skip..]) {
            *byte ^= mask;
        }
        (rest, index, skip) = (tail, index + 1, 0);
    }
}

/// Output number `index` of the SplitMix64 generator seeded with `key`.
fn word(key: u64, index: u64) -> u64 {
    let mut z = key.wrapping_add((index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_key_stream_is_splitmix64() {
        assert_eq!([word(0, 0), word(0, 1)], [0xe220_a839_7b1d_cdaf, 0x6e78_9e6a_a1b9_65f4]);
    }

    #[test]
    fn masking_in_pieces_equals_masking_whole() {
        let mut whole = [0; 40];
        apply(7, 0, &mut whole);
        for cut in 0..=whole.len() {
            let mut pieces = [0; 40];
            let (head, tail) = pieces.split_at_mut(cut);
            apply(7, 0, head);
            apply(7, cut as u64, tail);
            assert_eq!(pieces, whole, "cut at {cut}");
        }
    }
}
