//! The filter's inner loops in AVX2. Each does as many whole vectors as the text allows, and returns
//! how many positions that was.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::few::{Nibbles, WIDTH};
use super::lane::{BIT_MULTIPLIER, Bloom, MULTIPLIERS};

/// How many vectors are hashed before they are looked up.
const BATCH: usize = 32;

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
    // Eight plain loads beat a gather instruction, provided that their indexes come from memory
    // and not out of a vector. So a batch is hashed first, and then looked up.
    let (mut indexes, mut mixed) = ([[0u32; 8]; BATCH], [splat(0); BATCH]);
    for (batch, passed) in passed[..vectors].chunks_mut(BATCH).enumerate() {
        let text = &text[batch * BATCH * 32..][..passed.len() * 32 + 4];
        let halves = text.as_chunks::<32>().0.iter().zip(text[4..].as_chunks::<32>().0);
        for ((indexes, mixed), (first, second)) in indexes.iter_mut().zip(&mut mixed).zip(halves) {
            let half = |bytes: &[u8; 32], i: usize| {
                _mm256_mullo_epi32(_mm256_and_si256(load(bytes, 0), masks[i]), multipliers[i])
            };
            let hashes = if LONG {
                _mm256_add_epi32(half(first, 0), half(second, 1))
            } else {
                half(first, 0)
            };
            *indexes = cast(_mm256_srlv_epi32(hashes, index_shift));
            *mixed = _mm256_mullo_epi32(_mm256_add_epi32(hashes, seed), splat(BIT_MULTIPLIER));
        }
        for ((indexes, &mixed), passed) in indexes.iter().zip(&mixed).zip(passed) {
            // SAFETY: each index is 0 or has `index_bits` bits, so it is below `words.len()`. The
            // read of it is from a reference, and volatile only to keep it a scalar load.
            let word = |i: usize| unsafe {
                *words.get_unchecked((&raw const indexes[i]).read_volatile() as usize) as i32
            };
            let found = _mm256_setr_epi32(
                word(0),
                word(1),
                word(2),
                word(3),
                word(4),
                word(5),
                word(6),
                word(7),
            );
            let first = _mm256_sllv_epi32(found, _mm256_srli_epi32::<27>(mixed));
            let second = _mm256_sllv_epi32(
                found,
                _mm256_and_si256(_mm256_srli_epi32::<22>(mixed), splat(31)),
            );
            *passed =
                _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_and_si256(first, second))) as u8;
        }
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
