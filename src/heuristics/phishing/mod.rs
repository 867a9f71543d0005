//! Checking the links in the body of a mail against the phishing lists.
//!
//! `<a href="http://example.net/">www.example.com</a>` shows one domain and leads to another. Honest
//! mail does that too, so it raises an alert only if a `.pdb` file protects `example.com` and no
//! `.wdb` file allows the pair. A `.gdb` file names URLs that no link may lead to.

mod domains;
mod hashed;
mod links;
mod site;

use super::{Alert, Heuristics};
use crate::engine::{Cause, Reason};
use crate::rule::{LinkList, PhishingLists, UrlListing};
use domains::registered_domain;
use links::{LinkFinder, LinkSink, PlainUrlFinder};
use site::Site;

const CLOAKED: &str = "Heuristics.Phishing.Email.Cloaked.Null";
const SSL_MISMATCH: &str = "Heuristics.Phishing.Email.SSL-Spoof";
const SPOOFED_DOMAIN: &str = "Heuristics.Phishing.Email.SpoofedDomain";
const BLOCKED_URL: &str = "Heuristics.Phishing.URL.Blocked";
const MALWARE_URL: &str = "Heuristics.Safebrowsing.Suspected-malware_safebrowsing.clamav.net";
const PHISHING_URL: &str = "Heuristics.Safebrowsing.Suspected-phishing_safebrowsing.clamav.net";

/// The check of one body, which is fed in pieces.
pub(crate) struct PhishingCheck<'a> {
    links: LinkFinder,
    plain_urls: PlainUrlFinder,
    /// The alerts on URLs that are written out. They count only in a body without links.
    plain_alerts: Vec<Alert>,
    checker: LinkChecker<'a>,
}

impl<'a> PhishingCheck<'a> {
    /// `None` if no link could raise an alert.
    pub(crate) fn new(lists: &'a PhishingLists, enabled: Heuristics) -> Option<PhishingCheck<'a>> {
        let can_alert = lists.rule_count > 0 || enabled.phishing_ssl || enabled.phishing_cloak;
        can_alert.then(|| PhishingCheck {
            links: LinkFinder::default(),
            plain_urls: PlainUrlFinder::default(),
            plain_alerts: Vec::new(),
            checker: LinkChecker {
                lists,
                enabled,
                alerts: Vec::new(),
                listed_target: Vec::new(),
                has_links: false,
                has_failed: false,
            },
        })
    }

    pub(crate) fn feed(&mut self, body: &[u8]) {
        self.links.feed(body, &mut self.checker);
        self.feed_plain(body);
    }

    fn feed_plain(&mut self, text: &[u8]) {
        let LinkChecker { lists, has_links, .. } = self.checker;
        if !has_links && !lists.urls.is_empty() {
            self.plain_urls.feed(text, |url| _ = check_listing(url, lists, &mut self.plain_alerts));
        }
    }

    /// The first alert of each name, and a reason if not all links could be checked.
    pub(crate) fn finish(mut self) -> (Vec<Alert>, Option<Reason>) {
        self.links.finish(&mut self.checker);
        self.feed_plain(b"\n");
        let LinkChecker { alerts, has_links, has_failed, .. } = self.checker;
        let text = "the regular expressions of the phishing lists are too large to be run";
        let reason = has_failed.then(|| Reason::new(Cause::Limit, text));
        (if has_links { alerts } else { self.plain_alerts }, reason)
    }
}

/// Decides on each link as it is found.
struct LinkChecker<'a> {
    lists: &'a PhishingLists,
    enabled: Heuristics,
    alerts: Vec<Alert>,
    /// The last target that a `.gdb` file names. That alert says enough of its link.
    listed_target: Vec<u8>,
    has_links: bool,
    has_failed: bool,
}

impl LinkSink for LinkChecker<'_> {
    fn target(&mut self, url: &[u8]) {
        self.has_links = true;
        if !self.lists.urls.is_empty() && check_listing(url, self.lists, &mut self.alerts) {
            self.listed_target = url.to_vec();
        }
    }

    fn pair(&mut self, target: &[u8], shown: &[u8], is_text: bool) {
        if target != shown
            && target != self.listed_target
            && let Some(shown) = Site::of_shown(shown)
            && let Some(target) = Site::of_target(target)
            && let Some(name) = self.suspicion(&target, &shown, is_text)
            && !self.is_allowed(&target, &shown)
        {
            raise(&mut self.alerts, name, || {
                let (shown, target) = (shown.url.escape_ascii(), target.url.escape_ascii());
                format!("A link shows {shown} and leads to {target}")
            });
        }
    }
}

impl LinkChecker<'_> {
    /// The name of the alert that the link raises unless it is allowed.
    fn suspicion(&mut self, target: &Site, shown: &Site, is_text: bool) -> Option<&'static str> {
        let protected = &self.lists.protected;
        let named_in_prose =
            shown.hosts_after_spaces().find(|host| protected.hosts.contains(*host));
        let is_protected = named_in_prose.is_some()
            || protected.has_domain_of(shown.host())
            || self.matches(protected, &target.url, &shown.url);
        let promises_ssl = is_text && shown.is_secure();
        if target.is_cloaked() && (is_protected || self.enabled.phishing_cloak) {
            Some(CLOAKED)
        } else if promises_ssl && !target.is_secure() && (is_protected || self.enabled.phishing_ssl)
        {
            Some(SSL_MISMATCH)
        } else {
            let shown_host = named_in_prose.unwrap_or(shown.host());
            let differs = registered_domain(target.host()) != registered_domain(shown_host);
            (is_protected && differs).then_some(SPOOFED_DOMAIN)
        }
    }

    fn is_allowed(&mut self, target: &Site, shown: &Site) -> bool {
        let allowed = &self.lists.allowed;
        allowed.has_domain_of(&[target.host(), shown.host()].join(&b':'))
            || self.matches(allowed, &target.url, &shown.url)
            || self.matches(allowed, target.host(), shown.host())
    }

    fn matches(&mut self, list: &LinkList, target: &[u8], shown: &[u8]) -> bool {
        let matches = list.has_match(target, shown);
        self.has_failed |= matches.is_none();
        matches == Some(true)
    }
}

/// Raises an alert if a `.gdb` file names the URL, and says whether one does.
fn check_listing(url: &[u8], lists: &PhishingLists, alerts: &mut Vec<Alert>) -> bool {
    let name = match hashed::look_up(url, lists) {
        Some(UrlListing::Malware) => MALWARE_URL,
        Some(UrlListing::Phishing) => PHISHING_URL,
        Some(UrlListing::Blocked) => BLOCKED_URL,
        Some(UrlListing::Allowed) | None => return false,
    };
    raise(alerts, name, || format!("A link leads to {}", url.escape_ascii()));
    true
}

/// Adds an alert, unless there is one of its name.
fn raise(alerts: &mut Vec<Alert>, name: &'static str, describe: impl FnOnce() -> String) {
    if alerts.iter().all(|known| known.name != name) {
        alerts.push(Alert { name, description: Some(describe()) });
    }
}
