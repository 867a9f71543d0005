//! The classes of content that signatures are written for.

/// What a run of bytes is, as far as choosing signatures goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// Anything not named below, plain text included.
    Other,
    /// Everything that starts with `MZ`, well formed or not, or has a PE header near its start.
    Pe,
    /// Everything that starts with `\x7fELF`, well formed or not.
    Elf,
    MachO,
    Ole2,
    Mail,
    Graphics,
    Pdf,
    Flash,
    Java,
    /// A normalised view of HTML, not an object's own bytes.
    HtmlView,
    /// A normalised view of text or of a script, not an object's own bytes.
    TextView,
}

impl Kind {
    /// Every kind, in the order of their numbers.
    pub(crate) const ALL: [Kind; 12] = [
        Kind::Other,
        Kind::Pe,
        Kind::Elf,
        Kind::MachO,
        Kind::Ole2,
        Kind::Mail,
        Kind::Graphics,
        Kind::Pdf,
        Kind::Flash,
        Kind::Java,
        Kind::HtmlView,
        Kind::TextView,
    ];

    pub(crate) fn is_view(self) -> bool {
        matches!(self, Kind::HtmlView | Kind::TextView)
    }
}
