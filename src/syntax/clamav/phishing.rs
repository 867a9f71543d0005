//! Phishing lists: `H:example.com` in `.pdb`, `M:example.net:example.com` in `.wdb`, and
//! `S1:F:sha256` in `.gdb`. A range of functionality levels may end each line, as in `:17-`.

use super::{containers, target};
use crate::rule::{LinkList, PhishingLists, UrlListing};
use crate::syntax::entry::SignatureLine;
use crate::syntax::{Parsed, SourceText};

/// Which of the three lists a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PhishingFormat {
    /// `.pdb`
    Protected,
    /// `.wdb`
    Allowed,
    /// `.gdb`
    UrlHashes,
}

pub(super) fn parse(entry: &mut SignatureLine<'_>, format: PhishingFormat) -> Parsed<()> {
    let (line, is_for_us) = without_levels(entry.line.trim())?;
    if !is_for_us {
        entry.leave_out();
        return Ok(());
    }
    let (kind, value) = line.split_once(b':').unwrap_or((line, line.skip(line.text.len())));
    // Old lists have flags after the letter, which ClamAV no longer reads.
    match (format, kind.first()) {
        (PhishingFormat::Protected, Some(b'H')) => add_hosts(entry, format, value),
        (PhishingFormat::Protected, Some(b'R')) => add_expression(entry, format, value),
        (PhishingFormat::Protected, _) => Err(kind.expected("`H:` or `R:`")),
        (PhishingFormat::Allowed, Some(b'M')) => add_hosts(entry, format, value),
        (PhishingFormat::Allowed, Some(b'X' | b'Y')) => add_expression(entry, format, value),
        (PhishingFormat::Allowed, _) => Err(kind.expected("`M:` or `X:`")),
        (PhishingFormat::UrlHashes, _) => add_hash(entry, kind, value),
    }
}

/// Takes `:min-max` off the line, and says whether the line is for us. Either may be left out.
fn without_levels(line: SourceText<'_>) -> Parsed<(SourceText<'_>, bool)> {
    let is_number = |field: SourceText<'_>| field.text.iter().all(u8::is_ascii_digit);
    let Some((rest, (min, max))) = line
        .rsplit_once(b':')
        .and_then(|(rest, last)| Some((rest, last.split_once(b'-')?)))
        .filter(|&(_, (min, max))| is_number(min) && is_number(max))
    else {
        return Ok((line, true));
    };
    Ok((rest, target::fits_level([min, max].into_iter())?))
}

/// Counts the line as loaded, and gives the lists to add it to.
fn lists<'a>(entry: &'a mut SignatureLine<'_>) -> &'a mut PhishingLists {
    let lists = &mut entry.supplement().phishing;
    lists.rule_count += 1;
    lists
}

fn links<'a>(entry: &'a mut SignatureLine<'_>, format: PhishingFormat) -> &'a mut LinkList {
    let lists = lists(entry);
    if format == PhishingFormat::Allowed { &mut lists.allowed } else { &mut lists.protected }
}

fn add_hosts(
    entry: &mut SignatureLine<'_>,
    format: PhishingFormat,
    hosts: SourceText<'_>,
) -> Parsed<()> {
    if hosts.is_empty() {
        return Err(hosts.expected("a host name after a colon"));
    }
    links(entry, format).hosts.insert(hosts.text.to_vec());
    Ok(())
}

fn add_expression(
    entry: &mut SignatureLine<'_>,
    format: PhishingFormat,
    text: SourceText<'_>,
) -> Parsed<()> {
    if text.is_empty() {
        return Err(text.expected("a regular expression after a colon"));
    }
    let expression = containers::regex(text)?;
    links(entry, format).expressions.push(expression);
    Ok(())
}

fn add_hash(
    entry: &mut SignatureLine<'_>,
    list: SourceText<'_>,
    rest: SourceText<'_>,
) -> Parsed<()> {
    let listing = match list.text {
        b"S" => UrlListing::Malware,
        b"S1" => UrlListing::Blocked,
        b"S2" => UrlListing::Phishing,
        _ => return Err(list.expected("`S:`, `S1:` or `S2:`")),
    };
    let (listing, digits) = match rest.split_once(b':') {
        // The first bytes of a host's hash only spare a look-up, which costs nothing here.
        Some((kind, digits)) if kind.text == b"P" => {
            hex::decode_to_slice(digits.text, &mut [0; 4])
                .map_err(|_| digits.expected("8 hex digits"))?;
            lists(entry);
            return Ok(());
        }
        Some((kind, digits)) if kind.text == b"F" => (listing, digits),
        Some((kind, digits)) if kind.text == b"W" => (UrlListing::Allowed, digits),
        _ => return Err(rest.expected("`P:`, `F:` or `W:`")),
    };
    let mut hash = [0; 32];
    hex::decode_to_slice(digits.text, &mut hash)
        .map_err(|_| digits.expected("a SHA-256 of 64 hex digits"))?;
    let known = lists(entry).urls.entry(hash).or_insert(listing);
    if *known != UrlListing::Allowed {
        *known = listing;
    }
    Ok(())
}
