//! From one `[[signature]]` table to a rule.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::rule::{Anchor, Condition, Details, Pattern, Placement, Rule, Scope};
use crate::syntax::diagnostic::closest;
use crate::syntax::entry::check_name;
use crate::syntax::literal::Modifiers;
use crate::syntax::text::{excerpt, printable};
use crate::syntax::{Parsed, SourceText, SyntaxProblem, hex, literal_lint, offset};

pub(super) const ABOUT_KEYS: &[&str] = &["name", "description", "tags"];
const MATCH_KEYS: &[&str] =
    &["text", "hex", "all", "any", "nocase", "wide", "ascii", "fullword", "offset"];

pub(super) type TomlValue<'a> = Spanned<DeValue<'a>>;

pub(super) fn name_of(signature: &TomlValue<'_>) -> Parsed<String> {
    let missing =
        || SyntaxProblem::malformed(signature.span().start, "the signature has no `name`");
    let name = field(table(signature)?.get("name").ok_or_else(missing)?)?.trim();
    check_name(name)?;
    Ok(printable(name.text).into_owned())
}

/// A message, and the offset that it is about.
type Warning = (usize, &'static str);

pub(super) fn rule(
    signature: &TomlValue<'_>,
    is_lossy: bool,
    lints: &mut literal_lint::ReportedLints,
) -> Parsed<(Rule, Vec<Warning>)> {
    let keys = table(signature)?;
    check_keys(keys, &[ABOUT_KEYS, MATCH_KEYS].concat())?;
    let name = name_of(signature)?;
    let description = keys.get("description").map(string).transpose()?.map(str::to_owned);
    let tags = keys.get("tags").map(array).transpose()?.unwrap_or_default();
    let tags = tags.iter().map(|tag| string(tag).map(str::to_owned)).collect::<Parsed<_>>()?;
    let mut patterns = SignaturePatterns { all: Vec::new(), is_lossy, lints, warnings: Vec::new() };
    let condition = patterns.group(signature, Modifiers::default())?;
    let details = Details { description, tags, ..Details::default() };
    let SignaturePatterns { all: patterns, warnings, .. } = patterns;
    Ok((Rule { name, scope: Scope::OWN_BYTES, patterns, condition, details }, warnings))
}

/// The patterns of one signature, gathered while its condition is read.
struct SignaturePatterns<'a> {
    all: Vec<Pattern>,
    is_lossy: bool,
    lints: &'a mut literal_lint::ReportedLints,
    warnings: Vec<Warning>,
}

impl SignaturePatterns<'_> {
    /// A table's own pattern, its `all` and its `any`: each that it has must hold.
    fn group(&mut self, group: &TomlValue<'_>, inherited: Modifiers) -> Parsed<Condition> {
        let keys = table(group)?;
        let flag = |key, default| keys.get(key).map_or(Ok(default), boolean);
        let modifiers = Modifiers {
            nocase: flag("nocase", inherited.nocase)?,
            wide: flag("wide", inherited.wide)?,
            ascii: flag("ascii", inherited.ascii)?,
            fullword: flag("fullword", inherited.fullword)?,
        };
        let own = match (keys.get("text"), keys.get("hex")) {
            (Some(_), Some(hex)) => {
                return Err(wrong(hex, "give `text` or `hex`; use `all` or `any` to have both"));
            }
            (Some(text), None) => Some(self.text(text, modifiers)?),
            (None, Some(digits)) => {
                let digits = field(digits)?;
                Some(Pattern::anywhere(modifiers.forms(|spelling| hex::parse(digits, spelling))?))
            }
            (None, None) => None,
        };
        let mut parts = Vec::new();
        match (own, keys.get("offset")) {
            (Some(pattern), Some(offset)) => {
                parts.push(self.add(Pattern { placement: placement(offset)?, ..pattern }));
            }
            (Some(pattern), None) => parts.push(self.add(pattern)),
            (None, Some(offset)) => {
                return Err(wrong(offset, "`offset` belongs beside the `text` or `hex` it places"));
            }
            (None, None) => {}
        }
        if let Some(all) = keys.get("all") {
            parts.extend(self.items(all, modifiers)?);
        }
        if let Some(any) = keys.get("any") {
            parts.push(Condition::Any(self.items(any, modifiers)?));
        }
        match parts.len() {
            0 => Err(wrong(group, "expected `text`, `hex`, `all` or `any`")),
            1 => Ok(parts.remove(0)),
            _ => Ok(Condition::All(parts)),
        }
    }

    fn items(&mut self, list: &TomlValue<'_>, modifiers: Modifiers) -> Parsed<Vec<Condition>> {
        let items = array(list)?;
        if items.is_empty() {
            return Err(wrong(list, "the list is empty"));
        }
        let condition = |item: &TomlValue<'_>| match item.get_ref() {
            DeValue::Table(keys) => {
                check_keys(keys, MATCH_KEYS)?;
                self.group(item, modifiers)
            }
            _ => self.text(item, modifiers).map(|pattern| self.add(pattern)),
        };
        items.iter().map(condition).collect()
    }

    fn text(&mut self, value: &TomlValue<'_>, modifiers: Modifiers) -> Parsed<Pattern> {
        let text = string(value)?;
        if text.is_empty() {
            return Err(wrong(value, "the text is empty"));
        }
        if self.is_lossy && text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(wrong(
                value,
                "the text is not UTF-8; save the file as UTF-8, or use `hex`",
            ));
        }
        let fired = self.lints.check(literal_lint::TEXT_LINTS, text.as_bytes());
        self.warnings.extend(fired.iter().map(|&message| (value.span().start, message)));
        modifiers.forms(|spelling| Ok(spelling.text(text))).map(Pattern::anywhere)
    }

    fn add(&mut self, pattern: Pattern) -> Condition {
        self.all.push(pattern);
        Condition::Found(self.all.len() as u32 - 1)
    }
}

fn placement(value: &TomlValue<'_>) -> Parsed<Option<Placement>> {
    let DeValue::Integer(number) = value.get_ref() else {
        return offset::parse(field(value)?.trim());
    };
    match i64::from_str_radix(number.as_str(), number.radix()) {
        Ok(offset @ 0..) => Ok(Some(Placement { anchor: Anchor::Start, offset, slack: 0 })),
        Ok(_) => Err(wrong(value, "an offset from the end is written as in \"EOF-20\"")),
        Err(_) => Err(wrong(value, "the offset is too large")),
    }
}

fn check_keys(table: &DeTable<'_>, known: &[&str]) -> Parsed<()> {
    match table.keys().find(|key| !known.contains(&&**key.get_ref())) {
        Some(key) => {
            Err(SyntaxProblem::malformed(key.span().start, unknown_key(key.get_ref(), known)))
        }
        None => Ok(()),
    }
}

pub(super) fn unknown_key(key: &str, known: &[&str]) -> String {
    let shown = excerpt(key.as_bytes());
    match closest(&shown, known.iter().copied()) {
        Some(closest) => format!("unknown key `{shown}`; did you mean `{closest}`?"),
        _ => format!("unknown key `{shown}`; expected `{}`", known.join("`, `")),
    }
}

fn wrong(value: &TomlValue<'_>, message: impl Into<String>) -> SyntaxProblem {
    SyntaxProblem::malformed(value.span().start, message)
}

fn mistyped(value: &TomlValue<'_>, expected: &str) -> SyntaxProblem {
    wrong(value, format!("expected {expected}, found a TOML {}", value.get_ref().type_str()))
}

fn table<'v, 'a>(value: &'v TomlValue<'a>) -> Parsed<&'v DeTable<'a>> {
    value.get_ref().as_table().ok_or_else(|| mistyped(value, "a table"))
}

fn array<'v, 'a>(value: &'v TomlValue<'a>) -> Parsed<&'v [TomlValue<'a>]> {
    let array = value.get_ref().as_array();
    array.map(|items| &items[..]).ok_or_else(|| mistyped(value, "a list in square brackets"))
}

fn boolean(value: &TomlValue<'_>) -> Parsed<bool> {
    value.get_ref().as_bool().ok_or_else(|| mistyped(value, "`true` or `false`"))
}

fn string<'v>(value: &'v TomlValue<'_>) -> Parsed<&'v str> {
    value.get_ref().as_str().ok_or_else(|| mistyped(value, "a string"))
}

/// A string with its place, which is exact if it has no escapes.
fn field<'v>(value: &'v TomlValue<'_>) -> Parsed<SourceText<'v>> {
    let text = string(value)?.as_bytes();
    let quotes = value.span().len().saturating_sub(text.len());
    // Triple quotes may be followed by a line break that is no part of the string.
    let opening = if matches!(quotes, 6 | 7) { quotes - 3 } else { 1 };
    Ok(SourceText { text, offset: value.span().start + opening })
}
