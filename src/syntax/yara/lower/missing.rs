//! The parts of YARA 4.5 that weir lacks.

use crate::syntax::SkipCause;
use crate::syntax::diagnostic::closest;
use crate::syntax::text::excerpt;

/// All the modules of YARA 4.5.
const MODULES: &str = "console cuckoo dex dotnet elf hash macho magic math pe string time";

/// Why rules that use a module which weir lacks are skipped.
pub(in crate::syntax::yara) fn module(name: &str) -> SkipCause {
    SkipCause::Unsupported(match name {
        "cuckoo" => "YARA rules that use the cuckoo module",
        "magic" => "YARA rules that use the magic module",
        "dex" => "YARA rules that use the dex module",
        _ => {
            let advice =
                closest(name, MODULES.split(' ')).map(|meant| format!("; did you mean `{meant}`?"));
            let name = excerpt(name.as_bytes());
            return SkipCause::Malformed(format!(
                "unknown module `{name}`{}",
                advice.unwrap_or_default()
            ));
        }
    })
}

/// Why rules that use this field are skipped, if it is one of YARA's.
pub(super) fn field(path: &str) -> Option<SkipCause> {
    Some(SkipCause::Unsupported(match path {
        "elf.telfhash" => "YARA rules that use elf.telfhash",
        _ => return None,
    }))
}
