"""The finest level's passes against the memory's bandwidth, on systems too large for the cache.

Each byte counts once, and the best of 200 trials is taken. A share can pass 100%, since STREAM leaves out the reading of what it writes.
"""

import os
import re
from pathlib import Path

import catalogue
from launch import output_of

from measure.session import Session

SYSTEMS = (catalogue.LOGNORMAL_2D, catalogue.BILINEAR)
CACHES = 8  # times the last-level cache, that the smallest pass must touch
SMALLEST_PASS = 32  # bytes a row: five entries, two vectors and an index
FOOTPRINT = 1500  # bytes a row, of the whole program
FEWEST_ROWS = 4_000_000  # as a virtual machine may report less cache than it has


def last_level_cache() -> int:
    """In bytes; 0 if Linux does not say."""
    sizes = Path("/sys/devices/system/cpu/cpu0/cache").glob("index*/size")
    return max((1024 * int(size.read_text().strip().removesuffix("K")) for size in sizes), default=0)


def run_parts(session: Session, options: str, ranks: int) -> dict[str, float]:
    output = output_of("real/benchmarks/parts", options, ranks, session.folder)
    return {name: float(value) for name, value in re.findall(r"^(\w+): (\S+)$", output, re.MULTILINE)}


def long_rows(session: Session) -> None:
    rows = [
        [system.label, *(f"{run_parts(session, session.options(system) + ' -product', ranks)['product']:.2f}" for ranks in (1, 2))]
        for system in session.choose((*catalogue.HIGH_ORDER[1:6], catalogue.BRACKET, catalogue.BEAM))
    ]
    session.record("long-rows", ["system", "1 rank", "2 ranks"], rows)


def measure(session: Session) -> None:
    cache, rows = last_level_cache(), []
    size = max(CACHES * cache // SMALLEST_PASS, FEWEST_ROWS)
    if size * session.scale * FOOTPRINT > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        print(f"The kernels are left out, as the {size:,} rows that would outgrow the cache do not fit in memory")
        return
    for system in session.choose(SYSTEMS):
        for ranks in (1, 2):
            options = f"{session.options(system.sized(size))} -bandwidth -epoch -refresh"
            found = run_parts(session, options, ranks)
            shares = (f"{found[kernel]:.0%}" for kernel in ("smoothing", "restriction"))
            rows.append(
                [
                    system.label,
                    round(size * session.scale),
                    ranks,
                    f"{found['triad']:.1f}",
                    *shares,
                    f"{found['epoch']:.2f}",
                    f"{found['refresh']:.2f}",
                ]
            )
    shown = ["smoothing", "residual and restriction", "the loss with its gradient, over the loss", "a refresh over a build"]
    session.record("kernels", ["system", "rows", "ranks", "triad, GB/s", *shown], rows)
