//! Our own format: TOML, with one `[[signature]]` table for each signature.

use std::borrow::Cow;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::entry::check_name;
use super::literal::{DECOMPOSED, Modifiers, is_decomposed};
use super::text::{excerpt, printable};
use super::{Field, FileId, Locator, Parsed, Problem, Sink, hex, offset};
use crate::rule::{Anchor, Condition, Details, Pattern, Placement, Rule, Scope};

const ABOUT_KEYS: &[&str] = &["name", "description", "tags"];
const MATCH_KEYS: &[&str] =
    &["text", "hex", "all", "any", "nocase", "wide", "ascii", "fullword", "offset"];

/// The most text that is parsed at once, and so the most of one signature.
const MOST_AT_ONCE: usize = 1 << 20;

type Value<'a> = Spanned<DeValue<'a>>;

pub(crate) fn parse(file: FileId, document: &[u8], sink: &mut dyn Sink) {
    // Comments and descriptions in a legacy code page are harmless; patterns in one are refused.
    let text = String::from_utf8_lossy(document);
    let locator = Locator::new(file, text.as_bytes());
    let is_lossy = matches!(text, Cow::Owned(_));
    let mut reader = Reader { locator, is_lossy, has_warned: false, start: 0, sink };
    let mut start = 0;
    while start < text.len() {
        let mut ends = sections(&text, start..text.len()).map(|section| section.end);
        let first = ends.next().unwrap_or(text.len());
        let end = ends.take_while(|end| end - start <= MOST_AT_ONCE).last().unwrap_or(first);
        reader.batch(&text, start..end);
        start = end;
    }
}

/// That part of the text, cut before each line that looks like the header of a signature.
fn sections(text: &str, mut rest: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    // `[[signature.all]]` is part of the signature before it.
    let is_header = |line: &&str| {
        let key = line.trim_start().strip_prefix('[').and_then(|rest| rest.split(']').next());
        key.is_some_and(|key| {
            key.trim_start_matches(['[', ' ']).starts_with("sig") && !key.contains('.')
        })
    };
    std::iter::from_fn(move || {
        let mut lines = text[rest.clone()].split_inclusive('\n');
        let (start, first) = (rest.start, lines.next()?);
        rest.start +=
            first.len() + lines.take_while(|line| !is_header(line)).map(str::len).sum::<usize>();
        Some(start..rest.start)
    })
}

struct Reader<'a> {
    locator: Locator<'a>,
    /// Whether bytes that are not UTF-8 were replaced.
    is_lossy: bool,
    has_warned: bool,
    /// Where the text that is being parsed starts in the file.
    start: usize,
    sink: &'a mut dyn Sink,
}

impl Reader<'_> {
    fn batch(&mut self, text: &str, range: Range<usize>) {
        self.start = range.start;
        let batch = &text[range.clone()];
        if batch.len() > MOST_AT_ONCE {
            let message = format!("the signature is longer than {} MiB", MOST_AT_ONCE >> 20);
            return self.skip(None, Problem::malformed(0, message));
        }
        if let Ok(table) = DeTable::parse(batch) {
            return self.document(table.get_ref(), batch);
        }
        // Read each signature apart, so that a syntax error costs only its own.
        for range in sections(text, range) {
            self.start = range.start;
            self.section(&text[range]);
        }
    }

    fn section(&mut self, text: &str) {
        let (table, errors) = DeTable::parse_recoverable(text);
        let Some(error) = errors.first() else { return self.document(table.get_ref(), text) };
        let offset = error.span().map_or(0, |span| span.start);
        let signatures = table.get_ref().get("signature").and_then(|all| all.get_ref().as_array());
        let name = signatures.and_then(|all| name_of(all.first()?).ok());
        let message = format!("invalid TOML: {}", printable(error.message().as_bytes()));
        self.skip(name.as_deref(), Problem::malformed(offset, message));
    }

    fn document(&mut self, table: &DeTable<'_>, text: &str) {
        for (key, value) in table {
            let problem = match value.get_ref() {
                DeValue::Array(signatures) if key.get_ref() == "signature" => {
                    signatures.iter().for_each(|signature| self.signature(signature, text));
                    continue;
                }
                _ if key.get_ref() == "signature" => "write the header as `[[signature]]`".into(),
                _ if ABOUT_KEYS.contains(&&**key.get_ref()) => {
                    "a signature starts with the line `[[signature]]`".into()
                }
                _ => unknown_key(key.get_ref(), &["signature"]),
            };
            self.skip(None, Problem::malformed(key.span().start, problem));
        }
    }

    fn signature(&mut self, signature: &Value<'_>, text: &str) {
        let name = name_of(signature);
        let source = text.get(signature.span()).unwrap_or_default().as_bytes();
        if name.as_ref().is_ok_and(|name| self.sink.ignores(name, source)) {
            return;
        }
        let mut patterns = Patterns { all: Vec::new(), is_lossy: self.is_lossy, decomposed: None };
        match rule(signature, &mut patterns) {
            Ok(rule) => {
                if let Some(offset) = patterns.decomposed.filter(|_| !self.has_warned) {
                    self.has_warned = true;
                    self.sink.warn(self.locator.place(self.start + offset), DECOMPOSED);
                }
                let place = self.locator.place(self.start + signature.span().start);
                self.sink.rule(rule, place);
            }
            Err(problem) => self.skip(name.ok().as_deref(), problem),
        }
    }

    fn skip(&mut self, name: Option<&str>, problem: Problem) {
        self.sink.skip(name, self.locator.place(self.start + problem.offset), problem.cause);
    }
}

fn name_of(signature: &Value<'_>) -> Parsed<String> {
    let missing = || Problem::malformed(signature.span().start, "the signature has no `name`");
    let name = field(table(signature)?.get("name").ok_or_else(missing)?)?.trim();
    check_name(name)?;
    Ok(printable(name.text).into_owned())
}

fn rule(signature: &Value<'_>, patterns: &mut Patterns) -> Parsed<Rule> {
    let keys = table(signature)?;
    check_keys(keys, &[ABOUT_KEYS, MATCH_KEYS].concat())?;
    let name = name_of(signature)?;
    let description = keys.get("description").map(string).transpose()?.map(str::to_owned);
    let tags = keys.get("tags").map(array).transpose()?.unwrap_or_default();
    let tags = tags.iter().map(|tag| string(tag).map(str::to_owned)).collect::<Parsed<_>>()?;
    let condition = patterns.group(signature, Modifiers::default())?;
    let details = Details { description, tags, ..Details::default() };
    let patterns = std::mem::take(&mut patterns.all);
    Ok(Rule { name, scope: Scope::OWN_BYTES, patterns, condition, details })
}

/// The patterns of one signature, gathered while its condition is read.
struct Patterns {
    all: Vec<Pattern>,
    is_lossy: bool,
    /// Where the first text stands that is not in Unicode's composed form.
    decomposed: Option<usize>,
}

impl Patterns {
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
        self.decomposed =
            self.decomposed.or(is_decomposed(text.as_bytes()).then(|| value.span().start));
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

fn unknown_key(key: &str, known: &[&str]) -> String {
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
