//! The sources inside a database, which are read when another release wrote its tables.

#![no_main]

use weirscan::Database;
use weirscan_fuzz::envelope::{
    BASE_FIELDS, HEADER, LAYOUT_VERSION, SOUND, SOURCES_LENGTH, seal, set_field,
};
use weirscan_fuzz::{halves, scratch_file};

// The input is the compressed files, a separator, and their index.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (frames, index) = halves(input);
    let mut file = [&SOUND[..HEADER], frames, index, &(index.len() as u64).to_le_bytes()].concat();
    let length = file.len() - HEADER;
    set_field(&mut file, SOURCES_LENGTH, length);
    file[LAYOUT_VERSION..][..4].fill(0);
    file[BASE_FIELDS].fill(0);
    if let Ok(database) = Database::open(scratch_file("old.wdb", &seal(file))) {
        database.verify().unwrap();
        database.diagnostics().unwrap();
    }
});
