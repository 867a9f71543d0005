//! Literals that may be meant as they are, or may be an accident of saving the file.

/// A test of a literal, and what to tell the user if it holds.
type Doubt = (fn(&[u8]) -> bool, &'static str);

/// For any text. What looks the same is usually spelled with other bytes.
pub(super) const OF_TEXT: &[Doubt] = &[
    (
        |text| {
            !text.is_ascii()
                && str::from_utf8(text).is_ok_and(|text| !unicode_normalization::is_nfc(text))
        },
        "this text is not in Unicode's usual composed form (NFC), and does not match text that is",
    ),
    (
        |text| !text.is_ascii() && memchr::memmem::find(text, "\u{a0}".as_bytes()).is_some(),
        "this text has a no-break space (U+00A0), which does not match a plain one",
    ),
];

/// For text that no quotes enclose.
pub(super) const OF_LINE: &[Doubt] = &[
    (
        |line| line.trim_ascii() != line,
        "white space at either end of a line is part of its literal",
    ),
    (
        |line| str::from_utf8(line).is_err(),
        "this line is not UTF-8, and matches only these very bytes",
    ),
];

/// The doubts that have been raised about one file. Each is told once.
#[derive(Default)]
pub(super) struct Raised(Vec<&'static str>);

impl Raised {
    /// The messages of those among `doubts` that hold for the first time.
    pub(super) fn raise(&mut self, doubts: &[Doubt], text: &[u8]) -> &[&'static str] {
        let before = self.0.len();
        for (holds, message) in doubts {
            if holds(text) && !self.0.contains(message) {
                self.0.push(message);
            }
        }
        &self.0[before..]
    }
}
