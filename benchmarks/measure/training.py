"""Weights that are trained on small samples of a family, against the built-in ones on unseen samples of 16 times the rows."""

import math
import re
from dataclasses import dataclass

from launch import output_of, petsc_of

from measure.session import Session


@dataclass(frozen=True)
class Family:
    name: str
    options: str
    cells: int  # a side, of the samples that train
    samples: int  # that are timed
    levels: tuple[int, int] = (1, 1)  # that are given, in training and in use
    waves: bool = False


@dataclass(frozen=True)
class Tally:
    rows: float
    iterations: float
    seconds: float
    failures: float


FAMILIES = (
    Family("log-normal rock", "-family rock", 64, 250),
    Family("anisotropic rock", "-family layers", 64, 200),
    Family("DG in log-normal rock", "-family dg", 32, 150),
    Family("log-normal rock, given interpolations", "-family rock -galerkin", 64, 200, (4, 6)),
    Family("anisotropic rock, given upscaled levels", "-family layers", 64, 140, (4, 6)),
    Family("waves, given levels", "-family waves", 64, 60, (5, 5), waves=True),
)
SOLVERS = {
    "builtin": "",
    "trained": "-pc_lmg_load family.h5",
    "classical": "-pc_lmg_learn none",
    "chebyshev": "-pc_lmg_learn none -mg_levels_ksp_type chebyshev",
}
FEW = 3  # samples that train, and that count the iterations of the unlearned smoothers


def run(session: Session, family: Family, large: bool, samples: int, options: str) -> str:
    unit = 2 ** (family.levels[0] - 1)
    cells = unit * max(2, round(family.cells * math.sqrt(session.scale) / unit)) * (4 if large else 1)
    arguments = f"{family.options} -cells {cells} -levels {family.levels[large]} -samples {samples} {options}"
    return output_of(f"{'complex' if family.waves else 'real'}/benchmarks/samples", arguments, cwd=session.folder)


def solve(session: Session, family: Family, samples: int, names: list[str]) -> list[Tally]:
    options = "".join(f" -ksp_type lmg {SOLVERS[name]}".replace(" -", f" -{name}_") for name in names)
    output = run(session, family, True, samples, f"-solvers {','.join(names)} {options}")
    found = re.findall(r"(\d+) rows, (\S+) iterations, (\S+) s, (\d+) failures", output)
    return [Tally(*map(float, figures)) for figures in found]


def measure(session: Session) -> None:
    rows, raw = [], []
    for family in FAMILIES:
        if not session.wants(family.name) or not petsc_of("complex" if family.waves else "real"):
            continue
        training = float(re.findall(r"training: (\S+) s", run(session, family, False, FEW, "-train family.h5 -train_ksp_type lmg"))[0])
        samples = max(FEW, round(family.samples * min(session.scale, 1)))
        builtin, trained = solve(session, family, samples, ["builtin", "trained"])
        # Chebyshev's polynomial is for definite problems
        unlearned = solve(session, family, FEW, ["classical"] if family.waves else ["classical", "chebyshev"])
        counts = [f"{tally.iterations:.1f}" for tally in unlearned] + [""] * family.waves
        saved = builtin.seconds - trained.seconds
        repaid = math.ceil(training / saved) if saved > 0.02 * builtin.seconds else "never"
        speed, failed = f"{builtin.seconds / trained.seconds:.2f}", f"{trained.failures:.0f} of {samples}"
        rows.append([family.name, *counts, f"{builtin.iterations:.1f}", f"{trained.iterations:.1f}", speed, repaid, failed])
        raw.append([family.name, f"{builtin.rows:.0f}", samples, training, builtin.seconds, trained.seconds, f"{builtin.failures:.0f}"])
    header = ["family", "iterations: classical", "Chebyshev", "built in", "trained", "speed over built-in", "solves to repay", "failed"]
    session.publish("training", header, rows)
    session.record("training", ["family", "rows", "samples", "training, s", "built in, s", "trained, s", "failed with built-in"], raw)
