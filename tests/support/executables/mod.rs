//! Small, inert executables to scan.

pub mod authenticode;
mod dotnet;
mod elf;
mod macho;
mod pe;
mod signature;

pub use dotnet::{Assembly, Column};
pub use elf::Elf;
pub use macho::MachO;
pub use pe::Pe;
pub use signature::Signer;

/// The file with these bytes written over it.
pub fn patched(mut file: Vec<u8>, offset: usize, bytes: &[u8]) -> Vec<u8> {
    file[offset..offset + bytes.len()].copy_from_slice(bytes);
    file
}

/// Lays out numbers and bytes one after another.
#[derive(Default)]
struct Writer {
    bytes: Vec<u8>,
    is_big_endian: bool,
}

impl Writer {
    /// Appends numbers of `width` bytes each.
    fn numbers(&mut self, width: usize, numbers: &[usize]) -> &mut Writer {
        for &number in numbers {
            let mut digits = (number as u64).to_le_bytes()[..width].to_vec();
            if self.is_big_endian {
                digits.reverse();
            }
            self.bytes.extend(digits);
        }
        self
    }

    fn raw(&mut self, bytes: impl AsRef<[u8]>) -> &mut Writer {
        self.bytes.extend(bytes.as_ref());
        self
    }

    /// Appends a name, padded with zeros to `width`.
    fn name(&mut self, name: &str, width: usize) -> &mut Writer {
        self.raw(name).raw(vec![0; width - name.len()])
    }

    fn align(&mut self, alignment: usize) -> &mut Writer {
        self.bytes.resize(self.bytes.len().next_multiple_of(alignment), 0);
        self
    }

    fn position(&self) -> usize {
        self.bytes.len()
    }

    fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }
}
