"""One system, written by SciPy, NumPy and Python's archivers in each format that solve reads, gives NumPy's solution."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

N = 12
RANDOM = np.random.default_rng(0)
DENSE = 8 * np.eye(N) + RANDOM.standard_normal((N, N)) * (RANDOM.random((N, N)) < 0.3)
A = sparse.coo_matrix(DENSE)
B = RANDOM.standard_normal((N, 3))


def written(write, *args, **options):
    stream = io.BytesIO()
    write(stream, *args, **options)
    return stream.getvalue()


def market(matrix):
    return written(scipy.io.mmwrite, matrix)


def tar(members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def triplets(base, **options):
    return written(np.savetxt, np.column_stack([A.row + base, A.col + base, A.data]), **options)


def scipy_boeing():
    stream = io.StringIO()
    scipy.io.hb_write(stream, A.tocsc())
    return stream.getvalue().encode()


def fortran_boeing(matrix, kind):
    """As Fortran writes it: fields that touch, D exponents, and a fifth line of header for a right-hand side."""
    csc = sparse.csc_matrix(matrix)
    lines = [
        f"{'A title':72}KEY",
        f"{4:14}{1:14}{1:14}{1:14}{1:14}",
        f"{kind:14}{N:14}{N:14}{csc.nnz:14}{0:14}",
        f"{'(99I2)':16}{'(99I2)':16}{'(99D22.15)':20}(99D22.15)",
        f"{'F':14}{1:14}{0:14}",
        "".join(f"{n + 1:2}" for n in csc.indptr),
        "".join(f"{n + 1:2}" for n in csc.indices),
        *("".join(f"{value:22.15E}" for value in values).replace("E", "D") for values in (csc.data.view(float), B[:, 0])),
    ]
    return "\n".join(lines).encode()


def matlab_hdf5():
    """Version 7.3: HDF5 behind MATLAB's header."""
    stream, csc = io.BytesIO(), A.tocsc()
    with h5py.File(stream, "w", userblock_size=512) as file:
        group = file.create_group("K")
        group.attrs.update(MATLAB_class=np.array("double", "S7"), MATLAB_sparse=np.uint64(N))
        group.update(data=csc.data, ir=csc.indices.astype(np.uint64), jc=csc.indptr.astype(np.uint64))
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def hypre(first, end):
    lines = [f"{i} {j} {value:.16e}\n" for i, j, value in zip(A.row, A.col, A.data) if first <= i < end]
    return f"{first} {end - 1} {first} {end - 1}\n" + "".join(lines)


MATRICES = {
    "gzip": lambda: gzip.compress(market(A)),
    "xz": lambda: lzma.compress(market(A)),
    "bzip2": lambda: bz2.compress(market(A)),
    **{name: lambda name=name: written(sparse.save_npz, A.asformat(name)) for name in ("csr", "csc", "coo", "dia")},
    "bsr": lambda: written(sparse.save_npz, A.tobsr((2, 3)), compressed=False),
    "matlab": lambda: written(scipy.io.savemat, {"K": A, "tolerance": 1e-8, "note": "text"}),
    "matlab 7.3": matlab_hdf5,
    "boeing from scipy": scipy_boeing,
    "boeing from fortran": lambda: fortran_boeing(A, "RUA"),
    "triplets from 1": lambda: triplets(1),
    "triplets from 0, csv": lambda: triplets(0, fmt="%d,%d,%.17g", header="row,col,value", comments=""),
}
VECTORS = {
    "one line": (lambda: written(np.savetxt, B[:, :1].T, delimiter=", "), B[:, :1]),
    "columns": (lambda: written(np.savetxt, B), B),
    "npy": (lambda: written(np.save, B[:, 0].astype(">f4")), B[:, :1].astype("f4")),
    "npy by columns": (lambda: written(np.save, np.asfortranarray(B)), B),
    "npy of rows": (lambda: written(np.save, B.T.copy()), B),
    "matlab": (lambda: written(scipy.io.savemat, {"f": B[:, 0], "K": A}), B[:, :1]),
    "hypre": (lambda: (f"0 {N - 1}\n" + "".join(f"{i} {value:.16e}\n" for i, value in enumerate(B[:, 0]))).encode(), B[:, :1]),
}
SYSTEMS = {
    "collection": lambda: tar({"m/m_coord.mtx": market(2 * B), "m/m_b.mtx": market(B), "m/m.mtx": market(A), "m/m_notes.txt": b"notes"}),
    "problem": lambda: written(scipy.io.savemat, {"Problem": {"name": "m", "A": A, "b": B, "Zeros": 0 * A}}, do_compression=True),
}


@pytest.fixture
def solve(run, tmp_path):
    """Solves with files of these contents, whose names say nothing of their format."""

    def solve(matrix, rhs=None, *options, **launch):
        for name, content in (("matrix", matrix), ("rhs", rhs)):
            if isinstance(content, bytes):
                (tmp_path / name).write_bytes(content)
            options += (f"-{name}", name if isinstance(content, bytes) else content) if content else ()
        result = run("solve", "-pc_type", "jacobi", "-ksp_rtol", 1e-13, "-output", "x.mtx", *options, cwd=tmp_path, **launch)
        if "this build has no" in result.stderr:
            pytest.skip(result.stderr)
        return result.stderr if result.returncode else scipy.io.mmread(str(tmp_path / "x.mtx"))

    return lambda *args, **launch: solve(*args, check=False, **launch)


def assert_solves(x, b, matrix=DENSE):
    assert not isinstance(x, str), x
    np.testing.assert_allclose(x, np.linalg.solve(matrix, b), atol=1e-11)


@pytest.mark.parametrize("name", MATRICES)
def test_matrix(solve, name):
    assert_solves(solve(MATRICES[name](), market(B)), B)


@pytest.mark.parametrize("name", VECTORS)
def test_vectors(solve, name):
    write, b = VECTORS[name]
    assert_solves(solve(market(A), write()), b)


@pytest.mark.parametrize("name", SYSTEMS)
def test_own_right_hand_sides_unless_others_are_given(solve, name):
    assert_solves(solve(SYSTEMS[name](), np=2), B)
    assert_solves(solve("matrix", market(-B)), -B)


@pytest.mark.parametrize(
    "write",
    [
        lambda H: written(sparse.save_npz, H),
        lambda H: written(scipy.io.savemat, {"H": H}),
        lambda H: fortran_boeing(sparse.tril(H), "CHA"),
    ],
    ids=["npz", "matlab", "boeing"],
)
def test_complex_matrix(solve, write):
    H = sparse.csr_matrix((1 + 0.5j) * A + (1 - 0.5j) * A.T)
    assert "use the complex build" in solve(write(H))
    assert_solves(solve("matrix", written(np.save, 1j * B), scalar="complex"), 1j * B, H.toarray())


def test_hypre_from_several_ranks(solve, tmp_path):
    (tmp_path / "dump").mkdir()
    for rank, rows in enumerate([(0, 5), (5, 5), (5, N)]):
        (tmp_path / f"dump/A.{rank:05}").write_text(hypre(*rows))
    for name in ("dump", "dump/A", "dump/A.00002"):
        assert_solves(solve(name, market(B)), B)
    (tmp_path / "dump/A.00002").unlink()
    assert "the next rank's file is missing" in solve("dump")


def test_binary_with_unsorted_rows_and_several_vectors(solve, tmp_path):
    """Written backwards, which MatLoad() would take on trust; and then compressed."""
    solve(market(A), market(B), "-ksp_view_rhs", "binary:probe")
    index = ">i4" if any((tmp_path / "probe").read_bytes()[:4]) else ">i8"
    order = np.lexsort((-A.col, A.row))
    content = np.array([1211216, N, N, A.nnz, *np.bincount(A.row), *A.col[order]], index).tobytes() + A.data[order].astype(">f8").tobytes()
    content += b"".join(np.array([1211214, N], index).tobytes() + b.astype(">f8").tobytes() for b in B.T)
    assert_solves(solve(content, content), B)
    assert_solves(solve(gzip.compress(content), gzip.compress(content)), B)


def stated_size(size):
    member = tarfile.TarInfo("m/m.mtx")
    member.size = size
    return gzip.compress(member.tobuf() + bytes(4096))


def npz_without(name):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(MATRICES["csr"]())) as whole, zipfile.ZipFile(stream, "w") as part:
        for member in set(whole.namelist()) - {name}:
            part.writestr(member, whole.read(member))
    return stream.getvalue()


BROKEN = {
    "unpacks to more than 4 GiB": lambda: stated_size(5 << 30),
    "over 200 times its size": lambda: gzip.compress(b"1" * (1 << 22)) * 2000,
    "cannot unpack the file": lambda: gzip.compress(market(A))[:-40],
    "not clear which": lambda: tar({"a.mtx": market(A), "c.mtx": market(A)}),
    "has no indptr.npy": lambda: npz_without("indptr.npy"),
    "type '|O' cannot be read": lambda: written(np.save, np.array([None])),
    "2 sparse variables": lambda: written(scipy.io.savemat, {"K": A, "M": A}),
    "cut short or damaged": lambda: MATRICES["matlab"]()[:500],
    "ends too early": lambda: scipy_boeing()[:-200],
    "one triangle": lambda: b"1 1 2.0\n2 1 -1.0\n2 2 2.0\n",
    "found 'n/a'": lambda: b"n/a,1,2.5\n1,1,2.5\n",
    "must come in the order": lambda: b"col,row,value\n1,1,2.5\n",
    "'2,5' has a comma": lambda: b"1 1 2,5\n2 2 2,5\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_refusal(solve, message):
    assert message in solve(BROKEN[message](), timeout=30)


def test_decimal_commas_are_not_two_vectors(solve):
    assert "may be decimal commas" in solve(market(A), b"1,5\n" * N)


def test_library_links_no_reader(library):
    assert not any(name in library().read_bytes() for name in (b"libarchive.so", b"libmatio.so", b"librbio.so"))


@pytest.mark.parametrize(
    ("name", "summary"),
    [("epb0.tar.gz", "1794 rows, 7764 nonzeros"), ("ex15.mat", "6867 rows, 98671 nonzeros"), ("beam_tet_ij", "2475 rows")],
)
def test_public_files(run, data, name, summary):
    assert summary in run("solve", "-matrix", data / "matrices" / name, "-pc_type", "lu").stdout
