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
    ranks = b"0 1 0 1\n0 0 4.5\n1 1 5\n", b"2 2 2 2\n2 1 -1\n2 2 6\n"
    tables = [b"i,j,value\n1,1,4.5\n2,2,5\n", b"1.5 2 3\n", b"0 2\n0 1.5\n1 2\n2 3\n", b"2 2 2\n1 1 4\n2 2 5\n"]
    tables += [b",b\n0,1.5\n1,2\n2,3\n", b",col,row,data\n0,1,1,4.5\n", "# j i v\n1 1 4.5\n".encode("utf-16")]
    return [*samples("*.mtx"), *tables, ranks[0], joined({"A.00000": ranks[0], "A.00001": ranks[1]})]


def boeing():
    scipy.io.hb_write(stream := io.StringIO(), A.tocsc())
    cards = "Title\n4 1 1 2 0\n{} 3 3 4 0\n(4I1) (2(1X,2I1)) {}\n1345\n 12 23\n{}\n"
    values = [("RSA", "(1P,2D9.2)", "-0.45D+01-0.10D 01\n 0.50+101     60.0"), ("CHA", "(8F3.1)", " 45  0-10 10 50  0 60  0")]
    return [stream.getvalue().encode(), *(cards.format(*parts).encode() for parts in values)]


def matlab():
    seeds = []
    for packed in (False, True):
        scipy.io.savemat(stream := io.BytesIO(), {"S": {"A": (1j * A).astype("c8"), "b": np.ones(3)}}, do_compression=packed)
        seeds.append(stream.getvalue())
    return seeds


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


def permeability():
    shapes = b"GRID ==\nDX\n12*2 /\nCOORD\n72*0 /\n", b"ZCORN\n24*0 48*1 24*2 /\nRPTGRID\nPERMX /\nEDIT\nEQUALS\nMULTX 1 /\n/\n"
    return [*samples("*.grdecl", "*.perm"), *(b"PERMX\n12*1 /\n" + shape for shape in shapes)]


def mesh():
    return samples("*.msh")


def velocity():
    return [b"# m/s\n1500 1.5D+03 2000\n1500 1800 2500 % salt\n", "1 2.\n3 4\n".encode("utf-16")]


SEEDS = {seeds.__name__: seeds for seeds in (text, boeing, numpy, binary, matlab, permeability, mesh, velocity)}

if __name__ == "__main__":
    for number, seed in enumerate(SEEDS[sys.argv[1]]()):
        Path(sys.argv[2], f"seed{number}").write_bytes(seed)
