"""Reruns the paper's experiments, and rewrites the tables and pictures of docs/paper.md. `make paper` runs it."""

import argparse
import tempfile
from pathlib import Path

from reproduce import darcy, helmholtz


def main() -> None:
    parts = {"darcy": darcy.reproduce, "helmholtz": helmholtz.reproduce}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
