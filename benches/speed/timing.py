"""Running and timing programs."""

import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]

# A slow program is run fewer times.
PATIENCE_SECONDS = 20
# To the others, exit status 1 means a detection, or for ripgrep none.
FAILS_WITH_1 = ("yara", "yarac", "yr", "boreal")


def files_in(path: Path) -> list[Path]:
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in files_in(path)) / 1e6


def run(command: Command, keep_output: bool = False) -> str:
    """A failure ends the benchmark, or a program that gave up at once would seem the fastest."""
    output = subprocess.PIPE if keep_output else subprocess.DEVNULL
    done = subprocess.run(
        command, stdout=output, stderr=subprocess.PIPE, errors="replace", check=False
    )
    if (
        done.returncode not in (0, 1)
        or done.returncode == 1
        and Path(command[0]).name in FAILS_WITH_1
    ):
        sys.exit(f"{command[0]} exited with {done.returncode}: {done.stderr.strip()[-400:]}")
    return done.stdout


@dataclass
class Bench:
    weir: Path
    scratch: Path
    runs: int

    def seconds(self, *commands: Command) -> list[float]:
        """The best time of each. They take turns, so that a slow spell of the machine hits all."""
        times: list[list[float]] = [[] for _ in commands]
        for _ in range(self.runs):
            for command, taken in zip(commands, times):
                if sum(taken) < PATIENCE_SECONDS:
                    start = time.perf_counter()
                    run(command)
                    taken.append(time.perf_counter() - start)
        return [min(taken) for taken in times]

    def net_seconds(self, commands: Sequence[Command], target: Path) -> list[float]:
        """Each command's time on `target`, less its time on a tiny file."""
        tiny = self.scratch / "tiny"
        tiny.mkdir(exist_ok=True)
        (tiny / "file").write_text("hi\n")
        idle = self.seconds(
            *([*command, tiny if target.is_dir() else tiny / "file"] for command in commands)
        )
        busy = self.seconds(*([*command, target] for command in commands))
        return [max(total - start_up, 1e-3) for total, start_up in zip(busy, idle)]

    def peak_mebibytes(self, command: Command) -> float:
        log = self.scratch / "peak"
        run(["time", "--quiet", "--format=%M", "--output", log, *command])
        return int(log.read_text()) / 1024

    def compile(self, signatures: Path) -> Path:
        database = self.scratch / f"{signatures.name}.wdb"
        run([self.weir, "compile", signatures, "-o", database])
        return database

    def scan(self, *flags: str | Path, threads: int = 1) -> Command:
        return [self.weir, "scan", "--allow-incomplete", "--threads", str(threads), *flags]
