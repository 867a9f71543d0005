//! Spots the tags that make a text HTML, in a stream.

/// What may follow a `<`. ClamAV knows these spellings and no others.
const TAGS: [&[u8]; 19] = [
    b"html>", b"Html>", b"HTML>", b"head>", b"Head>", b"HEAD>", b"script", b"Script", b"SCRIPT",
    b"object", b"Object", b"OBJECT", b"img", b"Img", b"IMG", b"iframe", b"IFRAME", b"table",
    b"TABLE",
];

/// One byte less than the longest marker.
const OVERLAP: usize = 6;

/// Looks for one of [`TAGS`], or for `<a ` with `href` anywhere after it.
#[derive(Clone, Debug, Default)]
pub(crate) struct MarkupWatch {
    /// The last bytes fed, for markers that straddle two chunks.
    tail: [u8; OVERLAP],
    position: u64,
    /// Where the first `<a ` ends, counted from the start of the initial, empty tail.
    anchor_end: Option<u64>,
    found: bool,
}

impl MarkupWatch {
    /// Whether the bytes fed so far, these included, hold markup.
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> bool {
        if self.found {
            return true;
        }
        let lead = bytes.len().min(OVERLAP);
        let mut seam = [0; 2 * OVERLAP];
        seam[..OVERLAP].copy_from_slice(&self.tail);
        seam[OVERLAP..][..lead].copy_from_slice(&bytes[..lead]);
        let seam = &seam[..OVERLAP + lead];
        self.found =
            self.search(seam, self.position) || self.search(bytes, self.position + OVERLAP as u64);
        let last = if bytes.len() > OVERLAP { bytes } else { seam };
        self.tail.copy_from_slice(&last[last.len() - OVERLAP..]);
        self.position += bytes.len() as u64;
        self.found
    }

    fn search(&mut self, bytes: &[u8], start: u64) -> bool {
        for at in memchr::memchr_iter(b'<', bytes) {
            match &bytes[at + 1..] {
                [b'a' | b'A', b' ', ..] => {
                    self.anchor_end.get_or_insert(start + at as u64 + 3);
                }
                rest @ [first, ..]
                    if b"hsoit".contains(&first.to_ascii_lowercase())
                        && TAGS.iter().any(|tag| rest.starts_with(tag)) =>
                {
                    return true;
                }
                _ => {}
            }
        }
        self.anchor_end.is_some_and(|end| {
            let skipped = end.saturating_sub(start).min(bytes.len() as u64);
            has_href(&bytes[skipped as usize..])
        })
    }
}

fn has_href(bytes: &[u8]) -> bool {
    memchr::memchr2_iter(b'h', b'H', bytes).any(|at| {
        matches!(bytes[at + 1..], [b'r' | b'R', b'e', b'f', ..] | [b'r' | b'R', b'E', b'F', ..])
    })
}
