//! The parts of YARA 4.5 that weir lacks.

use crate::syntax::SkipCause;

/// Why rules that use a module which weir lacks are skipped.
pub(super) fn module(name: &str) -> SkipCause {
    SkipCause::Unsupported(match name {
        "cuckoo" => "YARA rules that use the cuckoo module",
        "magic" => "YARA rules that use the magic module",
        "dex" => "YARA rules that use the dex module",
        _ => "YARA rules that use a module unknown to YARA 4.5",
    })
}

/// Why rules that use this field are skipped, if it is one of YARA's.
pub(super) fn field(path: &str) -> Option<SkipCause> {
    Some(SkipCause::Unsupported(match path {
        "elf.telfhash" => "YARA rules that use elf.telfhash",
        _ => return None,
    }))
}
