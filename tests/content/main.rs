//! File types, normalised views and executable headers, as ClamAV's signatures see them.

#[path = "../support/mod.rs"]
pub mod support;

mod case;
mod headers;
mod streaming;
mod types;
mod views;

/// Makes two tests of each table: one of weir, and one that the table is what clamscan does.
macro_rules! tables {
    ($($name:ident: $cases:path,)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn in_weir() {
                case::check_weir(&$cases());
            }

            #[test]
            #[ignore = "needs clamscan"]
            fn in_clamscan() {
                case::check_clamscan(&$cases());
            }
        }
    )*};
}

tables! {
    file_types: types::cases,
    text_views: views::text,
    html_views: views::html,
    script_views: views::scripts,
    pe_headers: headers::pe,
    other_headers: headers::elf_and_mach_o,
}
