//! Finding the first two bytes of any guest's magic number, much faster than the engine scans.

/// No three start with the same low four bits, and two that do start with the same byte.
const PAIRS: [[u8; 2]; 8] =
    [*b"PK", *b"7z", *b"Ra", *b"MS", *b"MZ", *b"%P", *b"\xef\xbe", *b"\xa3H"];

/// The first place in `bytes` where a pair starts and that `accept` accepts.
pub(super) fn find(bytes: &[u8], mut accept: impl FnMut(usize) -> bool) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[expect(unsafe_code, reason = "vector code")]
        // SAFETY: the processor has just been found to have AVX2.
        return unsafe { avx2::find(bytes, &mut accept) };
    }
    find_portably(bytes, &mut accept)
}

fn find_portably(bytes: &[u8], accept: &mut impl FnMut(usize) -> bool) -> Option<usize> {
    let first = |pair| memchr::memmem::find_iter(bytes, pair).find(|&at| accept(at));
    PAIRS.iter().filter_map(first).min()
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{
        __m256i, _mm256_and_si256, _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_or_si256,
        _mm256_set1_epi8, _mm256_shuffle_epi8,
    };

    use super::PAIRS;

    const WIDTH: usize = 32;

    /// Each pair's byte number `which`, at the low four bits of its first byte, in both lanes.
    /// Of two pairs in one place, the later wins unless the order is `reversed`.
    const fn table(which: usize, reversed: bool) -> [u8; WIDTH] {
        let (mut table, mut number) = ([0; WIDTH], 0);
        while number < PAIRS.len() {
            let pair = PAIRS[if reversed { PAIRS.len() - 1 - number } else { number }];
            let slot = (pair[0] & 15) as usize;
            (table[slot], table[slot + 16]) = (pair[which], pair[which]);
            number += 1;
        }
        table
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn find(bytes: &[u8], accept: &mut impl FnMut(usize) -> bool) -> Option<usize> {
        let [firsts, seconds, others]: [__m256i; 3] =
            bytemuck::cast(const { [table(0, false), table(1, false), table(1, true)] });
        let (blocks, next_blocks) = (bytes.as_chunks().0, bytes.get(1..)?.as_chunks().0);
        for (number, (&block, &next)) in blocks.iter().zip(next_blocks).enumerate() {
            let [block, next] = [block, next].map(bytemuck::cast::<[u8; WIDTH], __m256i>);
            let slots = _mm256_and_si256(block, _mm256_set1_epi8(15));
            let first = _mm256_cmpeq_epi8(_mm256_shuffle_epi8(firsts, slots), block);
            let second = _mm256_or_si256(
                _mm256_cmpeq_epi8(_mm256_shuffle_epi8(seconds, slots), next),
                _mm256_cmpeq_epi8(_mm256_shuffle_epi8(others, slots), next),
            );
            let mut hits = _mm256_movemask_epi8(_mm256_and_si256(first, second)) as u32;
            while hits != 0 {
                let at = number * WIDTH + hits.trailing_zeros() as usize;
                if accept(at) {
                    return Some(at);
                }
                hits &= hits - 1;
            }
        }
        (next_blocks.len() * WIDTH..bytes.len() - 1)
            .find(|&at| PAIRS.contains(&[bytes[at], bytes[at + 1]]) && accept(at))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_searches_find_what_a_plain_loop_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let alphabet = b"PK7zRaMSZ%\xef\xbe\xa3H\0\0\0\xd0@pk\xff";
            let bytes: Vec<u8> = (0..random.usize(..200))
                .map(|_| alphabet[random.usize(..alphabet.len())])
                .collect();
            let from = random.usize(..100);
            let is_pair = |pair: &[u8]| PAIRS.iter().any(|known| known == pair);
            let expected =
                bytes.windows(2).enumerate().position(|(at, w)| at >= from && is_pair(w));
            assert_eq!(find(&bytes, |at| at >= from), expected, "{bytes:?}");
            assert_eq!(find_portably(&bytes, &mut |at| at >= from), expected, "{bytes:?}");
        }
    }
}
