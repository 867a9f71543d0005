//! Looking a URL up among the hashes of a `.gdb` file, by the rules of Google's Safe Browsing.
//!
//! The URL is put in a canonical form, and each of a few ends of its host is hashed with each of a
//! few starts of its path. So the hash of `example.net/a/` stands for `http://www.example.net/a/b`.

use sha2::{Digest, Sha256};

use super::links::SCHEMES;
use super::site::{after_user, unescape, until};
use crate::rule::{PhishingLists, UrlListing};

/// Besides the whole host, its last two labels are tried, and so on up to this many.
const MOST_LABELS: usize = 5;
/// Besides the whole path, its starts up to each of this many slashes are tried.
const MOST_FOLDERS: usize = 4;

/// What the lists hold against the URL, if anything.
pub(super) fn look_up(url: &[u8], lists: &PhishingLists) -> Option<UrlListing> {
    let url = url.trim_ascii();
    let is_scheme = |scheme: &&[u8]| {
        url.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme))
    };
    let rest = &url[SCHEMES.into_iter().find(is_scheme)?.len()..];
    let rest = &rest[rest.iter().take_while(|byte| b"/\\".contains(byte)).count()..];
    let (authority, written) = rest.split_at(until(rest, b"/\\?#").len());
    let (host, path) = (canonical_host(authority), canonical_path(written));
    // ClamAV hashes the path much as it is written, and some lists are made from what it prints.
    let written = escape(&unescape(written));

    let ends = memchr::memrchr_iter(b'.', &host).take(MOST_LABELS).skip(1);
    let hosts: Vec<&[u8]> = ends.map(|dot| &host[dot + 1..]).chain([&*host]).collect();
    let file = until(&path, b"?");
    let folders = memchr::memchr_iter(b'/', file).take(MOST_FOLDERS).map(|slash| &file[..=slash]);
    let mut paths: Vec<&[u8]> = folders.chain([file, &path, &written]).collect();
    paths.dedup();
    let listing = |host: &[u8], path: &[u8]| {
        let hash: [u8; 32] = Sha256::new().chain_update(host).chain_update(path).finalize().into();
        lists.urls.get(&hash).copied().filter(|&listing| listing != UrlListing::Allowed)
    };
    paths.iter().find_map(|path| hosts.iter().find_map(|host| listing(host, path)))
}

/// In lower case, and without a user, a port or empty labels.
fn canonical_host(authority: &[u8]) -> Vec<u8> {
    let host = unescape(until(after_user(authority), b":")).to_ascii_lowercase();
    let labels = host.split(|&byte| byte == b'.').filter(|label| !label.is_empty());
    escape(&labels.collect::<Vec<_>>().join(&b'.'))
}

/// With its query, without its fragment, and with `.`, `..` and doubled slashes resolved.
fn canonical_path(written: &[u8]) -> Vec<u8> {
    let plain = unescape(until(written, b"#"));
    let (file, query) = plain.split_at(until(&plain, b"?").len());
    let (mut names, mut is_folder) = (Vec::new(), true);
    for name in file.split(|&byte| byte == b'/') {
        is_folder = matches!(name, b"" | b"." | b"..");
        match name {
            b".." => drop(names.pop()),
            _ if is_folder => {}
            _ => names.push(name),
        }
    }
    names.extend(is_folder.then_some(&b""[..]));
    escape(&[b"/", &names.join(&b'/')[..], query].concat())
}

fn escape(plain: &[u8]) -> Vec<u8> {
    let mut escaped = Vec::with_capacity(plain.len());
    for &byte in plain {
        match byte {
            ..=b' ' | 0x7f.. | b'#' | b'%' => escaped.extend(format!("%{byte:02X}").bytes()),
            _ => escaped.push(byte),
        }
    }
    escaped
}
