//! Logical signatures: `Name;Engine:81-255,Target:0;0&1;subsignature;subsignature`.

use super::macros::Macros;
use super::subsignature::Subsignatures;
use super::{containers, file_types, image, target};
use crate::content::FileType;
use crate::rule::{Condition, Details, HeaderField, Rule, Scope};
use crate::syntax::entry::SignatureLine;
use crate::syntax::{Parsed, SourceText};

pub(super) fn parse(entry: &mut SignatureLine<'_>, macros: &mut Macros) -> Parsed<()> {
    let line = entry.line.trim();
    let parts = || {
        let (name, rest) = line.split_once(b';')?;
        let (block, rest) = rest.split_once(b';')?;
        let (logic, rest) = rest.split_once(b';')?;
        Some((name.trim(), block, logic.trim(), rest))
    };
    let malformed = || line.expected("`Name;Target:n;expression;subsignature;...`");
    let (name, block, logic, rest) = parts().ok_or_else(malformed)?;
    if !entry.is_wanted(name)? {
        return Ok(());
    }
    // A signature for another release may use syntax that this one does not know.
    if !fits_level(block)? {
        entry.leave_out();
        return Ok(());
    }
    let (scope, mut requirements) = target_block(block)?;
    let mut subsignatures = Subsignatures::of(line);
    split(rest).try_for_each(|field| subsignatures.add(field, macros))?;
    let mut condition = subsignatures.expression(logic)?.condition;
    let (scope, patterns) = (image::narrow(scope, &condition), subsignatures.patterns);
    if !requirements.is_empty() {
        requirements.push(condition);
        condition = Condition::All(requirements);
    }
    let details = Details { handler: handler(block)?, ..Details::default() };
    entry.add_rule(|name| Rule { name, scope, patterns, condition, details });
    Ok(())
}

/// Splits at each `;` that is not between the slashes of a regular expression.
fn split(mut rest: SourceText<'_>) -> impl Iterator<Item = SourceText<'_>> {
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let mut in_regex = false;
        let end = memchr::memchr2_iter(b';', b'/', rest.text).find(|&at| {
            let is_slash = rest.text[at] == b'/';
            in_regex ^= is_slash && !rest.text[..at].ends_with(b"\\");
            !is_slash && !in_regex
        });
        let field = rest.take(end.unwrap_or(rest.text.len()));
        rest = rest.skip(field.text.len() + usize::from(end.is_some()));
        Some(field.trim())
    })
}

pub(super) fn fits_level(block: SourceText<'_>) -> Parsed<bool> {
    match block.split(b',').find_map(|item| item.strip_prefix("Engine:")) {
        Some(levels) => Ok(levels.range()?.contains(&target::LEVEL)),
        None => Ok(true),
    }
}

/// The type that `HandlerType` names, unless scanning an object as that would find nothing more.
fn handler(block: SourceText<'_>) -> Parsed<Option<FileType>> {
    let value = block.split(b',').find_map(|item| item.strip_prefix("HandlerType:"));
    let name = value.map(|value| file_types::type_name(value.trim())).transpose()?;
    Ok(name.and_then(|name| FileType::from_clamav(name.text)))
}

/// The kinds of content that the signature is for, and what else it asks of the object.
fn target_block(block: SourceText<'_>) -> Parsed<(Scope, Vec<Condition>)> {
    let mut scope = None;
    let mut requirements = Vec::new();
    for item in block.split(b',') {
        let (key, value) = item.split_once(b':').ok_or_else(|| item.expected("`Key:value`"))?;
        match key.text {
            b"Engine" | b"HandlerType" => {}
            b"Target" => scope = Some(target::scope(value.trim())?),
            b"FileSize" => {
                let (min, max) = value.range()?.into_inner();
                requirements.push(Condition::Size { min, max });
            }
            b"EntryPoint" | b"NumberOfSections" => {
                let header = if key.text == b"EntryPoint" {
                    HeaderField::EntryPoint
                } else {
                    HeaderField::SectionCount
                };
                let (min, max) = value.range()?.into_inner();
                requirements.push(Condition::Header { header, min, max });
            }
            b"Container" => requirements.push(containers::container(value)?),
            b"Intermediates" => requirements.push(containers::intermediates(value)?),
            b"IconGroup1" | b"IconGroup2" => return Err(key.unsupported("icon signatures")),
            _ => return Err(key.expected("a key such as `Engine`, `Target` or `FileSize`")),
        }
    }
    Ok((scope.ok_or_else(|| block.malformed("`Target` is missing"))?, requirements))
}
