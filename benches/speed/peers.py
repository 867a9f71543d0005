"""weir beside other scanners, with one thread each."""

import json
import random
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from chart import Result
from timing import Bench, Command, files_in, megabytes, run

# Without these, clamscan skips large files and calls them clean.
CLAMSCAN_LIMITS = ["--max-filesize=2000M", "--max-scansize=4000M", "--max-scantime=0"]
PLAIN_LITERAL = re.compile(r"[^:]*:0:\*:([0-9a-fA-F]+)")
WORDS = "quokka_77 narwhal.cfg axolotl=3 pangolin42 okapi/tmp tapir_main dugong-key vaquita9 kakapo_id numbat.log"


def literals_of(signatures: Path) -> list[bytes]:
    """The patterns of an .ndb file that holds nothing but literals; otherwise none."""
    if signatures.suffix != ".ndb":
        return []
    lines = [
        PLAIN_LITERAL.fullmatch(line) for line in signatures.read_text(errors="replace").split()
    ]
    return [bytes.fromhex(line[1]) for line in lines if line] if all(lines) else []


def yara_peers(bench: Bench, files: list[Path], recursive: list[str]) -> dict[str, Command]:
    rules, for_yara, for_yara_x = (bench.scratch / name for name in ("all.yar", "yara", "yara-x"))
    rules.write_text("".join(f'include "{file.resolve()}"\n' for file in files))
    found: dict[str, Command] = {}
    if shutil.which("yara"):
        run(["yarac", "-w", rules, for_yara])
        found["YARA"] = ["yara", "-w", "-p", "1", *recursive, "-C", for_yara]
    if shutil.which("yr"):
        run(["yr", "compile", "-w", "--relaxed-re-syntax", "-o", for_yara_x, rules])
        found["yara-x"] = ["yr", "scan", "-p", "1", *recursive, "-C", for_yara_x]
    if shutil.which("boreal"):
        found["boreal"] = ["boreal", "yr", "-w", "-p", "1", *recursive, rules]
    return found


def vectorscan(bench: Bench, literals: list[bytes], weir: Command, file: Path) -> dict[str, float]:
    """Vectorscan's time, if its library is installed. Both must count the same matches."""
    program, source = bench.scratch / "vectorscan", Path(__file__).with_name("vectorscan.c")
    command: Command = ["cc", "-O2", "-o", program, source, "-lhs"]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        return {}
    patterns = bench.scratch / "patterns"
    patterns.write_text(
        "".join("".join(f"\\x{byte:02x}" for byte in text) + "\n" for text in literals)
    )
    seconds, matches = run([program, patterns, file, str(bench.runs)], keep_output=True).split()
    ours = sum(
        found["count"] for found in json.loads(run([*weir, file], keep_output=True))["detections"]
    )
    if ours != int(matches):
        sys.exit(f"{file}: weir counts {ours} matches and Vectorscan {matches}")
    return {"Vectorscan": float(seconds)}


def compare(bench: Bench, signatures: Path, targets: list[Path]) -> Iterator[Result]:
    rules = [file for file in files_in(signatures) if file.suffix in (".yar", ".yara")]
    database, literals = bench.compile(signatures), literals_of(signatures)
    for target in targets:
        commands: dict[str, Command] = {"weir": bench.scan("-d", database)}
        times: dict[str, float] = {}
        if literals and target.is_file():
            commands["weir"] = bench.scan(
                "-d", database, "--no-unpack", "--count", "--format", "json"
            )
            times = vectorscan(bench, literals, commands["weir"], target)
        elif rules:
            commands["weir"] = bench.scan("-d", database, "--no-unpack")
            commands |= yara_peers(bench, rules, ["-r"] if target.is_dir() else [])
        elif shutil.which("clamscan"):
            commands["clamscan"] = [
                "clamscan",
                "-ir",
                "--no-summary",
                *CLAMSCAN_LIMITS,
                "-d",
                signatures,
            ]
        times = dict(zip(commands, bench.net_seconds(list(commands.values()), target))) | times
        size = megabytes(target)
        result = Result(
            signatures.stem, target.stem, {name: size / time for name, time in times.items()}
        )
        print(result, flush=True)
        yield result


def ripgrep(bench: Bench, large_file: Path) -> None:
    """The small files are 100,000 pieces of the large one, of up to 4 KB."""
    if not shutil.which("rg"):
        sys.exit("ripgrep is not installed")
    tree, chance, content = bench.scratch / "tree", random.Random(1), large_file.read_bytes()
    for number in range(100_000):
        folder, start = tree / str(number // 100), chance.randrange(len(content))
        folder.mkdir(parents=True, exist_ok=True)
        (folder / str(number)).write_bytes(content[start : start + chance.randrange(200, 4000)])
    for label, target in (("one large file", large_file), ("100,000 small files", tree)):
        for count in (1, 10):
            patterns = [argument for word in WORDS.split()[:count] for argument in ("-e", word)]
            theirs: Command = ["rg", "-uuu", "-c", "-F", "--no-mmap", "-j1", *patterns, target]
            ours, ripgreps = bench.seconds(bench.scan(*patterns, target), theirs)
            print(
                f"{count:2} over {label}: weir {ours:.3f} s, ripgrep {ripgreps:.3f} s, {ours / ripgreps:.2f} times its time"
            )
