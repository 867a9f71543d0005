//! The families of formats that ClamAV's `Scan*` options turn off.

/// The formats that one option stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// All that no other family has: compressed streams, installers, disk images and RTF too.
    Archive,
    /// Packed Linux programs.
    Elf,
    /// The normalised views of HTML and of text, and `data:` URIs.
    Html,
    Hwp3,
    /// MIME, TNEF, and files that are encoded as text, apart from BinHex.
    Mail,
    Ole2,
    OneNote,
    Pdf,
    /// Packed Windows programs, programs inside other data, and InstallShield's cabinets.
    Pe,
    Swf,
    XmlDocument,
}

/// Some families, or by default none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Families(u16);

impl Families {
    pub(crate) fn has(self, family: Family) -> bool {
        self.0 & (1 << family as u16) != 0
    }
}

impl FromIterator<Family> for Families {
    fn from_iter<T: IntoIterator<Item = Family>>(families: T) -> Families {
        Families(families.into_iter().fold(0, |bits, family| bits | (1 << family as u16)))
    }
}
