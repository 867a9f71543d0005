//! An updated database must be indistinguishable from a fresh one.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use fastrand::Rng;

use super::Compiler;
use super::compilation::Sizes;
use crate::content::{Algorithm, Digest};
use crate::{Database, Report, ScanOptions, Scanner, Status};

/// Few words and names, so that signatures often share patterns and names, and often match.
const WORDS: usize = 40;
const NAMES: usize = 60;
const SAMPLES: usize = 14;
const FILES: [&str; 14] = [
    "a.ndb",
    "b.ldb",
    "c.hsb",
    "d.fp",
    "e.list",
    "f.md5",
    "g.cdb",
    "local.ign2",
    "one.yar",
    "two.yar",
    "part.inc",
    "daily/daily.ndb",
    "daily/daily.hsb",
    "daily/daily.ign2",
];

/// Sizes that give even a few dozen lines several chunks and batches.
fn tiny_sizes(random: &mut Rng) -> Sizes {
    let most_for_deferred_groups = [0, 1500, u64::MAX][random.usize(..3)];
    Sizes { chunk: 48, batch: 700, most_for_deferred_groups, most_changed_share: 100.0 }
}

fn word(random: &mut Rng) -> String {
    let number = random.usize(..WORDS);
    // Short words are deferred, and long ones searched for at once.
    if number.is_multiple_of(4) { format!("w{number}.") } else { format!("word number {number}.") }
}

/// The files to scan: text, HTML and binary data made of the words, and a tar with one of them.
fn samples(random: &mut Rng) -> Vec<Vec<u8>> {
    let mut samples: Vec<Vec<u8>> = (0..SAMPLES)
        .map(|number| {
            let start = ["", "<html><body>", "\0\u{1}"][number % 3];
            let words: Vec<String> = (0..=number % 7).map(|_| word(random)).collect();
            format!("{start}{}", words.join(" and ")).into_bytes()
        })
        .collect();
    samples.push(tar(&[("word number 1.", &samples[5])]));
    samples
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

fn digest(algorithm: Algorithm, bytes: &[u8]) -> String {
    hex::encode(Digest::of(algorithm, bytes).bytes())
}

/// A random line for the file of this name. Some are wrong, and some are for other releases.
fn line(file: &str, samples: &[Vec<u8>], random: &mut Rng) -> String {
    let name = format!("N{}", random.usize(..NAMES));
    let [first, second] = [(); 2].map(|()| word(random));
    let [a, b] = [&first, &second].map(hex::encode);
    let sample = &samples[random.usize(..samples.len())];
    let size = if random.usize(..3) == 0 { sample.len() } else { random.usize(..60) };
    let (md5, target) = (digest(Algorithm::Md5, sample), [0, 0, 3, 7][random.usize(..4)]);
    match (file.rsplit('.').next().unwrap(), random.usize(..12)) {
        ("ign2", _) => name,
        ("list", _) => first,
        ("md5", _) => format!("{md5}  {name}"),
        ("yar", 0) => "include \"part.inc\"".to_owned(),
        ("yar" | "inc", 1) => format!("global private rule {name} {{ condition: filesize > 9 }}"),
        ("yar" | "inc", 2) => format!("rule {name} {{ condition: filesize == {size} }}"),
        ("yar" | "inc", _) => format!(
            "rule {name} {{ strings: $a = \"{first}\" $b = \"{second}\" condition: $a and #b < 2 }}"
        ),
        (_, 0) => format!("{name}:broken"),
        ("ndb", 1) => format!("{name}:0:*:{a}:900"),
        ("ndb", 2) => format!("{name}:0:$1:{a}"),
        ("ndb", 3) => format!("{name}:0:EOF-{}:{a}", first.len()),
        ("ndb", 4) => format!("{name}:{target}:*:{a}*{b}"),
        ("ndb", _) => format!("{name}:{target}:*:{a}"),
        ("ldb", 1) => format!("{name};Target:0;0&1;{a};${{1-40}}1$"),
        ("ldb", 2) => format!("{name};Target:{target};0|1;{a};{b}"),
        ("ldb", 3) => format!("{name};Target:0;0>1;{a}"),
        ("ldb", _) => format!("{name};Target:{target};0&1;{a};{b}"),
        ("cdb", _) => format!("{name}:*:*:{first}:*:*:*:*:*:*"),
        ("hsb", 1) => format!("{}:*:{name}:73", digest(Algorithm::Sha256, sample)),
        _ => format!("{md5}:{size}:{name}"),
    }
}

/// The lines of each signature file.
struct Sources(BTreeMap<&'static str, Vec<String>>);

impl Sources {
    fn edit(&mut self, samples: &[Vec<u8>], random: &mut Rng) {
        let file = FILES[random.usize(..FILES.len())];
        let lines = self.0.entry(file).or_default();
        let (at, count) = (random.usize(..=lines.len()), lines.len());
        // Long lists of these would leave nothing to find, or nothing clean.
        let is_full = count >= if file.ends_with("db") || file.ends_with("hsb") { 25 } else { 3 };
        match random.usize(..12) {
            0 if count < 4 => _ = self.0.remove(file),
            1 if at < count => lines.rotate_left(at),
            2 if at < count => lines.insert(at, lines[at].clone()),
            choice if at < count && (choice < 5 || is_full) => _ = lines.remove(at),
            _ => lines.insert(at, line(file, samples, random)),
        }
    }

    /// Those in `daily/` go into a `daily.cld`, as freshclam would write it.
    fn write(&self, folder: &Path) {
        _ = fs::remove_dir_all(folder);
        fs::create_dir(folder).unwrap();
        let (mut members, mut info) = (Vec::new(), String::new());
        for (name, lines) in &self.0 {
            let text = lines.join("\n").into_bytes();
            match name.strip_prefix("daily/") {
                Some(name) => {
                    info +=
                        &format!("{name}:{}:{}\n", text.len(), digest(Algorithm::Sha256, &text));
                    members.push((name, text));
                }
                None => fs::write(folder.join(name), text).unwrap(),
            }
        }
        members.push(("daily.info", info.into_bytes()));
        let members: Vec<_> = members.iter().map(|(name, text)| (*name, &text[..])).collect();
        let header = format!("{:512}", "ClamAV-VDB:today:1:1:90:X:X:tests:0");
        fs::write(folder.join("daily.cld"), [header.as_bytes(), &tar(&members)].concat()).unwrap();
    }
}

/// Each sample's report as a buffer, and as a stream of which nothing can be kept.
fn reports(database: &Database, samples: &[Vec<u8>]) -> Vec<Report> {
    let options = ScanOptions { count: true, matches: true, ..ScanOptions::default() };
    let mut of_buffers = Scanner::new(database, options.clone());
    let mut of_streams = Scanner::new(
        database,
        ScanOptions { max_spool: 0, chunk_size: 16, unpack: false, ..options },
    );
    let both = samples
        .iter()
        .flat_map(|sample| [of_buffers.scan_bytes(sample), of_streams.scan_reader(&sample[..])]);
    both.collect()
}

fn statuses(database: &Database, samples: &[Vec<u8>], first: bool) -> Vec<Status> {
    let mut scanner = Scanner::new(database, ScanOptions { first, ..ScanOptions::default() });
    samples.iter().map(|sample| scanner.scan_bytes(sample).status()).collect()
}

/// Returns how many files the added signatures alone had to catch.
fn check_additions(old: &Database, new: &Database, samples: &[Vec<u8>]) -> usize {
    let Some(added) = new.additions_since(old).unwrap() else { return 0 };
    let [old, new, added] = [old, new, &added].map(|database| statuses(database, samples, false));
    let caught =
        (0..samples.len()).filter(|&it| old[it] == Status::Clean && new[it] != Status::Clean);
    caught.inspect(|&it| assert_ne!(added[it], Status::Clean, "sample {it}")).count()
}

#[test]
fn an_updated_database_gives_the_reports_of_a_fresh_one() {
    let rounds =
        std::env::var("WEIR_TEST_ROUNDS").map_or(120, |rounds| rounds.parse().unwrap()) / 15;
    let (mut updates, mut clean, mut infected, mut caught) = (0, 0, 0, 0);
    for seed in 0..rounds {
        let (random, scratch) = (&mut Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (folder, output) = (scratch.path().join("sources"), scratch.path().join("all.wdb"));
        let (samples, mut sources) = (samples(random), Sources(BTreeMap::new()));
        let mut compiler = Compiler::new();
        compiler.add_path(&folder).allow_empty(true);
        let plain = compiler.clone();
        compiler.sizes = tiny_sizes(random);
        let mut previous: Option<Database> = None;
        for step in 0..8 {
            let edits = if step == 0 { [15, 200][seed as usize % 2] } else { random.usize(1..12) };
            (0..edits).for_each(|_| sources.edit(&samples, random));
            sources.write(&folder);
            compiler.build_into(&output, false).unwrap();
            let (updated, fresh) = (Database::open(&output).unwrap(), plain.build().unwrap());
            let place = format!("seed {seed}, step {step}");
            assert_eq!(updated.manifest().unwrap(), fresh.manifest().unwrap(), "{place}");
            assert_eq!(updated.signature_count(), fresh.signature_count(), "{place}");
            for (updated, fresh) in
                reports(&updated, &samples).iter().zip(reports(&fresh, &samples))
            {
                assert_eq!(*updated, fresh, "{place}");
                clean += usize::from(fresh.status() == Status::Clean);
                infected += usize::from(fresh.status() == Status::Infected);
            }
            assert_eq!(
                statuses(&updated, &samples, true),
                statuses(&fresh, &samples, false),
                "{place}"
            );
            updates += u64::from(updated.envelope().has_update());
            caught += previous.map_or(0, |old| check_additions(&old, &updated, &samples));
            previous = Some(updated);
        }
    }
    assert!(
        updates >= 6 * rounds && clean.min(infected) > 100 && caught > 0,
        "{updates} {clean} {infected} {caught}"
    );
}

/// Compiles `lines` as an `.ndb` over the database in `folder`.
fn compile_over(folder: &Path, lines: &[String], fresh: bool) -> Database {
    fs::write(folder.join("a.ndb"), lines.join("\n")).unwrap();
    let mut compiler = Compiler::new();
    compiler.sizes = Sizes { chunk: 256, batch: 16 << 10, ..Sizes::default() };
    compiler.add_path(folder).build_into(&folder.join("all.wdb"), fresh).unwrap()
}

fn numbered(number: usize) -> String {
    format!("N{number}:0:*:{}", hex::encode(format!("marker {number} of many")))
}

#[test]
fn an_update_compiles_only_the_changed_lines_and_adds_no_pass() {
    let folder = tempfile::tempdir().unwrap();
    let mut lines: Vec<String> = (0..600).map(numbered).collect();
    compile_over(folder.path(), &lines, false);
    lines.remove(100);
    lines[300] = numbered(9000);
    fs::write(folder.path().join("a.ign2"), "N500").unwrap();
    let updated = compile_over(folder.path(), &lines, false);
    assert_eq!((updated.signature_count(), updated.catalog().rules.len()), (598, 601));
    assert_eq!(updated.plan(crate::content::Kind::Other).first_pass[0].len(), 1);
}

#[test]
fn updates_give_way_to_a_full_compilation_and_fresh_gives_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let stored = || fs::read(folder.path().join("all.wdb")).unwrap();
    let mut lines: Vec<String> = (0..300).map(numbered).collect();
    compile_over(folder.path(), &lines, false);
    let (mut sizes, mut kinds) = (Vec::new(), Vec::new());
    for day in 0..13 {
        lines.drain(..15);
        lines.extend((0..15).map(|number| numbered(1000 + 15 * day + number)));
        kinds.push(compile_over(folder.path(), &lines, false).envelope().has_update());
        sizes.push(stored().len());
    }
    assert!(sizes.iter().all(|&size| size < sizes[0] * 3 / 2), "{sizes:?}");
    let full = kinds.iter().filter(|&&is_update| !is_update).count();
    assert!((2..=4).contains(&full), "{kinds:?}");
    compile_over(folder.path(), &lines, true);
    let fresh = stored();
    fs::remove_file(folder.path().join("all.wdb")).unwrap();
    compile_over(folder.path(), &lines, false);
    assert!(stored() == fresh);
}
