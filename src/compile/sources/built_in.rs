//! The starter set, which is part of the program.

macro_rules! embedded {
    ($($name:literal),*) => {
        [$((concat!("built-in/", $name), include_bytes!(concat!("../../../signatures/", $name)))),*]
    };
}

/// The name and text of each file, all in the native format.
pub(super) const FILES: [(&str, &[u8]); 4] =
    embedded!("test-files.toml", "web-shells.toml", "reverse-shells.toml", "intrusion.toml");
