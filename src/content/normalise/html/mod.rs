//! The three views of HTML: with tags, without them, and its scripts alone.

mod entity;
mod parser;
mod tag;
mod wide;

use super::Buffer;
use super::encoded::Decoder;
pub(crate) use entity::decode_references;
use parser::HtmlParser;

/// What an [`HtmlNormaliser`] has written since each buffer was last cleared.
#[derive(Default)]
pub(crate) struct HtmlViews {
    /// Lower case, with tidy tags and without comments.
    pub(crate) markup: Buffer,
    /// The text between the tags, and the targets of links and images.
    pub(crate) text: Buffer,
    /// The scripts, with variables numbered and simple disguises undone.
    pub(crate) scripts: Buffer,
}

impl HtmlViews {
    pub(crate) fn clear(&mut self) {
        [&mut self.markup, &mut self.text, &mut self.scripts].into_iter().for_each(Buffer::clear);
    }
}

/// How a document's bytes stand for its characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Zero bytes are ignored, so this does for the ASCII in any form of Unicode.
    Bytes,
    Utf16Le,
    /// The output of Microsoft's Script Encoder, with no markup around it.
    EncodedScript,
}

#[derive(Default)]
pub(crate) struct HtmlNormaliser {
    parser: HtmlParser,
    is_utf16: bool,
    /// The first half of a UTF-16 unit.
    odd_byte: Option<u8>,
    /// Present once the document has announced an encoded script.
    decoder: Option<Decoder>,
    /// What closes the document.
    epilogue: &'static [u8],
    narrowed: Vec<u8>,
    decoded: Vec<u8>,
}

impl HtmlNormaliser {
    pub(crate) fn new(encoding: Encoding, views: &mut HtmlViews) -> HtmlNormaliser {
        let is_utf16 = encoding == Encoding::Utf16Le;
        let mut normaliser = HtmlNormaliser { is_utf16, ..HtmlNormaliser::default() };
        if encoding == Encoding::EncodedScript {
            normaliser.parser.feed(b"<script>", views);
            normaliser.decoder = Some(Decoder::new());
            normaliser.epilogue = b"</script>";
        }
        normaliser
    }

    pub(crate) fn feed(&mut self, input: &[u8], views: &mut HtmlViews) {
        if !self.is_utf16 {
            return self.feed_bytes(input, views);
        }
        let mut narrowed = std::mem::take(&mut self.narrowed);
        narrowed.clear();
        let mut rest = input;
        if let (Some(low), [high, after @ ..]) = (self.odd_byte, input) {
            narrowed.push(narrow([low, *high]));
            (self.odd_byte, rest) = (None, after);
        }
        let (units, odd) = rest.as_chunks();
        narrowed.extend(units.iter().copied().map(narrow));
        self.odd_byte = self.odd_byte.or(odd.first().copied());
        self.feed_bytes(&narrowed, views);
        self.narrowed = narrowed;
    }

    fn feed_bytes(&mut self, mut input: &[u8], views: &mut HtmlViews) {
        if self.decoder.is_none() {
            input = &input[self.parser.feed(input, views)..];
            self.decoder = self.parser.expects_encoded_script().then(Decoder::new);
        }
        if let Some(decoder) = &mut self.decoder {
            decoder.feed(input, &mut self.decoded);
            self.parse_decoded(views);
        }
    }

    fn parse_decoded(&mut self, views: &mut HtmlViews) {
        self.parser.feed(&self.decoded, views);
        self.decoded.clear();
    }

    /// Returns whether every script was unpacked.
    pub(crate) fn finish(mut self, views: &mut HtmlViews) -> bool {
        if let Some(decoder) = self.decoder.take() {
            decoder.finish(&mut self.decoded);
            self.decoded.extend(self.epilogue);
            self.parse_decoded(views);
        }
        self.parser.finish(views)
    }
}

/// The byte that ClamAV makes of a unit, which is right for Latin-1.
fn narrow([low, high]: [u8; 2]) -> u8 {
    (high << 4).wrapping_add(low)
}
