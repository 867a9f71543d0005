//! From one `[[signature]]` table to a rule.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::rule::{Anchor, Condition, Details, Pattern, Placement, Rule, Scope};
use crate::syntax::entry::check_name;
use crate::syntax::literal::Modifiers;
use crate::syntax::text::{excerpt, printable};
use crate::syntax::{Field, Parsed, Problem, doubt, hex, offset};

pub(super) const ABOUT_KEYS: &[&str] = &["name", "description", "tags"];
const MATCH_KEYS: &[&str] =
    &["text", "hex", "all", "any", "nocase", "wide", "ascii", "fullword", "offset"];

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

pub(super) fn name_of(signature: &Value<'_>) -> Parsed<String> {
    let missing = || Problem::malformed(signature.span().start, "the signature has no `name`");
    let name = field(table(signature)?.get("name").ok_or_else(missing)?)?.trim();
    check_name(name)?;
    Ok(printable(name.text).into_owned())
}

/// A message, and the offset that it is about.
type Warning = (usize, &'static str);

pub(super) fn rule(
    signature: &Value<'_>,
    is_lossy: bool,
    raised: &mut doubt::Raised,
) -> Parsed<(Rule, Vec<Warning>)> {
    let keys = table(signature)?;
    check_keys(keys, &[ABOUT_KEYS, MATCH_KEYS].concat())?;
    let name = name_of(signature)?;
    let description = keys.get("description").map(string).transpose()?.map(str::to_owned);
    let tags = keys.get("tags").map(array).transpose()?.unwrap_or_default();
    let tags = tags.iter().map(|tag| string(tag).map(str::to_owned)).collect::<Parsed<_>>()?;
    let mut patterns = Patterns { all: Vec::new(), is_lossy, raised, warnings: Vec::new() };
    let condition = patterns.group(signature, Modifiers::default())?;
    let details = Details { description, tags, ..Details::default() };
    let Patterns { all: patterns, warnings, .. } = patterns;
    Ok((Rule { name, scope: Scope::OWN_BYTES, patterns, condition, details }, warnings))
}

/// The patterns of one signature, gathered while its condition is read.
struct Patterns<'a> {
    all: Vec<Pattern>,
    is_lossy: bool,
    raised: &'a mut doubt::Raised,
    warnings: Vec<Warning>,
}

impl Patterns<'_> {
    /// A table's own pattern, its `all` and its `any`: each that it has must hold.
    fn group(&mut self, group: &Value<'_>, inherited: Modifiers) -> Parsed<Condition> {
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

    fn items(&mut self, list: &Value<'_>, modifiers: Modifiers) -> Parsed<Vec<Condition>> {
        let items = array(list)?;
        if items.is_empty() {
            return Err(wrong(list, "the list is empty"));
        }
        let condition = |item: &Value<'_>| match item.get_ref() {
            DeValue::Table(keys) => {
                check_keys(keys, MATCH_KEYS)?;
                self.group(item, modifiers)
            }
            _ => self.text(item, modifiers).map(|pattern| self.add(pattern)),
        };
        items.iter().map(condition).collect()
    }

    fn text(&mut self, value: &Value<'_>, modifiers: Modifiers) -> Parsed<Pattern> {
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
        let raised = self.raised.raise(doubt::OF_TEXT, text.as_bytes());
        self.warnings.extend(raised.iter().map(|&message| (value.span().start, message)));
        modifiers.forms(|spelling| Ok(spelling.text(text))).map(Pattern::anywhere)
    }

    fn add(&mut self, pattern: Pattern) -> Condition {
        self.all.push(pattern);
        Condition::Found(self.all.len() as u32 - 1)
    }
}

fn placement(value: &Value<'_>) -> Parsed<Option<Placement>> {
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
        Some(key) => Err(Problem::malformed(key.span().start, unknown_key(key.get_ref(), known))),
        None => Ok(()),
    }
}

pub(super) fn unknown_key(key: &str, known: &[&str]) -> String {
    let shown = excerpt(key.as_bytes());
    let lowered = shown.to_lowercase();
    let scored = known.iter().map(|known| (strsim::jaro_winkler(&lowered, known), known));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((0.8.., closest)) => format!("unknown key `{shown}`; did you mean `{closest}`?"),
        _ => format!("unknown key `{shown}`; expected `{}`", known.join("`, `")),
    }
}

fn wrong(value: &Value<'_>, message: impl Into<String>) -> Problem {
    Problem::malformed(value.span().start, message)
}

fn mistyped(value: &Value<'_>, expected: &str) -> Problem {
    wrong(value, format!("expected {expected}, found a TOML {}", value.get_ref().type_str()))
}

fn table<'v, 'a>(value: &'v Value<'a>) -> Parsed<&'v DeTable<'a>> {
    value.get_ref().as_table().ok_or_else(|| mistyped(value, "a table"))
}

fn array<'v, 'a>(value: &'v Value<'a>) -> Parsed<&'v [Value<'a>]> {
    let array = value.get_ref().as_array();
    array.map(|items| &items[..]).ok_or_else(|| mistyped(value, "a list in square brackets"))
}

fn boolean(value: &Value<'_>) -> Parsed<bool> {
    value.get_ref().as_bool().ok_or_else(|| mistyped(value, "`true` or `false`"))
}

fn string<'v>(value: &'v Value<'_>) -> Parsed<&'v str> {
    value.get_ref().as_str().ok_or_else(|| mistyped(value, "a string"))
}

/// A string with its place, which is exact if it has no escapes.
fn field<'v>(value: &'v Value<'_>) -> Parsed<Field<'v>> {
    let text = string(value)?.as_bytes();
    let quotes = value.span().len().saturating_sub(text.len());
    // Triple quotes may be followed by a line break that is no part of the string.
    let opening = if matches!(quotes, 6 | 7) { quotes - 3 } else { 1 };
    Ok(Field { text, offset: value.span().start + opening })
}
