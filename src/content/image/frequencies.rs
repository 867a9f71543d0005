//! From a thumbnail to the bits of its hash, by the discrete cosine transform.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::PI;

use super::thumbnail::{SIDE, Thumbnail};

/// How many of the lowest frequencies count, in each direction.
const KEPT: usize = 8;

pub(super) fn hash(thumbnail: &Thumbnail) -> u64 {
    let column = |x: usize| transform(&thumbnail.map(|row| f32::from(row[x]) / 255.0));
    let columns: [Vec<f32>; SIDE] = std::array::from_fn(column);
    let row = |y: usize| transform(&columns.each_ref().map(|column| column[y]));
    let lowest: Vec<f32> = (0..KEPT).flat_map(|y| row(y).into_iter().take(KEPT)).collect();
    let mut sorted = lowest.clone();
    sorted.sort_by(f32::total_cmp);
    let middle = sorted.len() / 2;
    let median = (sorted[middle - 1] + sorted[middle]) / 2.0;
    lowest.iter().fold(0, |bits, &value| bits << 1 | u64::from(value > median))
}

/// The DCT-II of a power of two of values, by the split-radix method: the even frequencies are a
/// transform of half the length, and the odd ones come from two of a quarter.
fn transform(values: &[f32]) -> Vec<f32> {
    let length = values.len();
    match *values {
        [] | [_] => return values.to_vec(),
        [first, second] => return vec![first + second, (first - second) * FRAC_1_SQRT_2],
        _ => {}
    }
    let (half, quarter) = (length / 2, length / 4);
    let sums: Vec<f32> = (0..half).map(|at| values[at] + values[length - 1 - at]).collect();
    let rotate = |at: usize| {
        let outer = values[at] - values[length - 1 - at];
        let inner = values[half - 1 - at] - values[half + at];
        let angle = PI * (2 * at + 1) as f64 / (2 * length) as f64;
        let (sine, cosine) = (angle.sin() as f32, angle.cos() as f32);
        let sign = if at.is_multiple_of(2) { 1.0 } else { -1.0 };
        (outer * cosine + inner * sine, (inner * cosine - outer * sine) * sign)
    };
    let (cosines, sines): (Vec<f32>, Vec<f32>) = (0..quarter).map(rotate).unzip();
    let (cosines, sines) = (transform(&cosines), transform(&sines));
    let mut frequencies: Vec<f32> =
        transform(&sums).into_iter().flat_map(|even| [even, 0.0]).collect();
    (frequencies[1], frequencies[length - 1]) = (cosines[0], -sines[0]);
    for at in 1..quarter {
        frequencies[4 * at - 1] = cosines[at] - sines[quarter - at];
        frequencies[4 * at + 1] = cosines[at] + sines[quarter - at];
    }
    frequencies
}
