"""Times weir on your signatures and files. Run it as `python3 benches/speed`, on a quiet machine,
after `cargo build --release`. docs/performance.md has the method."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

sys.dont_write_bytecode = True

import chart
import peers
import scaling
import updates
import worst_case
from timing import Bench


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/speed", description=__doc__)
    built = Path(__file__).resolve().parents[2] / "target/release/weir"
    parser.add_argument("--weir", type=Path, default=built, help="the program to time")
    parser.add_argument("--runs", type=int, default=5, help="report the best of this many")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, **paths: str | None) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text)
        for path, count in paths.items():
            added.add_argument(path, type=Path, nargs=count)
        return added

    beside = command("peers", "beside the scanners that are installed", signatures=None, files="+")
    beside.add_argument("--record", type=Path, help="add the results to this file, for `chart`")
    command("chart", "draw recorded results as SVG on standard output", record=None)
    command("ripgrep", "one literal and ten, beside ripgrep", large_file=None)
    command("threads", "one thread against several", signatures=None, files="+")
    command("updates", "a first run and thirty daily updates", signatures=None, files="*")
    command(
        "worst-case", "hostile input, against the automaton alone", ordinary_file=None, literals="*"
    )
    command(
        "scaling",
        "ten times the input, and ten times the signatures",
        executable=None,
        ordinary_file=None,
    )
    return parser.parse_args()


def main() -> None:
    args = arguments()
    if args.command == "chart":
        print(chart.draw(chart.read(args.record)))
        return
    if not shutil.which(args.weir):
        sys.exit(f"{args.weir} is missing: run `cargo build --release`")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.weir, Path(scratch), args.runs)
        if args.command == "peers":
            for result in peers.compare(bench, args.signatures, args.files):
                if args.record:
                    chart.record(args.record, result)
        elif args.command == "ripgrep":
            peers.ripgrep(bench, args.large_file)
        elif args.command == "threads":
            scaling.threads(bench, args.signatures, args.files)
        elif args.command == "updates":
            updates.run(bench, args.signatures, args.files)
        elif args.command == "worst-case":
            worst_case.run(bench, args.ordinary_file, args.literals)
        else:
            scaling.run(bench, args.executable, args.ordinary_file)


main()
