//! Random expressions, where clamscan's way of grouping and counting is all the specification there is.

use fastrand::Rng;
use weirscan::{ScanOptions, Scanner};

use crate::on_binary;

fn expression(rng: &mut Rng, depth: u32) -> String {
    let mut text = String::new();
    for index in 0..rng.u32(2..5) {
        text.extend((index > 0).then(|| if rng.bool() { '&' } else { '|' }));
        let is_block = depth < 2 && rng.u32(..3) == 0;
        text += &if is_block {
            format!("({})", expression(rng, depth + 1))
        } else {
            rng.u32(..4).to_string()
        };
        if rng.u32(..4) == 0 {
            text += &format!("{}{}", ['=', '>', '<'][rng.usize(..3)], rng.u32(..5));
            // clamscan leaves the subsignatures of an inner counted block out of the distinct ones.
            text.extend(
                (is_block && depth == 1 && rng.bool()).then(|| format!(",{}", rng.u32(1..4))),
            );
        }
    }
    text
}

#[test]
#[ignore = "needs clamscan"]
fn random_expressions_hold_as_in_clamscan() {
    let mut rng = Rng::with_seed(1);
    let mut case = on_binary("one two two ten ten ten");
    for _ in 0..3000 {
        let line = format!("NAME;Target:0;3&({});'one';'two';'six';'ten'", expression(&mut rng, 0));
        case = case.line("ldb", line, false);
    }
    let report = Scanner::new(&case.database(), ScanOptions::default()).scan_bytes(&case.input);
    assert!((500..2500).contains(&report.detections().len()));
    crate::support::clamav::check_clamscan(&[case.expecting(&report)]);
}
