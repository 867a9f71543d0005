//! Certificates to trust or to block, the `.crb` files, and the catalogs that they vouch for.

use std::io::{self, Read};

use super::{containers, target};
use crate::content::executable::pe::authenticode::{
    CertificateRule, SecurityCatalog, USUAL_EXPONENT, Usages, significant,
};
use crate::syntax::entry::SignatureLine;
use crate::syntax::text::{MAX_DOCUMENT, invalid};
use crate::syntax::{Parsed, RuleSink, SourceLocation, SourceText};

/// What ClamAV reports for a blocking rule without a name.
const UNNAMED: &str = "(unnamed CRB rule)";

/// `Name;trusted;subject;serial;modulus;exponent;code;time;certificates;not before;comment`, and
/// then `[;min[;max]]`.
pub(super) fn parse(entry: &mut SignatureLine<'_>) -> Parsed<()> {
    let mut rest = entry.line.trim().split(b';');
    let fields: Vec<_> = rest.by_ref().take(11).collect();
    let [name, trusted, subject, serial, modulus, exponent, code, time, issuing, not_before, _] =
        fields[..]
    else {
        return Err(entry.line.expected("eleven fields, from `Name;1;subject;` on"));
    };
    if !if name.is_empty() { entry.is_wanted_as(UNNAMED.into()) } else { entry.is_wanted(name)? } {
        return Ok(());
    }
    if !target::fits_level(rest)? {
        entry.leave_out();
        return Ok(());
    }
    let (serial, exponent, not_before) = (given(serial), given(exponent), given(not_before));
    let flag = |field| containers::flag(field, "`0` or `1`");
    let rule = CertificateRule {
        name: entry.name.as_deref().unwrap_or_default().to_owned(),
        is_trusted: flag(trusted)?,
        subject: sha1(subject)?,
        serial: serial.map(sha1).transpose()?,
        modulus: number(modulus)?,
        exponent: exponent.map_or_else(|| Ok(USUAL_EXPONENT.to_vec()), number)?,
        usages: Usages { code: flag(code)?, time: flag(time)?, certificates: flag(issuing)? },
        not_before: not_before.map_or(Ok(0), |time| time.number("a time in seconds since 1970"))?,
    };
    entry.supplement().trust.add_rule(rule);
    Ok(())
}

/// Reads a `.cat` file, which is binary.
pub(super) fn read_catalog(
    input: impl Read,
    place: SourceLocation,
    sink: &mut dyn RuleSink,
) -> io::Result<()> {
    let mut bytes = Vec::new();
    if input.take(MAX_DOCUMENT as u64 + 1).read_to_end(&mut bytes)? > MAX_DOCUMENT {
        return Err(invalid(format!("the catalog is larger than {} MiB", MAX_DOCUMENT >> 20)));
    }
    let catalog = SecurityCatalog::parse(bytes).map_err(|error| invalid(error.to_string()))?;
    sink.supplement(place).trust.add_catalog(catalog);
    Ok(())
}

fn given(field: SourceText<'_>) -> Option<SourceText<'_>> {
    (!field.is_empty()).then_some(field)
}

fn sha1(field: SourceText<'_>) -> Parsed<[u8; 20]> {
    let digest = hex::FromHex::from_hex(field.text);
    digest.map_err(|_| field.expected("a SHA-1 digest of 40 hex digits"))
}

/// A number in hex, which may have an odd count of digits.
fn number(field: SourceText<'_>) -> Parsed<Vec<u8>> {
    let padding = &b"0"[..field.text.len() % 2];
    let digits = hex::decode([padding, field.text].concat()).ok().filter(|it| !it.is_empty());
    Ok(significant(&digits.ok_or_else(|| field.expected("a number in hex"))?).to_vec())
}
