//! Where a pattern may start, in ClamAV's notation: `*`, `10`, `10,5`, `EOF-20`.

use super::{Field, Parsed};
use crate::rule::{Anchor, Placement};

const WHAT: &str = "an offset such as `*`, `10`, `10,5`, `EOF-20` or `EP+0`";

pub(crate) fn parse(field: Field<'_>) -> Parsed<Option<Placement>> {
    if field.text == b"*" {
        return Ok(None);
    }
    let (start, slack) = match field.split_once(b',') {
        Some((start, slack)) => (start.trim(), slack.trim().number("a number of bytes")?),
        None => (field, 0),
    };
    let (anchor, offset) = if let Some(distance) = start.strip_prefix("EOF-") {
        (Anchor::End, -distance.number::<i64>(WHAT)?)
    } else if matches!(start.first(), Some(b'E' | b'S' | b'V')) {
        return Err(start.unsupported("offsets into executables"));
    } else {
        (Anchor::Start, start.number(WHAT)?)
    };
    Ok(Some(Placement { anchor, offset, slack }))
}
