//! Parsers for the values of flags.

use std::time::Duration;

/// A number of bytes, such as `4096`, `256K` or `4 GiB`. Every unit is a power of 1024.
pub(crate) fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = split_unit(text);
    let shift = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    let (number, shift) =
        number.parse::<u64>().ok().zip(shift).ok_or("expected a size such as 4096, 256K or 4G")?;
    number.checked_mul(1 << shift).ok_or("the size is too large")
}

/// A time of at most a year, such as `30`, `0.5`, `200ms` or `5m`. A bare number is seconds.
pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
    let (number, unit) = split_unit(text);
    let scale = match unit {
        "ms" => Some(0.001),
        "" | "s" => Some(1.0),
        "m" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    };
    let (number, scale) =
        number.parse::<f64>().ok().zip(scale).ok_or("expected a time such as 30, 200ms or 5m")?;
    let time = Duration::try_from_secs_f64(number * scale).ok();
    time.filter(|time| *time <= YEAR).ok_or("the time must be from 0 to a year")
}

/// For the times at which 0 could be mistaken for "never".
pub(crate) fn positive_seconds(text: &str) -> Result<Duration, &'static str> {
    Some(seconds(text)?).filter(|time| !time.is_zero()).ok_or("the time must be above 0")
}

fn split_unit(text: &str) -> (&str, &str) {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    (number.trim_end(), unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(size("7"), Ok(7));
        assert_eq!(size("256K"), Ok(256 << 10));
        assert_eq!(size("4 GiB"), Ok(4 << 30));
        for bad in ["", "K", "-1", "1.5M", "3 pints", "99999999999T"] {
            assert!(size(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn times_take_fractions_and_units() {
        assert_eq!(seconds("0.5"), Ok(Duration::from_millis(500)));
        assert_eq!(seconds("250ms"), Ok(Duration::from_millis(250)));
        assert_eq!(seconds("2m"), Ok(Duration::from_secs(120)));
        for bad in ["", "-1", "inf", "NaN", "9999999h", "1 day"] {
            assert!(seconds(bad).is_err(), "{bad}");
        }
    }
}
