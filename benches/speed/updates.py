"""What a first run and a daily update cost beside clamscan, and how an updated database scans."""

import os
import random
import re
import shutil
import time
from pathlib import Path

from timing import Bench, Command, megabytes

DAYS = 30
# How many signatures a day brings and drops, in each of the largest files of patterns and hashes.
ADDED = 500
DROPPED = 20


def run(bench: Bench, signatures: Path, targets: list[Path]) -> None:
    """`signatures` is a folder of unpacked ClamAV files. A copy of it is changed."""
    sources = Path(shutil.copytree(signatures, bench.scratch / "sources"))
    tiny = bench.scratch / "three-bytes"
    tiny.write_text("hi\n")
    os.environ["XDG_CACHE_HOME"] = str(bench.scratch / "cache")
    cached: Command = [bench.weir, "scan", "-q", "-d", sources, tiny]
    updated, fresh = bench.scratch / "updated.wdb", bench.scratch / "fresh.wdb"
    compiling: Command = [bench.weir, "compile", sources, "-o", updated]
    if shutil.which("clamscan"):
        measure(bench, "clamscan", ["clamscan", "-d", sources, tiny])
    measure(bench, "first run", cached)
    measure(bench, "weir compile", compiling)
    chance = random.Random(1)
    for day in range(1, DAYS + 1):
        change(sources, day, chance)
        # Each update starts from the base, so the days between need not be compiled.
        if day in (1, DAYS):
            measure(bench, f"day {day}, in the cache", cached)
            measure(bench, f"day {day}, weir compile", compiling)
    measure(bench, "weir compile --fresh", [bench.weir, "compile", "--fresh", sources, "-o", fresh])
    print(f"{megabytes(updated):.0f} MB updated, {megabytes(fresh):.0f} MB fresh", flush=True)
    for target in targets:
        scans = [bench.scan("-d", database) for database in (updated, fresh)]
        old, new = bench.net_seconds(scans, target)
        print(f"{target}: {old:.3f} s updated, {new:.3f} s fresh, {old / new:.2f}x", flush=True)


def measure(bench: Bench, label: str, command: Command) -> None:
    start = time.perf_counter()
    peak = bench.peak_mebibytes(command)
    print(f"{label}: {time.perf_counter() - start:.1f} s, {peak:.0f} MiB", flush=True)


def change(sources: Path, day: int, chance: random.Random) -> None:
    """Drops lines all over the largest file of each kind, and appends altered copies of others."""
    for extension in ("ndb", "ldb", "hsb"):
        files = sorted(sources.glob(f"*.{extension}"), key=lambda file: file.stat().st_size)
        if not files:
            continue
        text = bytearray(files[-1].read_bytes())
        added = []
        for number in range(ADDED):
            line = bytes(text[random_line(text, chance)])
            name = b"Day%d.%d" % (day, number)
            if extension == "hsb":
                added.append(b"%032x:%d:%b\n" % (chance.getrandbits(128), number + 1, name))
            else:
                added.append(name + altered(line, chance))
        for _ in range(DROPPED):
            del text[random_line(text, chance)]
        files[-1].write_bytes(text + b"".join(added))


def altered(line: bytes, chance: random.Random) -> bytes:
    """The same signature with other bytes in the middle of each long run of hex digits."""

    def alter(run: re.Match[bytes]) -> bytes:
        middle = len(run[0]) // 4 * 2
        return run[0][:middle] + chance.randbytes(2).hex().encode() + run[0][middle + 4 :]

    return re.sub(rb"[0-9a-f]{16,}", alter, line)


def random_line(text: bytearray, chance: random.Random) -> slice:
    start = text.rfind(b"\n", 0, chance.randrange(len(text))) + 1
    return slice(start, text.find(b"\n", start) + 1 or len(text))
