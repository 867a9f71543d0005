//! The site that a link's target or its text names, read as ClamAV reads it.
//!
//! The text `Visit www. example.com/login!` names the site `visitwww.example.com`: spaces are
//! dropped, since they are a cheap disguise, but where they stood is remembered.

use super::domains::is_top_level;
use super::links::SCHEMES;

/// What `%00` becomes. Old browsers hid the rest of a URL after either of the two.
const CLOAK: u8 = 1;
/// What a host name may have besides letters and digits.
const HOST_PUNCTUATION: &[u8] = b"!#$%&'()*+,-_";

/// A URL up to the end of its host, such as `https://user@www.example.com`.
pub(super) struct Site {
    pub(super) url: Vec<u8>,
    /// The places in `url` before which a space was dropped.
    word_starts: Vec<usize>,
}

impl Site {
    /// Where a link leads, unless that is a relative path, a script, a mail address or the like.
    pub(super) fn of_target(target: &[u8]) -> Option<Site> {
        let target = target.trim_ascii();
        (has_web_scheme(target) || is_host_name(until(target, b"/")))
            .then(|| Site::read(target, false))
    }

    /// The site that a link shows, if what it shows looks like a URL.
    pub(super) fn of_shown(shown: &[u8]) -> Option<Site> {
        // Arrows and non-breaking spaces around the text would otherwise be read as letters.
        let first = shown.iter().position(u8::is_ascii_graphic)?;
        let site = Site::read(&shown[first..=shown.iter().rposition(u8::is_ascii_graphic)?], true);
        let scheme = until(&site.url, b":");
        let is_url = match site.url.get(scheme.len() + 1..) {
            _ if has_web_scheme(&site.url) => true,
            Some(rest) => {
                let host = rest.strip_prefix(b"//").unwrap_or(rest);
                let is_scheme = scheme.first().is_some_and(u8::is_ascii_alphabetic)
                    && is_label(scheme)
                    && !scheme.iter().any(|byte| b"#+".contains(byte));
                is_scheme && is_host_name(after_user(host))
            }
            None => is_host_name(&site.url),
        };
        is_url.then_some(site)
    }

    /// With `is_prose`, the punctuation around the host is taken for that of a sentence.
    fn read(text: &[u8], is_prose: bool) -> Site {
        let text = without_disguise(text);
        let is_scheme_end = |&at: &usize| text.get(at) == Some(&b':');
        let after_scheme = Some(until(&text, b":/?").len()).filter(is_scheme_end).map(|colon| {
            colon + 1 + text[colon + 1..].iter().take_while(|&&byte| byte == b'/').count()
        });
        let (scheme, rest) = text.split_at(after_scheme.unwrap_or(0));
        let host = unescape(until(rest, b":/?"));
        let host = host.iter().map(|&byte| byte.to_ascii_lowercase().max(CLOAK));
        let mut site = Site { url: Vec::new(), word_starts: Vec::new() };
        for byte in scheme.iter().copied().chain(host) {
            match byte {
                b' ' => site.word_starts.push(site.url.len()),
                _ if is_prose && site.url.is_empty() && !byte.is_ascii_alphanumeric() => {}
                _ => site.url.push(byte),
            }
        }
        while is_prose && site.url.pop_if(|last| !last.is_ascii_alphanumeric()).is_some() {}
        site
    }

    pub(super) fn host(&self) -> &[u8] {
        &self.url[self.host_range()]
    }

    fn host_range(&self) -> std::ops::Range<usize> {
        let start = match memchr::memmem::find(&self.url, b"://") {
            Some(at) => at + "://".len(),
            None if self.url.starts_with(b"mailto:") => "mailto:".len(),
            None => 0,
        };
        let authority = until(&self.url[start..], b":/?");
        let end = start + authority.len();
        end - after_user(authority).len()..end
    }

    /// The host from each word on: of `go to example.com`, `toexample.com` and `example.com`.
    pub(super) fn hosts_after_spaces(&self) -> impl Iterator<Item = &[u8]> {
        let host = self.host_range();
        let end = host.end;
        self.word_starts
            .iter()
            .filter(move |at| host.contains(at))
            .map(move |&at| &self.url[at..end])
    }

    pub(super) fn is_secure(&self) -> bool {
        self.url.starts_with(b"https://")
    }

    pub(super) fn is_cloaked(&self) -> bool {
        self.url.contains(&CLOAK)
    }
}

/// `text` in ASCII, with slashes for backslashes and spaces for what cannot be part of a URL.
fn without_disguise(mut text: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(text.len());
    while let Some(&first) = text.first() {
        let is_bracket = text.starts_with(b"&lt;") || text.starts_with(b"&gt;");
        text = &text[if is_bracket { "&lt;".len() } else { 1 }..];
        plain.push(match first & 0x7f {
            _ if is_bracket => b' ',
            b'\\' => b'/',
            ..b' ' | b'"' | b'<' | b'>' | b';' => b' ',
            byte => byte,
        });
    }
    plain
}

/// Decodes `%41`, and again whatever that gives, as in `%2541`.
pub(super) fn unescape(text: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(text.len());
    for &byte in text {
        plain.push(byte);
        let mut decoded = [0];
        while let [.., b'%', high, low] = plain[..]
            && hex::decode_to_slice([high, low], &mut decoded).is_ok()
        {
            plain.truncate(plain.len() - "%00".len());
            plain.extend(decoded);
        }
    }
    plain
}

/// The part of `text` before the first of `ends`.
pub(super) fn until<'a>(text: &'a [u8], ends: &[u8]) -> &'a [u8] {
    &text[..text.iter().position(|byte| ends.contains(byte)).unwrap_or(text.len())]
}

pub(super) fn after_user(authority: &[u8]) -> &[u8] {
    &authority[memchr::memrchr(b'@', authority).map_or(0, |at| at + 1)..]
}

/// Whatever starts so is a URL. Anything else has to look like a host name.
fn has_web_scheme(text: &[u8]) -> bool {
    SCHEMES.iter().any(|start| text.starts_with(start))
}

fn is_label(text: &[u8]) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || HOST_PUNCTUATION.contains(byte);
    !text.is_empty() && text.iter().all(is_allowed)
}

fn is_host_name(text: &[u8]) -> bool {
    memchr::memrchr(b'.', text).is_some_and(|dot| {
        is_top_level(&text[dot + 1..]) && text[..dot].split(|&byte| byte == b'.').all(is_label)
    })
}
