"""Times lmg and its peers, and rewrites docs/results and the tables of docs/benchmarks.md. `make bench` runs it on a quiet machine."""

import argparse
import os
import re
import tempfile
from pathlib import Path

from launch import BUILD, output_of
from measure import (
    applications,
    awkward,
    columns,
    contributions,
    diffusion,
    elasticity,
    grids,
    helmholtz,
    kernels,
    public,
    ranks,
    scalar,
    scaling,
    screening,
    sequences,
    training,
    waves,
)
from measure.session import Session
from measure.timed import Failure
from pages import publish

SECTIONS = {
    "peers": screening.measure,
    "diffusion": diffusion.measure,
    "scalar": scalar.definite,
    "convection": scalar.convection,
    "elasticity": elasticity.measure,
    "applications": applications.measure,
    "awkward": awkward.measure,
    "waves": waves.measure,
    "wave-scaling": waves.growth,
    "helmholtz": helmholtz.measure,
    "pcmg": grids.tutorials,
    "rough": grids.rough,
    "sequences": sequences.measure,
    "columns": columns.measure,
    "lobpcg": columns.lobpcg,
    "contributions": contributions.measure,
    "training": training.measure,
    "kernels": kernels.measure,
    "long-rows": kernels.long_rows,
    "scaling": scaling.growth,
    "public": public.measure,
    "ranks": ranks.measure,
    "messages": scaling.traffic,
}


def describe_machine() -> str:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [os.uname().machine]
    version = re.findall(r"Version (\d+\.\d+\.\d+)", output_of("real/bin/darcy", "-n 4,4 -version"))[0]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{processor[0]}, {os.cpu_count()} cores, {memory:.0f} GiB; PETSc {version}.\n"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog="A run with --systems or --scale prints its tables and rewrites nothing.")
    parser.add_argument("--only", choices=SECTIONS, nargs="+", default=list(SECTIONS), help="the sections to run")
    parser.add_argument("--repeats", type=int, default=5, help="runs of lmg and of the fastest peer (default 5)")
    parser.add_argument("--systems", nargs="+", default=[], metavar="WORD", help="only systems with one of these words in their name")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the rows of every system")
    parser.add_argument("--quick", action="store_true", help="race only the peers that led when the section `peers` last ran")
    parser.add_argument("--cache", type=Path, default=BUILD / "systems", help="where generated systems are kept (default BUILD/systems)")
    arguments = parser.parse_args()
    if arguments.repeats < 1 or not arguments.scale > 0:
        parser.error("--repeats and --scale must be positive")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as folder:
        cache = arguments.cache.resolve()
        session = Session(Path(folder), cache, arguments.repeats, arguments.scale, arguments.systems, arguments.quick)
        if session.complete:
            publish("benchmarks.md", "machine", describe_machine())
        try:
            for section in dict.fromkeys(arguments.only):
                SECTIONS[section](session)
        except Failure as failure:
            raise SystemExit(failure) from None


if __name__ == "__main__":
    main()
