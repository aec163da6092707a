"""Usage: seeds.py PARSER FOLDER. Writes small valid inputs for parsers.c to start from."""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import scipy.io
from scipy import sparse

SAMPLES = Path(__file__).parent.parent / "data"
A = sparse.csr_matrix([[4.5, -1, 0], [-2, 5, -0.5], [0, -1, 6]])


def samples(*patterns):
    return [path.read_bytes() for pattern in patterns for path in SAMPLES.glob(pattern)]


def joined(members):
    return b"\n@@notes.txt\n" + b"".join(b"\n@@" + name.encode() + b"\n" + content for name, content in members.items())


def text():
    boeing = io.StringIO()
    scipy.io.hb_write(boeing, A.tocsc())
    ranks = b"0 1 0 1\n0 0 4.5\n1 1 5\n", b"2 2 2 2\n2 1 -1\n2 2 6\n"
    tables = [b"i,j,value\n1,1,4.5\n2,2,5\n", b"1.5 2 3\n", b"0 2\n0 1.5\n1 2\n2 3\n", b"2 2 2\n1 1 4\n2 2 5\n"]
    return [*samples("*.mtx"), *tables, boeing.getvalue().encode(), ranks[0], joined({"A.00000": ranks[0], "A.00001": ranks[1]})]


def numpy():
    seeds = []
    for matrix in (A, A.tocsc(), A.tocoo(), A.todia(), A.tobsr((3, 1))):
        sparse.save_npz(stream := io.BytesIO(), matrix)
        with zipfile.ZipFile(stream) as archive:
            seeds.append(joined({f"/{name}": archive.read(name) for name in archive.namelist()}))
            seeds.append(archive.read("data.npy"))
    return seeds


def binary():
    matrix = [1211216, 3, 3, A.nnz, *np.diff(A.indptr), *A.indices]
    parts = [(matrix, A.data), ([1211214, 3], np.ones(3)), ([1211214, 3], np.ones(3))]
    objects = [[np.array(head, index).tobytes() + values.astype(">f8").tobytes() for head, values in parts] for index in (">i4", ">i8")]
    return [b"".join(some[first:]) for some in objects for first in (0, 1)]


SEEDS = {"text": text, "numpy": numpy, "binary": binary, "permeability": lambda: samples("*.grdecl", "*.perm")}

if __name__ == "__main__":
    for number, seed in enumerate(SEEDS[sys.argv[1]]()):
        Path(sys.argv[2], f"seed{number}").write_bytes(seed)
