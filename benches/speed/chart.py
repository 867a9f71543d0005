"""Recording results, and drawing them."""

import json
import math
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path

LEFT, DECADE, ROW, TOP = 230, 130, 24, 50
WEIR_COLOUR, PEER_COLOUR = "#1565c0", "#8a8a8a"


@dataclass
class Result:
    signatures: str
    files: str
    megabytes_per_second: dict[str, float]

    def best_peer(self) -> tuple[str, float] | None:
        others = (
            (name, speed) for name, speed in self.megabytes_per_second.items() if name != "weir"
        )
        return max(others, key=lambda other: other[1], default=None)

    def __str__(self) -> str:
        speeds = ", ".join(
            f"{name} {speed:.1f}" for name, speed in self.megabytes_per_second.items()
        )
        peer = self.best_peer()
        ratio = (
            f"{self.megabytes_per_second['weir'] / peer[1]:.1f}x"
            if peer
            else "no peer is installed"
        )
        return f"{self.signatures} on {self.files}: {speeds} MB/s, {ratio}"


def record(path: Path, result: Result) -> None:
    with path.open("a") as file:
        print(json.dumps(asdict(result)), file=file)


def read(path: Path) -> list[Result]:
    return [Result(**json.loads(line)) for line in path.read_text().splitlines()]


def draw(results: list[Result]) -> str:
    """One row for each result, from the best peer's speed to weir's on a logarithmic scale."""
    fastest = max(speed for result in results for speed in result.megabytes_per_second.values())
    decades, bottom = math.ceil(math.log10(max(fastest, 10))), TOP + ROW * len(results)

    def across(speed: float) -> int:
        return round(LEFT + DECADE * math.log10(max(speed, 1)))

    def text(x: int, y: int, words: str, anchor: str, colour: str = "#222") -> str:
        return (
            f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'
        )

    width = across(10**decades) + 60
    shapes = [f'<rect width="{width}" height="{bottom}" fill="#fff"/>']
    shapes.append(text(width // 2, 16, "MB/s on one core: the fastest peer, and weir", "middle"))
    for speed in (10**power for power in range(decades + 1)):
        shapes.append(f'<path d="M{across(speed)} {TOP - 12}V{bottom - 8}" stroke="#ddd"/>')
        shapes.append(text(across(speed), TOP - 16, f"{speed:,}", "middle"))
    for y, result in zip(range(TOP, bottom, ROW), results):
        ours = result.megabytes_per_second["weir"]
        shapes.append(text(6, y + 4, f"{result.signatures}, {result.files}", "start"))
        if peer := result.best_peer():
            name, speed = peer
            shapes.append(f'<path d="M{across(speed)} {y}H{across(ours)}" stroke="{PEER_COLOUR}"/>')
            shapes.append(f'<circle cx="{across(speed)}" cy="{y}" r="5" fill="{PEER_COLOUR}"/>')
            shapes.append(text(across(min(speed, ours)) - 9, y + 4, name, "end", "#666"))
            shapes.append(
                text(
                    across(max(speed, ours)) + 9,
                    y + 4,
                    f"{ours / speed:.1f}×",
                    "start",
                    WEIR_COLOUR,
                )
            )
        shapes.append(f'<circle cx="{across(ours)}" cy="{y}" r="5" fill="{WEIR_COLOUR}"/>')
    frame = (
        f'viewBox="0 0 {width} {bottom}" width="{width}" font-family="sans-serif" font-size="12"'
    )
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', *shapes, "</svg>"])
