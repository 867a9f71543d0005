//! File types, normalised views and executable headers, as ClamAV's signatures see them.

#[path = "../support/mod.rs"]
pub mod support;

mod headers;
mod streaming;
mod types;
mod views;

clamav_tables! {
    file_types: types::cases,
    text_views: views::text,
    html_views: views::html,
    script_views: views::scripts,
    pe_headers: headers::pe,
    other_headers: headers::elf_and_mach_o,
}
