//! Finding the links in HTML, each with what it shows to the reader.
//!
//! `<a href="T" title="A">B<img src="C"></a>` leads to `T`, and shows `A`, `B` and `C`. A form leads
//! to its `action`, and shows the links and images in it. The HTML may be cut after any byte.

use crate::content::decode_references;

/// Names, values and the text of a link are read up to this length, as in ClamAV.
pub(super) const LONGEST: usize = 1024;

/// Receives what a [`LinkFinder`] finds.
pub(super) trait LinkSink {
    /// A link or a form leads to this URL.
    fn target(&mut self, url: &[u8]);

    /// Something that leads to `target` shows `shown`. `is_text` says that this is the text of a
    /// link, and not the value of an attribute.
    fn pair(&mut self, target: &[u8], shown: &[u8], is_text: bool);
}

/// Where in the HTML the last byte was.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Text,
    /// The spaces after a tag are not part of a link's text.
    AfterTag,
    /// In `<!…>`. A comment ends at its first `>`, since Outlook shows what is in some.
    Declaration,
    /// ClamAV takes no text from here to the next tag, and the lists were tuned to that.
    AfterDeclaration,
    TagName,
    BeforeAttribute,
    AttributeName,
    AfterAttributeName,
    BeforeValue,
    /// With the quote that ends it, if any.
    Value(Option<u8>),
    /// In a script or a style sheet, with what is still to come of the tag that ends it.
    Raw {
        end: &'static [u8],
        matched: usize,
    },
}

/// The attributes that matter, by their index in [`LinkFinder::values`].
const ATTRIBUTES: [&[u8]; 5] = [b"href", b"title", b"src", b"dynsrc", b"action"];

/// The state of the search through one HTML document.
#[derive(Default)]
pub(super) struct LinkFinder {
    state: State,
    tag: Vec<u8>,
    attribute: Vec<u8>,
    value: Vec<u8>,
    /// The first value that the current tag gives each of [`ATTRIBUTES`].
    values: [Option<Vec<u8>>; ATTRIBUTES.len()],
    /// The target of the open link.
    link: Option<Vec<u8>>,
    link_text: Vec<u8>,
    /// The target of the open form.
    form: Option<Vec<u8>>,
}

fn push(text: &mut Vec<u8>, byte: u8) {
    if text.len() < LONGEST {
        text.push(if byte.is_ascii_whitespace() { b' ' } else { byte });
    }
}

impl LinkFinder {
    pub(super) fn feed(&mut self, html: &[u8], sink: &mut impl LinkSink) {
        for &byte in html {
            self.state = self.step(byte, sink);
        }
    }

    pub(super) fn finish(&mut self, sink: &mut impl LinkSink) {
        self.close_link(sink);
    }

    fn step(&mut self, byte: u8, sink: &mut impl LinkSink) -> State {
        let (is_space, lower) = (byte.is_ascii_whitespace(), byte.to_ascii_lowercase());
        match (self.state, byte) {
            (State::Text | State::AfterTag | State::AfterDeclaration, b'<') => {
                self.tag.clear();
                State::TagName
            }
            (State::AfterTag, _) if is_space => State::AfterTag,
            (State::Text | State::AfterTag, _) => {
                if self.link.is_some() {
                    push(&mut self.link_text, byte);
                }
                State::Text
            }
            (State::Declaration, b'>') => State::AfterDeclaration,
            (State::Declaration | State::AfterDeclaration, _) => self.state,
            (State::Raw { end, matched }, _) if lower != end[matched] => {
                State::Raw { end, matched: usize::from(byte == b'<') }
            }
            (State::Raw { end, matched }, _) if matched + 1 < end.len() => {
                State::Raw { end, matched: matched + 1 }
            }
            (State::Raw { .. }, _) => {
                self.tag.clear();
                State::BeforeAttribute
            }
            (State::Value(Some(quote)), _) if byte == quote => self.end_attribute(),
            (State::Value(None), _) if is_space => self.end_attribute(),
            (State::Value(None), b'>') => {
                self.end_attribute();
                self.end_tag(sink)
            }
            (State::Value(_), _) => {
                push(&mut self.value, byte);
                self.state
            }
            (_, b'>') => self.end_tag(sink),
            (State::TagName, b'!') if self.tag.is_empty() => State::Declaration,
            (State::TagName, _) if is_space && !self.tag.is_empty() => State::BeforeAttribute,
            (State::AttributeName, _) if is_space => State::AfterAttributeName,
            _ if is_space => self.state,
            (State::TagName, _) => {
                push(&mut self.tag, lower);
                State::TagName
            }
            (State::AttributeName | State::AfterAttributeName, b'=') => State::BeforeValue,
            (State::BeforeValue, b'"' | b'\'') => State::Value(Some(byte)),
            (State::BeforeValue, _) => {
                push(&mut self.value, byte);
                State::Value(None)
            }
            (State::BeforeAttribute | State::AfterAttributeName | State::AttributeName, _) => {
                if self.state != State::AttributeName {
                    self.attribute.clear();
                }
                push(&mut self.attribute, lower);
                State::AttributeName
            }
        }
    }

    fn end_attribute(&mut self) -> State {
        if let Some(index) = ATTRIBUTES.iter().position(|name| *name == self.attribute) {
            self.values[index].get_or_insert_with(|| decode_references(&self.value));
        }
        self.value.clear();
        State::BeforeAttribute
    }

    fn end_tag(&mut self, sink: &mut impl LinkSink) -> State {
        let [href, title, source, video, action] =
            std::mem::take(&mut self.values).map(|value| value.filter(|value| !value.is_empty()));
        match &*self.tag {
            b"script" => return State::Raw { end: b"</script", matched: 0 },
            b"style" => return State::Raw { end: b"</style", matched: 0 },
            b"a" if let Some(target) = href => {
                self.close_link(sink);
                sink.target(&target);
                title.iter().for_each(|title| sink.pair(&target, title, false));
                self.form.iter().for_each(|form| sink.pair(form, &target, false));
                self.link = Some(target);
            }
            b"/a" => self.close_link(sink),
            b"form" if let Some(target) = action => sink.target(self.form.insert(target)),
            b"/form" => self.form = None,
            b"img" => [source, video].into_iter().for_each(|url| self.show(url, sink)),
            b"iframe" => self.show(source, sink),
            b"area" => self.show(href, sink),
            _ => {}
        }
        State::AfterTag
    }

    /// Pairs the URL of an image or a frame with the link and the form around it.
    fn show(&self, url: Option<Vec<u8>>, sink: &mut impl LinkSink) {
        let Some(url) = url else { return };
        self.link.iter().chain(&self.form).for_each(|target| sink.pair(target, &url, false));
    }

    fn close_link(&mut self, sink: &mut impl LinkSink) {
        if let Some(target) = self.link.take() {
            sink.pair(&target, &self.link_text, true);
        }
        self.link_text.clear();
    }
}

/// Finds the URLs that are written out in plain text.
#[derive(Default)]
pub(super) struct PlainUrlFinder {
    /// The last few bytes, or else the URL so far.
    text: Vec<u8>,
    is_in_url: bool,
}

/// How the URLs of the web start.
pub(super) const SCHEMES: [&[u8]; 3] = [b"http:", b"https:", b"ftp:"];

impl PlainUrlFinder {
    pub(super) fn feed(&mut self, text: &[u8], mut found: impl FnMut(&[u8])) {
        for &byte in text {
            if byte.is_ascii_whitespace() || b"<>\"".contains(&byte) {
                if std::mem::take(&mut self.is_in_url) {
                    found(&self.text);
                }
                self.text.clear();
                continue;
            }
            if !self.is_in_url && self.text.len() == LONGEST {
                self.text.drain(..LONGEST - "https".len());
            }
            push(&mut self.text, byte);
            if byte == b':'
                && !self.is_in_url
                && let Some(scheme) = SCHEMES.iter().find(|scheme| self.text.ends_with(scheme))
            {
                self.text.drain(..self.text.len() - scheme.len());
                self.is_in_url = true;
            }
        }
    }
}
