//! The modules on damaged executables.

use std::os::unix::fs::FileExt;

use weirscan::{ScanOptions, Scanner};

use crate::{case, dotnet, elf, macho, pe};

#[test]
fn damaged_executables_read_the_same_from_memory_and_by_position() {
    let mut random = fastrand::Rng::with_seed(7);
    let file = tempfile::NamedTempFile::new().unwrap();
    for case in [pe::cases(), elf::cases(), dotnet::whole(), macho::whole()].into_iter().flatten() {
        // With chunks this small, the file is not read into memory as a whole.
        let mut options = ScanOptions::default();
        (options.chunk_size, options.unpack) = (64, false);
        let mut scanner = Scanner::new(&case::compile(&case.source).unwrap(), options);
        for _ in 0..100 {
            let mut bytes = case.input.clone();
            for _ in 0..random.usize(1..40) {
                let at = random.usize(2..bytes.len());
                bytes[at] = [0, 0x7f, 0x80, 0xff, random.u8(..)][random.usize(..5)];
            }
            bytes.truncate(random.usize(2..4 * bytes.len()));
            file.as_file().set_len(bytes.len() as u64).unwrap();
            file.as_file().write_all_at(&bytes, 0).unwrap();
            let report = scanner.scan_bytes(&bytes);
            assert_eq!(report.reasons(), []);
            assert_eq!(scanner.scan_file(file.path()), report);
        }
    }
}
