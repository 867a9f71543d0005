//! Shrinking an image to a grey square with a Lanczos filter, first in height and then in width.

use std::f32::consts::PI;

use super::decode::Pixels;
use crate::budget::{Deadline, Interrupt};

pub(super) const SIDE: usize = 32;
/// How far the filter reaches on either side, in pixels of the smaller image.
const LOBES: f32 = 3.0;

/// Rows of grey levels.
pub(super) type Thumbnail = [[u8; SIDE]; SIDE];

pub(super) fn of(image: &Pixels, deadline: &Deadline) -> Result<Thumbnail, Interrupt> {
    let (down, across) = (Taps::for_length(image.height), Taps::for_length(image.width));
    let (mut rows, mut greys) = (vec![vec![0.0; image.width]; SIDE], Vec::new());
    for (y, samples) in image.samples.chunks_exact(image.width * image.channels).enumerate() {
        deadline.check()?;
        greys.clear();
        greys.extend(samples.chunks_exact(image.channels).map(grey));
        for (taps, row) in down.iter().zip(&mut rows) {
            if let Some(weight) = y.checked_sub(taps.first).and_then(|at| taps.weights.get(at)) {
                row.iter_mut().zip(&greys).for_each(|(sum, grey)| *sum += grey * weight);
            }
        }
    }
    Ok(std::array::from_fn(|y| across.each_ref().map(|taps| taps.apply(&rows[y]))))
}

/// The luma of ITU-R 601, as a whole number. Transparency is ignored.
fn grey(pixel: &[u8]) -> f32 {
    match *pixel {
        [red, green, blue, ..] => {
            (0.299 * f32::from(red) + 0.587 * f32::from(green) + 0.114 * f32::from(blue)).round()
        }
        _ => pixel[0].into(),
    }
}

/// What each of a run of the image's pixels contributes to one pixel of the thumbnail.
struct Taps {
    first: usize,
    weights: Vec<f32>,
}

impl Taps {
    /// The taps of each pixel along a side that has `length` pixels in the image.
    fn for_length(length: usize) -> [Taps; SIDE] {
        let ratio = length as f32 / SIDE as f32;
        let stretch = ratio.max(1.0);
        std::array::from_fn(|index| {
            let (centre, reach) = ((index as f32 + 0.5) * ratio, LOBES * stretch);
            let first = ((centre - reach).floor() as usize).min(length - 1);
            let end = ((centre + reach).ceil() as usize).clamp(first + 1, length);
            let weight = |at: usize| lanczos((at as f32 - (centre - 0.5)) / stretch);
            let total: f32 = (first..end).map(weight).sum();
            Taps { first, weights: (first..end).map(|at| weight(at) / total).collect() }
        })
    }

    fn apply(&self, row: &[f32]) -> u8 {
        let terms = row[self.first..].iter().zip(&self.weights).map(|(grey, weight)| grey * weight);
        terms.sum::<f32>().round() as u8
    }
}

fn lanczos(distance: f32) -> f32 {
    let sinc = |x: f32| if x == 0.0 { 1.0 } else { (x * PI).sin() / (x * PI) };
    if distance.abs() < LOBES { sinc(distance) * sinc(distance / LOBES) } else { 0.0 }
}
