//! What the library promises of a `Stream`.

use std::thread;

use super::*;

const RULES: &str = r#"
[[signature]]
name = "Plain"
text = "harmless marker"

[[signature]]
name = "Gapped"
hex = "6669727374 {2-9} (61|6263) {0-500} 7365636f6e64 * 7468697264"
"#;

#[test]
fn a_warm_stream_allocates_nothing_for_a_chunk_even_on_another_thread() {
    let mut options = ScanOptions::default();
    options.count = true;
    let mut stream = Scanner::new(&compile(&[("a.toml", RULES)]), options).stream();
    let mut random = fastrand::Rng::with_seed(1);
    let mut chunk: Vec<u8> = (0..10_000).map(|_| random.u8(0x80..)).collect();
    chunk.extend(b"harmless marker, first...a, second, third");
    (0..300).for_each(|_| stream.feed(&chunk));
    let report = thread::spawn(move || {
        let counted = allocation_counter::measure(|| (0..300).for_each(|_| stream.feed(&chunk)));
        assert_eq!(counted.count_total, 0);
        stream.finish()
    });
    let report = report.join().unwrap();
    let counts: Vec<_> = report.detections().iter().map(|found| found.count()).collect();
    assert_eq!(counts, [Some(600); 2]);
}
