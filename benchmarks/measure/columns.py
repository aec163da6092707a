"""Eight right-hand sides together against one at a time, and an eigensolver that preconditions a block."""

from statistics import median

import catalogue
from launch import BUILD, output_of
from pages import series

from measure.contest import RANKS
from measure.session import Session
from measure.timed import figure

REAL = (catalogue.LOGNORMAL_2D, catalogue.LOGNORMAL_3D, *catalogue.HIGH_ORDER[:2], catalogue.HIGH_ORDER[5], catalogue.BEAM)
WAVES = (catalogue.WAVE_PLATE, catalogue.WAVE_CUBE)
PARTS, WAYS = ("solves", "cycles"), ("apart", "together")


def measure(session: Session) -> None:
    ratios, times = [], []
    for system in session.choose((*REAL, *WAVES)):
        scalar, tolerance = ("complex", 1e-6) if system in WAVES else ("real", 1e-8)
        options, gains = f"{session.options(system)} -ksp_rtol {tolerance}", {part: list[float]() for part in PARTS}
        for ranks in RANKS:
            outputs = [output_of(f"{scalar}/benchmarks/columns", options, ranks, session.folder) for _ in range(session.repeats)]
            for part in PARTS:
                apart, together = (median(figure(rf"^{part} {way}: (\S+) s", output) for output in outputs) for way in WAYS)
                gains[part].append(apart / together)
                times.append([system.label, ranks, part, f"{apart:.4f}", f"{together:.4f}"])
        ratios.append([system.label, f"{figure(r'entries a row (.*)', outputs[0]):.0f}", *map(series, gains.values())])
    session.record("column-times", ["system", "ranks", "of 8", "apart, s", "together, s"], times)
    session.publish("columns", ["system", "entries a row", *PARTS], ratios, session.sampling)


def lobpcg(session: Session) -> None:
    library, rows = catalogue.quoted(BUILD / "real/lib/libpetsclmg.so"), []
    for system, kind in zip(catalogue.HIGH_ORDER, ("tetrahedra", "quadratic_tetrahedra")):
        if not session.wants(system.name):
            continue
        matrix = catalogue.quoted(catalogue.generated("generate", kind, session.cache, round(system.rows * session.scale)) / "matrix")
        runs = [[catalogue.run_python("lobpcg", f"{library} {matrix} {way}") for way in WAYS] for _ in range(session.repeats)]
        apart, together = (median(figure(r", (\S+) s", output) for output in outputs) for outputs in zip(*runs))
        counts = series([figure(r"(\d+) iterations", output) for output in runs[0]], ".0f")
        rows.append([system.label, counts, f"{apart:.2f}", f"{together:.2f}", f"{apart / together:.2f}"])
    session.publish("lobpcg", ["system", "iterations", "without `PCMatApply`, s", "with it, s", "ratio"], rows, session.sampling)
