//! What a container says about one of its members.

use super::{Container, Kind};

/// What a container's listing says about one member. The container may lie about any of it.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) container: Container,
    /// The stored name, or a label such as `(part 2)` where there is none.
    pub(crate) name: Vec<u8>,
    /// The name that a compressed stream gives its content. Signatures see it, and reports do not.
    pub(crate) original_name: Option<Vec<u8>>,
    /// The place among the container's members, from 1.
    pub(crate) position: u64,
    /// The position that `.cdb` signatures see, where ClamAV counts otherwise.
    pub(crate) listed_position: Option<u64>,
    pub(crate) size: Option<u64>,
    pub(crate) packed_size: Option<u64>,
    pub(crate) encrypted: bool,
    pub(crate) crc: Option<u32>,
    /// What to scan the member as, where its bytes would not show it.
    pub(crate) kind: Option<Kind>,
    /// Whether this is only another form of earlier members, in which a position means nothing.
    pub(crate) is_view: bool,
    /// Whether this is the text of a mail, whose encoded files are members of the mail itself.
    pub(crate) is_mail_text: bool,
    pub(crate) role: Option<Role>,
    /// Whether an index led to the member, so that it is found the same if earlier ones go unread.
    pub(crate) is_indexed: bool,
    /// Whether the member is a plain run of the container's bytes that no other member shares.
    pub(crate) stored: bool,
}

/// What a member is to its container, where a heuristic alert depends on that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Text or HTML that a mail program shows, as opposed to an attachment.
    MailBody,
    /// A part of a VBA project.
    Vba,
    Excel4Macros,
    /// A member that its zip marks as encrypted, whether or not it can be read.
    EncryptedInZip,
}

impl Entry {
    /// Names are only reported and matched, so longer ones are cut.
    pub(crate) const LONGEST_NAME: usize = 4096;

    pub(crate) fn new(container: Container, name: impl Into<Vec<u8>>) -> Entry {
        let mut name = name.into();
        name.truncate(Entry::LONGEST_NAME);
        Entry {
            container,
            name,
            original_name: None,
            position: 0,
            listed_position: None,
            size: None,
            packed_size: None,
            encrypted: false,
            crc: None,
            kind: None,
            is_view: false,
            is_indexed: false,
            is_mail_text: false,
            role: None,
            stored: false,
        }
    }

    pub(crate) fn sized(self, size: u64) -> Entry {
        Entry { size: Some(size), ..self }
    }

    pub(crate) fn listed_at(self, position: u64) -> Entry {
        Entry { listed_position: Some(position), ..self }
    }

    pub(crate) fn stored(self, size: u64) -> Entry {
        Entry { stored: true, ..self.sized(size) }
    }

    /// Whether this is all that a compressed stream holds, so that its name says nothing.
    pub(crate) fn is_sole(&self) -> bool {
        use Container::{Bzip2, Gzip, Other, Swf, Szdd, Xz, Zstd};
        matches!(self.container, Gzip | Bzip2 | Xz | Zstd | Szdd | Swf | Other)
    }
}
