//! The first line of an HTTP request, which says all that the metrics port needs.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Request<'a> {
    pub(super) method: &'a [u8],
    /// Without its query.
    pub(super) path: &'a [u8],
}

impl Request<'_> {
    /// `None` until the whole line has arrived.
    pub(super) fn parse(bytes: &[u8]) -> Option<Request<'_>> {
        let line = &bytes[..memchr::memchr(b'\n', bytes)?];
        let mut words = line.split(|byte| b" ?\r".contains(byte));
        Some(Request { method: words.next()?, path: words.next().unwrap_or_default() })
    }
}
