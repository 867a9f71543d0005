//! YARA rules: tables of cases that both weir and YARA itself must agree with, and the program.

#[path = "../support/mod.rs"]
pub mod support;

mod as_yara;
mod authenticode;
mod case;
mod choosing;
mod conditions;
mod damage;
mod dotnet;
mod elf;
mod files;
mod large_programs;
mod limits;
mod macho;
mod matched_bytes;
mod modules;
mod pe;
mod process;
mod program;
mod reference;
mod regex_syntax;
mod rules;
mod strings;

/// Makes two tests of each table: one of weir, and one that the table is what YARA does.
macro_rules! tables {
    ($($name:ident: $cases:path,)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn in_weir() {
                case::check_weir(&$cases());
            }

            #[test]
            #[ignore = "needs Python 3 with yara-python 4.5, built with macho"]
            fn in_yara() {
                reference::check_yara(&$cases());
            }
        }
    )*};
}

tables! {
    text_strings: strings::text,
    hex_strings: strings::hex,
    regular_expressions: strings::regex,
    odd_regular_expressions: regex_syntax::cases,
    operators: conditions::operators,
    values: conditions::values,
    occurrences: conditions::occurrences,
    sets_and_loops: conditions::sets_and_loops,
    headers: conditions::headers,
    references: rules::references,
    refusals: rules::refusals,
    small_modules: modules::cases,
    pe_module: pe::cases,
    pe_signatures: authenticode::cases,
    elf_module: elf::cases,
    dotnet_module: dotnet::cases,
    macho_module: macho::cases,
}
