//! Passwords to try on archives, the `.pwdb` files: `Name;Engine:81-255;0;password`.

use super::{file_types, logical};
use crate::syntax::Parsed;
use crate::syntax::entry::SignatureLine;

pub(super) fn parse(entry: &mut SignatureLine<'_>) -> Parsed<()> {
    let fields: Vec<_> = entry.line.split(b';').take(4).collect();
    let [name, block, storage, written] = fields[..] else {
        return Err(entry.line.expected("`Name;Engine:81-255;0;password`"));
    };
    if !entry.is_wanted(name)? {
        return Ok(());
    }
    if !logical::fits_level(block)? {
        entry.leave_out();
        return Ok(());
    }
    if let Some(container) = block.split(b',').find_map(|item| item.strip_prefix("Container:"))
        && !matches!(file_types::type_name(container)?.text, b"ANY" | b"ZIP")
    {
        return Err(container.unsupported("passwords for other archives than zip"));
    }
    let password = match storage.text {
        // As in ClamAV, it keeps the spaces around it.
        b"0" => entry.line.text.split(|&byte| byte == b';').nth(3).unwrap_or_default().to_vec(),
        b"1" => super::hex_bytes(written)?,
        _ => return Err(storage.expected("`0` for a password as text, or `1` for one in hex")),
    };
    entry.supplement().passwords.push(password);
    Ok(())
}
