"""Usage: python -m generate KIND ROWS FOLDER. Writes the system of a function in kinds.py, with about so many rows."""

import sys
from pathlib import Path

from generate import kinds

kind, rows, folder = sys.argv[1:]
getattr(kinds, kind)(int(rows)).save(Path(folder))
