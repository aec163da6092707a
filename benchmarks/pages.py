"""Writes results into the docs: tables between the markers <!-- name --> and <!-- end --> of a page, and raw figures as CSV."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any

from launch import ROOT

DOCS = ROOT / "docs"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """In Markdown."""
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows])


def publish(page: str, name: str, text: str) -> None:
    print(f"\n{name}\n{text}", flush=True)
    path = DOCS / page
    new, count = re.subn(
        f"(<!-- {name} -->\n).*?(<!-- end -->)", lambda match: match[1] + text + match[2], path.read_text(), flags=re.DOTALL
    )
    if count != 1:
        raise SystemExit(f"{path} has no place for the table {name}")
    path.write_text(new)


def record(name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    (DOCS / "results").mkdir(exist_ok=True)
    with (DOCS / "results" / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def recorded(name: str) -> list[dict[str, str]]:
    with (DOCS / "results" / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def series(values: Iterable[float], form: str = ".2f") -> str:
    """One cell for a figure that was measured on several counts of ranks, or at several sizes."""
    return "/".join(format(value, form) for value in values)


def save_figure(figure: Any, name: str) -> None:
    (DOCS / "figures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "figures" / f"{name}.png", dpi=80, metadata={"Software": None})
