//! The filter's inner loops in AVX2. Each does as many whole vectors as the text allows, and returns
//! how many positions that was.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::few::{Nibbles, WIDTH};
use super::lane::{BIT_MULTIPLIER, Bloom, MULTIPLIERS};

/// Proof that the processor has AVX2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Avx2> {
        is_x86_feature_detected!("avx2").then_some(Avx2(()))
    }

    pub(super) fn test_grams(
        self,
        bloom: Bloom,
        text: &[u8],
        count: usize,
        passed: &mut [u8],
    ) -> usize {
        let passed = &mut passed[..count / 8];
        // SAFETY: `self` exists only where AVX2 was detected.
        unsafe {
            match bloom.hash.masks[1] {
                0 => test_grams::<false>(bloom, text, passed),
                _ => test_grams::<true>(bloom, text, passed),
            }
        }
    }

    pub(super) fn test_nibbles(
        self,
        nibbles: &Nibbles,
        text: &[u8],
        count: usize,
        passed: &mut [u32],
    ) -> usize {
        // SAFETY: `self` exists only where AVX2 was detected.
        unsafe { test_nibbles(nibbles, text, &mut passed[..count / 32]) }
    }
}

#[inline]
fn load(window: &[u8], offset: usize) -> __m256i {
    pod_read_unaligned(&window[offset..offset + 32])
}

/// `LONG` says that grams have more than four bytes.
#[target_feature(enable = "avx2")]
fn test_grams<const LONG: bool>(
    Bloom { hash, seed, words }: Bloom,
    text: &[u8],
    passed: &mut [u8],
) -> usize {
    let Some(index_bits @ 1..=30) = words.len().checked_ilog2() else { return 0 };
    let splat = |value: u32| _mm256_set1_epi32(value as i32);
    let (masks, multipliers) = (hash.masks.map(splat), MULTIPLIERS.map(splat));
    let (index_shift, seed) = (splat(32 - index_bits), splat(seed));
    let vectors = passed.len().min(text.len().saturating_sub(4) / 32);
    for (vector, passed) in passed[..vectors].iter_mut().enumerate() {
        let window = &text[vector * 32..][..36];
        let half = |i: usize| {
            _mm256_mullo_epi32(_mm256_and_si256(load(window, 4 * i), masks[i]), multipliers[i])
        };
        let hashes = if LONG { _mm256_add_epi32(half(0), half(1)) } else { half(0) };
        let indexes = _mm256_srlv_epi32(hashes, index_shift);
        // SAFETY: each index has `index_bits` bits, so it is below `words.len()` and not negative.
        let found = unsafe { _mm256_i32gather_epi32::<4>(words.as_ptr().cast(), indexes) };
        let mixed = _mm256_mullo_epi32(_mm256_add_epi32(hashes, seed), splat(BIT_MULTIPLIER));
        let first = _mm256_sllv_epi32(found, _mm256_srli_epi32::<27>(mixed));
        let second =
            _mm256_sllv_epi32(found, _mm256_and_si256(_mm256_srli_epi32::<22>(mixed), splat(31)));
        let both = _mm256_and_si256(first, second);
        *passed = _mm256_movemask_ps(_mm256_castsi256_ps(both)) as u8;
    }
    vectors * 8
}

#[target_feature(enable = "avx2")]
fn test_nibbles(nibbles: &Nibbles, text: &[u8], passed: &mut [u32]) -> usize {
    let tables: [[__m256i; 2]; WIDTH] = nibbles.map(|pair| pair.map(|table| cast([table; 2])));
    let low_nibble = _mm256_set1_epi8(15);
    let vectors = passed.len().min(text.len().saturating_sub(WIDTH - 1) / 32);
    for (vector, passed) in passed[..vectors].iter_mut().enumerate() {
        let window = &text[vector * 32..][..32 + WIDTH - 1];
        let mut buckets = _mm256_set1_epi8(-1);
        for (offset, &[low, high]) in tables.iter().enumerate() {
            let bytes = load(window, offset);
            let by_low = _mm256_shuffle_epi8(low, _mm256_and_si256(bytes, low_nibble));
            let by_high = _mm256_shuffle_epi8(
                high,
                _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), low_nibble),
            );
            buckets = _mm256_and_si256(buckets, _mm256_and_si256(by_low, by_high));
        }
        *passed = !_mm256_movemask_epi8(_mm256_cmpeq_epi8(buckets, _mm256_setzero_si256())) as u32;
    }
    vectors * 32
}
