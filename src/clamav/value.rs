//! The syntax of values, which is the same on clamscan's command line and in `clamd.conf`.

/// A value that is not of the kind that its option takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BadValue {
    #[error("expected yes or no")]
    Boolean,
    #[error("expected a whole number")]
    Number,
    #[error("expected a size such as 4096, 256K or 100M")]
    Size,
    #[error("expected one of {0}")]
    Choice(&'static str),
}

/// `yes`, `true` or `1`, or else `no`, `false` or `0`, in either case.
pub(crate) fn boolean(text: &str) -> Result<bool, BadValue> {
    match text.to_ascii_lowercase().as_str() {
        "yes" | "true" | "1" => Ok(true),
        "no" | "false" | "0" => Ok(false),
        _ => Err(BadValue::Boolean),
    }
}

/// Decimal digits. A number that is too large counts as the largest, as in ClamAV.
pub(crate) fn number(text: &str) -> Result<u64, BadValue> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| text.parse().unwrap_or(u64::MAX)).ok_or(BadValue::Number)
}

/// A number of bytes, which `K`, `M` or `G` multiplies by a power of 1024.
pub(crate) fn size(text: &str) -> Result<u64, BadValue> {
    let units = [(['k', 'K'], 10), (['m', 'M'], 20), (['g', 'G'], 30)];
    let (digits, shift) = units
        .into_iter()
        .find_map(|(unit, shift)| Some((text.strip_suffix(unit)?, shift)))
        .unwrap_or((text, 0));
    number(digits).map(|count| count.saturating_mul(1 << shift)).map_err(|_| BadValue::Size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_spelled_as_clamav_spells_them() {
        assert_eq!(["TRUE", "yes", "0"].map(boolean), [Ok(true), Ok(true), Ok(false)]);
        assert_eq!(["7", "2k", "3M", "1G"].map(size), [7, 2 << 10, 3 << 20, 1 << 30].map(Ok));
        assert_eq!(size("99999999999999999999M"), Ok(u64::MAX));
        for bad in ["", "M", "-1", "+1", "1.5M", "1MB", "1 M", "on"] {
            assert!(size(bad).is_err() && number(bad).is_err() && boolean(bad).is_err(), "{bad}");
        }
    }
}
