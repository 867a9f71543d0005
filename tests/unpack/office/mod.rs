//! Office documents in XML, with default passwords, and of other suites.

mod binary;
mod encrypted_pdf;
mod macros;
mod passwords;
mod suites;
mod xml;

/// Expands past the limit of `is_stopped_as_a_bomb`.
fn bomb() -> Vec<u8> {
    vec![b'a'; (1 << 20) + 4096]
}

fn first_half(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len() / 2]
}
