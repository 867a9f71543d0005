//! What must be known of a YARA file before any rule is read: which files it includes, and which
//! names it would bring into the namespace of a file that includes it.

use boreal_parser::file::YaraFileComponent;

use super::split::SourceItems;

/// The paths of a document's includes, as `RuleSink::include` will be asked for them.
pub(crate) fn included_paths(document: &[u8]) -> Vec<String> {
    if memchr::memmem::find(document, b"include").is_none() {
        return Vec::new();
    }
    let others = SourceItems::new(document).filter(|item| item.name.is_none());
    let parsed = others.filter_map(|item| boreal_parser::parse(&item.text).ok());
    let paths = parsed.flat_map(|file| file.components).filter_map(|component| match component {
        YaraFileComponent::Include(include) => Some(with_slashes(&include.path)),
        _ => None,
    });
    paths.collect()
}

pub(crate) fn rule_names(document: &[u8]) -> Vec<String> {
    SourceItems::new(document).filter_map(|item| item.name).collect()
}

/// Rules written on Windows name folders with backslashes.
pub(super) fn with_slashes(path: &str) -> String {
    path.replace('\\', "/")
}
