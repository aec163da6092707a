"""Times lmg and its peers, and rewrites the tables and the plot of docs/benchmarks.md. `make bench` runs it; keep the machine quiet."""

import argparse
import os
import re
import tempfile
from pathlib import Path

from launch import output_of
from measure import parts, real, waves
from measure.race import Race
from pages import publish

PARTS = ("real", "waves", "kernels", "parts")


def describe_machine() -> str:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [os.uname().machine]
    version = re.findall(r"Version (\d+\.\d+\.\d+)", output_of("real/bin/darcy", "-n 4,4 -version"))[0]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{processor[0]}, {os.cpu_count()} cores, {memory:.0f} GiB; PETSc {version}.\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    parser.add_argument("--repeats", type=int, default=5, help="runs of lmg and of the leading peers")
    arguments = parser.parse_args()
    publish("benchmarks.md", "machine", describe_machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        race = Race("real/benchmarks/timed", folder, 1e-8, arguments.repeats, patience=2, columns=("solve", "total"))
        systems = real.systems(folder) if {"real", "kernels", "parts"} & set(arguments.only) else {}
        if "real" in arguments.only:
            real.measure(race, systems)
        if "waves" in arguments.only:
            # Only total times are compared here, so a peer that has fallen behind has lost
            waves.measure(Race("complex/benchmarks/timed", folder, 1e-6, arguments.repeats, patience=1.2, columns=("total",)))
        if "kernels" in arguments.only:
            parts.kernels(race, {name: systems[name] for name in ("log-normal 3D", "P1 triangles")})
        if "parts" in arguments.only:
            parts.measure(race, systems)


if __name__ == "__main__":
    main()
