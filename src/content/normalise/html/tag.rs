//! What is remembered of the tag being read.

/// Names and values are remembered up to this length.
const LIMIT: usize = 1024;

/// The start of a name or a value.
#[derive(Default)]
pub(super) struct Clipped(Vec<u8>);

impl Clipped {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.len() == LIMIT
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(&bytes[..bytes.len().min(LIMIT - self.0.len())]);
    }
}

#[derive(Default)]
pub(super) struct Tag {
    pub(super) name: Clipped,
    /// The name of the current attribute.
    pub(super) attribute: Clipped,
    /// Its value so far, with `"` for quotes of either sort.
    pub(super) value: Clipped,
    /// The quote that would end the value.
    pub(super) quote: Option<u8>,
    /// The value of the one attribute that matters for a tag of this name.
    key_value: Vec<u8>,
    has_key_attribute: bool,
}

impl Tag {
    pub(super) fn clear(&mut self) {
        self.name.clear();
        self.attribute.clear();
        self.key_value.clear();
        self.has_key_attribute = false;
    }

    pub(super) fn key_value(&self) -> &[u8] {
        &self.key_value
    }

    /// Ends the current attribute, which has the current value if `has_value`.
    pub(super) fn end_attribute(&mut self, has_value: bool) {
        let is_key = matches!(
            (self.name.bytes(), self.attribute.bytes()),
            (b"a", b"href") | (b"img", b"src") | (b"script" | b"%@", b"language")
        );
        if is_key && !std::mem::replace(&mut self.has_key_attribute, true) && has_value {
            let value = self.value.bytes();
            let value = match &value[..memchr::memchr(0, value).unwrap_or(value.len())] {
                [b'"', inner @ .., _] | [b'"', inner @ ..] => inner,
                bare => bare,
            };
            self.key_value.extend(value);
        }
        self.attribute.clear();
    }

    /// If the tag announces an encoded script, the language that it is in once decoded.
    pub(super) fn encoded_language(&self) -> Option<&'static [u8]> {
        if self.key_value.eq_ignore_ascii_case(b"jscript.encode") {
            Some(b"javascript")
        } else if self.key_value.eq_ignore_ascii_case(b"vbscript.encode") {
            Some(b"vbscript")
        } else {
            None
        }
    }
}
