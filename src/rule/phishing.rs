//! ClamAV's phishing lists, against which the links in mail are checked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::Regex;

/// All that the `.pdb`, `.wdb` and `.gdb` files of a database say.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct PhishingLists {
    /// How many lines they were made from.
    pub(crate) rule_count: u64,
    /// From `.pdb`: what a link may show only if it leads there.
    pub(crate) protected: LinkList,
    /// From `.wdb`: links that may show one site and lead to another.
    pub(crate) allowed: LinkList,
    /// From `.gdb`: URLs by their SHA-256.
    pub(crate) urls: BTreeMap<[u8; 32], UrlListing>,
}

/// What a `.gdb` file says of a URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum UrlListing {
    Malware,
    Phishing,
    Blocked,
    /// Overrules the others.
    Allowed,
}

/// Links, named by their hosts or by regular expressions.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct LinkList {
    /// `shown` in a `.pdb` file, and `target:shown` in a `.wdb` file.
    pub(crate) hosts: BTreeSet<Vec<u8>>,
    /// Each is for the end of `target:shown`.
    pub(crate) expressions: Vec<Regex>,
    /// All expressions as one, so that a link is read once however many there are.
    #[serde(skip)]
    joined: OnceLock<Regex>,
}

impl LinkList {
    /// Whether `hosts` is listed, or a domain that it lies in.
    pub(crate) fn has_domain_of(&self, hosts: &[u8]) -> bool {
        let parents = memchr::memchr_iter(b'.', hosts).map(|dot| &hosts[dot + 1..]);
        [hosts].into_iter().chain(parents).any(|domain| self.hosts.contains(domain))
    }

    /// Whether an expression matches the link. `None` if they are too large to be run.
    pub(crate) fn has_match(&self, target: &[u8], shown: &[u8]) -> Option<bool> {
        if self.expressions.is_empty() {
            return Some(false);
        }
        let joined = self.joined.get_or_init(|| {
            let groups = self.expressions.iter().map(|regex| format!("(?:{})", regex.text()));
            Regex::new(format!("(?:{})$", groups.collect::<Vec<_>>().join("|")))
        });
        // Most expressions start with `.+`, so reading backwards keeps few of them alive.
        let link = [target, b":", shown].concat();
        Some(joined.backward()?.runner().starts(&link, 0..link.len()).next().is_some())
    }
}
