#!/usr/bin/env python3
"""Trains src/automaton/rarity.bin, the table of how surprising each byte is after each other.

Each argument is a folder of one class of clean files (Windows programs, Linux programs, text), and
the classes weigh the same. Needs numpy. The table only steers speed, never a verdict.

The output is 257 rows of 256 bytes, in eighths of a bit: one row for each previous byte, and a last
one for a byte with nothing before it.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

BYTES_PER_FILE = 4 << 20


def pair_shares(folder: Path) -> NDArray[np.float64]:
    counts = np.ones(1 << 16)
    for path in sorted(folder.rglob("*")):
        if path.is_file():
            data = np.fromfile(path, np.uint8, BYTES_PER_FILE).astype(np.uint16)
            counts += np.bincount(data[:-1] << 8 | data[1:], minlength=1 << 16)
    return (counts / counts.sum()).reshape(256, 256)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("src/automaton/rarity.bin"))
    args = parser.parse_args()
    pairs = np.mean([pair_shares(folder) for folder in args.folders], axis=0)
    singles = pairs.sum(axis=1)
    chances = np.vstack([pairs / singles[:, None], singles])
    np.clip(np.round(-8 * np.log2(chances)), 1, 8 * 12).astype(np.uint8).tofile(args.output)


if __name__ == "__main__":
    main()
