//! What programs that use the library rely on.

use std::fmt::{Debug, Display};
use std::hash::Hash;

use weirscan::{
    Cause, Compiler, Database, Detection, Diagnostics, Error, Limits, Match, Metadata, Reason,
    Report, ScanOptions, Scanner, Skipped, Status, Stream,
};

use super::compile;

/// Fails to compile unless each type has all the bounds.
macro_rules! have {
    ($($type:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}

have!(Compiler, Database, ScanOptions, Limits: Clone + Debug + Send + Sync + 'static);
have!(Report, Detection, Match, Metadata, Reason: Clone + Debug + Eq + Send + Sync + 'static);
have!(Diagnostics, Skipped: Clone + Debug + Eq + Send + Sync + 'static);
have!(Status, Cause: Copy + Debug + Eq + Hash + Send + Sync);
have!(Compiler, ScanOptions, Limits: Default);
have!(Reason, Skipped: Display);
have!(Scanner: Clone + Debug + Send + Sync + 'static);
have!(Stream: Debug + Send + Sync + 'static);
have!(Error: std::error::Error + Send + Sync + 'static);

#[test]
fn diagnostics_say_what_was_skipped_where_and_why() {
    let database = compile(&[("a.cbc", "ClamBC"), ("a.ndb", "Good:0:*:6162\nBad:0:*:6")]);
    let told = database.diagnostics().unwrap();
    let [bytecode, bad] = told.skipped() else { panic!("{told:?}") };
    assert!(bytecode.is_unsupported() && bytecode.name().is_none());
    assert!(!bad.is_unsupported() && bad.file().ends_with("/a.ndb"));
    assert_eq!((bad.name(), bad.line(), bad.column()), (Some("Bad"), 2, 10));
    assert_eq!((bad.message(), told.skipped_count()), ("a byte needs two hex digits", 2));
}
