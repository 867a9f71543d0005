"""How time grows with threads, input and signatures."""

import os
import random
from collections.abc import Callable
from pathlib import Path

from timing import Bench, Command, megabytes


def threads(bench: Bench, signatures: Path, targets: list[Path]) -> None:
    database, cores = bench.compile(signatures), len(os.sched_getaffinity(0))
    for target in targets:
        commands = [bench.scan("-d", database, threads=count) for count in (1, cores)]
        # What the machine can give: as many runs side by side, which share nothing.
        apart: Command = ["sh", "-c", '"$@" & ' * cores + "wait", "sh", *commands[0]]
        one, many, all_apart = bench.net_seconds([*commands, apart], target)
        print(
            f"{target}: {one:.3f} s on one thread, {many:.3f} s on {cores}, {one / many:.2f}x;"
            f" {cores} separate runs gain {cores * one / all_apart:.2f}x",
            flush=True,
        )


def run(bench: Bench, executable: Path, ordinary: Path) -> None:
    """Signatures are cut at random from `executable`, and the start of `ordinary` is scanned."""
    content, chance = executable.read_bytes(), random.Random(1)

    def cut(shortest: int) -> bytes:
        while True:
            start = chance.randrange(len(content) - 64)
            piece = content[start : start + chance.randrange(shortest, 48)]
            if len(set(piece)) > 4:
                return piece

    def with_wildcards() -> str:
        digits = [f"{byte:02x}" for byte in cut(24)]
        for index in chance.sample(range(2, len(digits) - 2), 3):
            digits[index] = "??"
        return "".join(digits) + chance.choice(["", "{4-20}" + cut(12).hex(), "*" + cut(12).hex()])

    def compile_both(label: str, body: Callable[[], str], many: int) -> Path:
        lines = [f"S{number}:0:*:{body()}\n" for number in range(many)]
        sources, database = (
            [bench.scratch / f"{name}.ndb" for name in ("few", "many")],
            bench.scratch / "scaling.wdb",
        )
        for source, count in zip(sources, (many // 10, many)):
            source.write_text("".join(lines[:count]))
        commands: list[Command] = [
            [bench.weir, "compile", "--fresh", source, "-o", database] for source in sources
        ]
        few, all_of_them = bench.seconds(*commands)
        print(
            f"compiling {label}: {many // 10:,} in {few:.2f} s, {many:,} in {all_of_them:.2f} s, {all_of_them / few:.1f}x",
            flush=True,
        )
        return database

    small, large = bench.scratch / "small", bench.scratch / "large"
    small.write_bytes(ordinary.read_bytes()[: 20 << 20])
    large.write_bytes(small.read_bytes() * 10)
    for label, body, many in (
        ("literals", lambda: cut(12).hex(), 1_000_000),
        ("wildcards", with_wildcards, 100_000),
    ):
        command = bench.scan("-d", compile_both(label, body, many), "--no-unpack")
        once, tenfold = bench.seconds([*command, small], [*command, large])
        peaks = " and ".join(
            f"{bench.peak_mebibytes([*command, file]):.0f}" for file in (small, large)
        )
        print(
            f"scanning with them: {megabytes(small):.0f} MB in {once:.2f} s, ten times that in {tenfold:.2f} s, {tenfold / once:.1f}x; {peaks} MiB",
            flush=True,
        )
