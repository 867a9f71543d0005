//! The names that import hashes, by convention, give to three libraries' imports by ordinal.

use std::sync::LazyLock;

type Names = Vec<Option<&'static str>>;

static WINSOCK: LazyLock<Names> = LazyLock::new(|| index(include_str!("winsock.txt")));
static AUTOMATION: LazyLock<Names> = LazyLock::new(|| index(include_str!("oleaut32.txt")));

/// A list names ordinals in order from 1; a number in it is the ordinal of the next name.
fn index(list: &'static str) -> Names {
    let mut names = vec![None];
    for word in list.split_whitespace() {
        match word.parse() {
            Ok(ordinal) => names.resize(ordinal, None),
            Err(_) => names.push(Some(word)),
        }
    }
    names
}

pub(super) fn name(library: &[u8], ordinal: u16) -> Vec<u8> {
    let is = |name: &[u8]| library.get(..name.len()).is_some_and(|l| l.eq_ignore_ascii_case(name));
    let names: &[_] = if is(b"ws2_32.dll") || is(b"wsock32.dll") {
        &WINSOCK
    } else if is(b"oleaut32.dll") {
        &AUTOMATION
    } else {
        &[]
    };
    let known = names.get(usize::from(ordinal)).copied().flatten();
    known.map_or_else(|| format!("ord{ordinal}"), str::to_owned).into_bytes()
}
