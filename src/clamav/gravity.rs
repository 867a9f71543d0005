//! Which detection to name when there is room for only one.
//!
//! Clients act on the name. amavis turns `Sanesecurity.Jurlbl.*` into a fraction of a spam point,
//! and rspamd takes `Heuristics.Encrypted.*` for no virus. So a name like those must never stand
//! in for a trojan that matched as well. Only its name says what a signature is for.

/// What a signature's name says of the harm, from the most to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Gravity {
    /// Any name that claims nothing milder.
    Malware,
    /// A guess from a file's structure, such as a program with two extensions in a zip.
    Suspicious,
    /// A potentially unwanted application.
    Unwanted,
    /// Spam and phishing, which mail filters score rather than block.
    Spam,
    /// A fact about a file that is no finding: it has macros, or could not be scanned in full.
    Notice,
}

const NOTICES: [&str; 4] = [
    "Heuristics.Encrypted",
    "Heuristics.Limits.Exceeded",
    "Heuristics.OLE2.ContainsMacros",
    "Heuristics.Structured",
];
/// Words of a name that mark malware, even beside a word of [`SPAM_WORDS`].
const MALWARE_WORDS: [&str; 8] =
    ["backdoor", "exploit", "malware", "ransomware", "rogue", "trojan", "virus", "worm"];
/// How the words start that mark spam and phishing in ClamAV's feeds and the common other ones.
const SPAM_WORDS: [&str; 11] = [
    "blurl",
    "junk",
    "jurlbl",
    "lott",
    "msrbl",
    "phish",
    "safebrowsing",
    "scam",
    "spam",
    "spear",
    "spoofeddomain",
];

impl Gravity {
    fn of(name: &str) -> Gravity {
        let lower = name.to_ascii_lowercase();
        let words: Vec<_> = lower.split(|letter: char| !letter.is_ascii_alphanumeric()).collect();
        let is_spam = |word: &&str| SPAM_WORDS.iter().any(|start| word.starts_with(start));
        match words[..] {
            _ if NOTICES.iter().any(|start| name.starts_with(start)) => Gravity::Notice,
            ["pua", ..] => Gravity::Unwanted,
            ["heuristics", ..] if words.iter().any(is_spam) => Gravity::Spam,
            ["heuristics", ..] | ["sanesecurity", "foxhole" | "badmacro", ..] => {
                Gravity::Suspicious
            }
            _ if words.iter().any(|word| MALWARE_WORDS.contains(word)) => Gravity::Malware,
            // The rest of this feed is about spam, as is a link that MalwarePatrol has not classed.
            ["sanesecurity", ..] | ["mbl", "na", ..] => Gravity::Spam,
            _ if words.iter().any(is_spam) => Gravity::Spam,
            _ => Gravity::Malware,
        }
    }
}

/// Puts the gravest name first. Among equals, those without `.UNOFFICIAL` lead, and then the
/// alphabet decides, so that the order never depends on where in a file each matched.
pub(crate) fn sort_gravest_first<T: AsRef<str>>(names: &mut [T]) {
    names.sort_by_cached_key(|name| {
        let name = name.as_ref();
        (Gravity::of(name), name.ends_with(".UNOFFICIAL"), name.to_owned())
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_classed_by_what_they_claim() {
        for (name, gravity) in [
            ("Win.Trojan.Example-1", Gravity::Malware),
            ("Win.Trojan.Spambot-2", Gravity::Malware),
            ("Sanesecurity.Malware.1.UNOFFICIAL", Gravity::Malware),
            ("MBL_1234.UNOFFICIAL", Gravity::Malware),
            ("my_own_rule", Gravity::Malware),
            ("", Gravity::Malware),
            ("Heuristics.Exploit.Example", Gravity::Suspicious),
            ("Sanesecurity.Foxhole.Zip_fs1.UNOFFICIAL", Gravity::Suspicious),
            ("PUA.Win.Trojan.Example-3", Gravity::Unwanted),
            ("Email.Phishing.Example-4", Gravity::Spam),
            ("Heuristics.Phishing.Email.SpoofedDomain", Gravity::Spam),
            ("Sanesecurity.Img.5.UNOFFICIAL", Gravity::Spam),
            ("PORCUPINE_JUNK.6", Gravity::Spam),
            ("MBL_NA.UNOFFICIAL", Gravity::Spam),
            ("Heuristics.OLE2.ContainsMacros.VBA", Gravity::Notice),
            ("Heuristics.Encrypted.Zip", Gravity::Notice),
        ] {
            assert_eq!(Gravity::of(name), gravity, "{name}");
        }
    }

    #[test]
    fn the_order_is_by_gravity_then_origin_then_alphabet() {
        let expected = [
            "Win.Trojan.A-1",
            "Win.Trojan.B-1",
            "Local.Rule.UNOFFICIAL",
            "PUA.Win.Tool.A-1",
            "Sanesecurity.Jurlbl.1.UNOFFICIAL",
            "Heuristics.Encrypted.Zip",
        ];
        let mut names = expected;
        names.reverse();
        sort_gravest_first(&mut names);
        assert_eq!(names, expected);
    }
}
