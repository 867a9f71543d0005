"""Input made to be slow, against the speed of the automaton alone on ordinary data."""

import random
from collections.abc import Callable
from pathlib import Path

from peers import literals_of
from timing import Bench, megabytes

SIZE = 64 << 20
# Made once and then repeated; far longer than any period that the scanner notices.
STRETCH = 4 << 20

Maker = Callable[[], bytes]


def measure(
    bench: Bench, label: str, flags: list[str | Path], ordinary: Path, texts: dict[str, Maker]
) -> None:
    [seconds] = bench.net_seconds([bench.scan(*flags, "--no-unpack", "--no-filter")], ordinary)
    automaton = megabytes(ordinary) / seconds
    print(f"{label}: the automaton alone, {automaton:.0f} MB/s")
    hostile = bench.scratch / "hostile"
    for name, make in texts.items():
        stretch = bytearray()
        while len(stretch) < STRETCH:
            stretch += make()
        hostile.write_bytes(stretch * (SIZE // STRETCH))
        command = bench.scan(*flags, "--no-unpack")
        speed = megabytes(hostile) / bench.net_seconds([command], hostile)[0]
        peak = bench.peak_mebibytes([*command, hostile])
        print(
            f"  {name:28} {speed:6.0f} MB/s, {speed / automaton:6.2f} of that, {peak:.0f} MiB",
            flush=True,
        )


def run(bench: Bench, ordinary: Path, literal_sets: list[Path]) -> None:
    chance = random.Random(1)
    runs: dict[str, Maker] = {
        "a flood of a": lambda: b"a" * 4096,
        "runs of a": lambda: b"a" * chance.randrange(500, 3000) + b"c",
    }
    for label, pattern in (
        ("aaa…ab", "a" * 999 + "b"),
        ("baa…aa", "b" + "a" * 999),
        ("aaaa", "aaaa"),
    ):
        measure(bench, label, ["-e", pattern], ordinary, runs)
    measure(bench, "aaaa, counted", ["-e", "aaaa", "--count"], ordinary, runs)

    first, second = b"first half", b"second one"
    halves: dict[str, Maker] = {
        "first halves": lambda: first,
        "first halves, unevenly": lambda: first + chance.randbytes(chance.randrange(3)),
        "second halves, unevenly": lambda: second + chance.randbytes(chance.randrange(3)),
    }
    for gap in ("*", "{4-20}", "{0-1000}", "{100000}"):
        measure(
            bench, f"first {gap} second", ["-x", first.hex() + gap + second.hex()], ordinary, halves
        )

    for signatures in literal_sets:
        literals = literals_of(signatures)
        if not literals:
            raise SystemExit(f"{signatures} is not an .ndb file of plain literals")
        texts = near_misses(literals, chance)
        measure(bench, signatures.name, ["-d", bench.compile(signatures)], ordinary, texts)


def near_misses(literals: list[bytes], chance: random.Random) -> dict[str, Maker]:
    return {
        "a flood of 00": lambda: bytes(4096),
        "a flood of 90": lambda: b"\x90" * 4096,
        "runs of 00": lambda: bytes(chance.randrange(500, 3000)) + b"c",
        "all but each last byte": lambda: chance.choice(literals)[:-1],
        "prefixes of 8 bytes": lambda: chance.choice(literals)[:8],
        "prefixes of 24 bytes": lambda: chance.choice(literals)[:24],
    }
