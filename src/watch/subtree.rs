//! Paths sort name by name, so all that lies under one path is a single run of a sorted map.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Path, PathBuf};

/// Like `retain`, over the entries at and under `top` alone.
pub(super) fn retain_under<V>(
    map: &mut BTreeMap<PathBuf, V>,
    top: &Path,
    mut keep: impl FnMut(&Path, &mut V) -> bool,
) {
    let from_top = map.range_mut::<Path, _>((Bound::Included(top), Bound::Unbounded));
    let under = from_top.take_while(|(path, _)| path.starts_with(top));
    let dropped: Vec<_> =
        under.filter_map(|(path, value)| (!keep(path, value)).then(|| path.clone())).collect();
    for path in dropped {
        map.remove(&path);
    }
}

/// Those of some sorted paths that lie under no other.
pub(super) fn topmost(sorted: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut paths = Vec::from_iter(sorted);
    paths.dedup_by(|path, kept| path.starts_with(kept));
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_only_begin_alike_are_not_under_each_other() {
        let paths = ["/a", "/a b", "/a.b", "/a/b", "/a/b/c", "/ab"];
        let mut map = BTreeMap::from(paths.map(|path| (PathBuf::from(path), ())));
        let tops = topmost(map.keys().cloned());
        assert_eq!(tops, ["/a", "/a b", "/a.b", "/ab"].map(Path::new));
        retain_under(&mut map, Path::new("/a"), |_, ()| false);
        assert_eq!(Vec::from_iter(map.into_keys()), tops[1..]);
    }
}
