//! The normalisers that are running on an object, and what they write.

use crate::content::{Buffer, HtmlNormaliser, HtmlViews, Kind, TextNormaliser};

/// What each lane scans its view as: the text view, and of HTML the markup, the text and the scripts.
/// Scripts get the signatures for text too.
pub(super) const LANES: [Kind; 5] =
    [Kind::TextView, Kind::HtmlView, Kind::HtmlView, Kind::HtmlView, Kind::TextView];

/// How much is normalised at a time, which bounds the buffers.
const PIECE: usize = 32 << 10;

#[derive(Default)]
pub(super) struct Normalisers {
    pub(super) text: Option<TextNormaliser>,
    pub(super) html: Option<HtmlNormaliser>,
}

#[derive(Default)]
pub(super) struct Output {
    pub(super) text: Buffer,
    pub(super) html: HtmlViews,
}

impl Normalisers {
    pub(super) fn are_running(&self) -> bool {
        self.text.is_some() || self.html.is_some()
    }

    /// Takes pieces off the front of `bytes` until `output` holds more than `enough`.
    pub(super) fn feed(&mut self, bytes: &mut &[u8], output: &mut Output, enough: usize) {
        while let Some(piece @ [_, ..]) = bytes.split_off(..bytes.len().min(PIECE)) {
            self.text.iter_mut().for_each(|text| text.feed(piece, &mut output.text));
            self.html.iter_mut().for_each(|html| html.feed(piece, &mut output.html));
            if output.by_lane().iter().map(|view| view.len()).sum::<usize>() > enough {
                return;
            }
        }
    }
}

impl Output {
    /// In the order of [`LANES`].
    pub(super) fn by_lane(&self) -> [&[u8]; LANES.len()] {
        let HtmlViews { markup, text, scripts } = &self.html;
        [&self.text, markup, text, scripts, scripts].map(Buffer::bytes)
    }

    pub(super) fn buffers(&mut self) -> [&mut Buffer; 4] {
        let HtmlViews { markup, text, scripts } = &mut self.html;
        [&mut self.text, markup, text, scripts]
    }
}
