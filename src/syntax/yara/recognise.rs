//! What can be told of YARA rules from their words alone, without parsing them.

use super::token::{TokenKind, token};

/// Whether `text` begins, after any comments, with a rule, an import or an include.
pub(crate) fn starts_like_rules(text: &[u8]) -> bool {
    let mut tokens =
        tokens(text).take(4).skip_while(|(_, text)| matches!(*text, b"private" | b"global"));
    match tokens.next().map(|(_, text)| text) {
        Some(b"rule") => matches!(tokens.next(), Some((TokenKind::Word, _))),
        Some(b"import" | b"include") => matches!(tokens.next(), Some((TokenKind::Quoted, _))),
        _ => false,
    }
}

/// The names of the modules that `text` imports.
#[cfg(feature = "cli")]
pub(crate) fn imports(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    tokens(text).zip(tokens(text).skip(1)).filter_map(|pair| match pair {
        ((_, b"import"), (TokenKind::Quoted, [b'"', name @ .., b'"'])) => Some(name),
        _ => None,
    })
}

/// All but spaces and comments.
fn tokens(mut text: &[u8]) -> impl Iterator<Item = (TokenKind, &[u8])> {
    std::iter::from_fn(move || {
        let (kind, length) = (!text.is_empty()).then(|| token(text))?;
        Some((kind, text.split_off(..length)?))
    })
    .filter(|(kind, _)| !matches!(kind, TokenKind::Space | TokenKind::Comment))
}
