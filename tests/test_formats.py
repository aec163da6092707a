"""One system, written by SciPy, NumPy and Python's archivers in each format that solve reads, gives NumPy's solution."""

import bz2
import gzip
import io
import lzma
import struct
import subprocess
import tarfile
import zipfile
import zlib
from pathlib import Path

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


def tar(members, mode="w:gz"):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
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


def matlab(variables, **options):
    return written(scipy.io.savemat, variables, **options)


def matlab_narrow(matrix, order, packed):
    """A complex sparse field of a structure, with its real part in bytes, as MATLAB stores whole numbers."""

    def element(kind, data):
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    def numbers(kind, values, code):
        return element(kind, np.array(values).astype(order + code).tobytes())

    def array(flags, shape, name, *parts):
        return element(14, numbers(6, flags, "u4") + numbers(5, shape, "i4") + element(1, name) + b"".join(parts))

    csc = sparse.csc_matrix(matrix)
    parts = numbers(5, csc.indices, "i4"), numbers(5, csc.indptr, "i4"), numbers(1, csc.data.real, "i1"), numbers(9, csc.data.imag, "f8")
    width = struct.pack(f"{order}Ii", 4 << 16 | 5, 8)
    whole = array([2, 0], [1, 1], b"S", width, element(1, b"H".ljust(8, b"\0")), array([0x805, csc.nnz], csc.shape, b"", *parts))
    if packed:
        whole = struct.pack(f"{order}II", 15, len(zlib.compress(whole))) + zlib.compress(whole)
    return b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + struct.pack(f"{order}HH", 0x100, 0x4D49) + whole


def table(heading, line):
    """The matrix under a heading, with each entry in this format."""
    lines = [line.format(e=e, i=i + 1, j=j + 1, v=float(v)) for e, (i, j, v) in enumerate(zip(A.row, A.col, A.data))]
    return "\n".join([heading, *lines, ""]).encode()


def column(heading, line):
    return "\n".join([heading, *(line.format(i=i, n=i + 1, v=float(v)) for i, v in enumerate(B[:, 0])), ""]).encode()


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
    "gzip in parts": lambda: gzip.compress(market(A)[:100]) + gzip.compress(market(A)[100:]) + bytes(8),
    "tar with notes": lambda: tar({"README.txt": b"notes", "system.txt": market(A)}, "w:xz"),
    "short banner": lambda: market(A).replace(b" real general", b""),
    "matlab, dense": lambda: matlab({"K": DENSE, "f": B}),
    "matlab, beside constants": lambda: matlab({"K": A, "D": np.eye(3), "A": 0.5}),
    "matlab, beside a field": lambda: matlab({"mass": {"A": 2 * A}, "A": A}),
    "matlab, in a structure": lambda: matlab({"system": {"M": 2 * A, "A": A}}, do_compression=True),
    "column first": lambda: table("Column index;Row index;Value", "{j};{i};{v}"),
    "value first, in a comment": lambda: table("# v j i", "{v} {j} {i}"),
    "triplets from pandas": lambda: table(",row,col,data", "{e},{i},{j},{v}"),
    "triplets from 1": lambda: triplets(1),
    "triplets from 0, csv": lambda: triplets(0, fmt="%d,%d,%.17g", header="row,col,value", comments=""),
}
VECTORS = {
    "one line": (lambda: written(np.savetxt, B[:, :1].T, delimiter=", "), B[:, :1]),
    "columns": (lambda: written(np.savetxt, B), B),
    "pandas": (lambda: column(",0", "{i},{v}"), B[:, :1]),
    "R, csv": (lambda: column('"","x"', '"{n}",{v}'), B[:, :1]),
    "R, table": (lambda: column('"x"', '"{n}" {v}'), B[:, :1]),
    "named index": (lambda: column("# node load", "{n}0 {v}"), B[:, :1]),
    "npy": (lambda: written(np.save, B[:, 0].astype(">f4")), B[:, :1].astype("f4")),
    "npy by columns": (lambda: written(np.save, np.asfortranarray(B)), B),
    "npy of rows": (lambda: written(np.save, B.T.copy()), B),
    "matlab": (lambda: written(scipy.io.savemat, {"f": B[:, 0], "K": A}), B[:, :1]),
    "hypre": (lambda: (f"0 {N - 1}\n" + "".join(f"{i} {value:.16e}\n" for i, value in enumerate(B[:, 0]))).encode(), B[:, :1]),
}
SYSTEMS = {
    "collection": lambda: tar({"m/m_coord.mtx": market(2 * B), "m/m_b.mtx": market(B), "m/m.mtx": market(A), "m/m_notes.txt": b"notes"}),
    "own structure": lambda: matlab({"b": 2 * B, "S": {"A": A, "b": B}}),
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


@pytest.mark.parametrize(("order", "packed"), [("<", True), (">", False)])
def test_matlab_real_part_stored_as_integers(solve, order, packed):
    H = np.round(DENSE) + 0.25j * (DENSE != 0)
    assert "use the complex build" in solve(matlab_narrow(H, order, packed))
    assert_solves(solve("matrix", market(B), scalar="complex"), B, H)


def test_matlab_variables_by_name(solve):
    content = matlab({"A": DENSE, "models": np.array([[(2 * A,), (3 * A,)]], [("K", object)]), "f": B, "S": {"g": -B}})
    assert "(A, models(1).K, models(2).K); name one with -matrix_variable" in solve(content)
    assert "(f, S.g); name one with -rhs_variable" in solve("matrix", "matrix", "-matrix_variable", "A")
    assert_solves(solve("matrix", "matrix", "-matrix_variable", "models(2).K", "-rhs_variable", "S.g"), -B, 3 * DENSE)
    assert "no matrix of numbers named 'K'" in solve("matrix", None, "-matrix_variable", "K")
    assert "is for MATLAB's files" in solve(market(A), None, "-matrix_variable", "K")


def test_first_column_that_counts(solve):
    assert "give -rhs_index_column true or false" in solve(market(A), column("", "{n} {v}"))
    assert_solves(solve("matrix", "rhs", "-rhs_index_column"), B[:, :1])
    assert_solves(solve("matrix", "rhs", "-rhs_index_column", "false"), np.column_stack([np.arange(N) + 1, B[:, 0]]))
    assert "sort the rows" in solve("matrix", column(",b", "-{i},{v}"))
    assert "a real vector of its own" in solve("matrix", column("re,im", "{v},{v}"))


def test_lone_triangle(solve):
    lower = np.tril(DENSE)
    content = written(np.savetxt, np.column_stack(sparse.find(lower)))
    assert_solves(solve(content, market(B), "-matrix_triangle", "symmetric"), B, lower + np.tril(DENSE, -1).T)
    assert_solves(solve("matrix", "rhs", "-matrix_triangle", "general"), B, lower)


def test_hypre_from_several_ranks(solve, tmp_path):
    (tmp_path / "dump").mkdir()
    for rank, rows in enumerate([(0, 5), (5, 5), (5, N)]):
        (tmp_path / f"dump/A.{rank:05}").write_text(hypre(*rows))
    for name in ("dump", "dump/A", "dump/A.00002"):
        assert_solves(solve(name, market(B)), B)
    (tmp_path / "dump/A.00002").unlink()
    assert "the next rank's file is missing" in solve("dump")


@pytest.fixture
def binary(solve, tmp_path):
    """Writes PETSc's format with this build's indices. The entries come row by row."""
    solve(market(A), market(B), "-ksp_view_rhs", "binary:probe")
    index = ">i4" if any((tmp_path / "probe").read_bytes()[:4]) else ">i8"

    def binary(rows, columns, values, counted=True):
        count = len(values) if counted else np.iinfo(index).max
        content = np.array([1211216, N, N, count, *np.bincount(rows), *columns], index).tobytes() + values.astype(">f8").tobytes()
        return content + b"".join(np.array([1211214, N], index).tobytes() + b.astype(">f8").tobytes() for b in B.T)

    return binary


def test_binary_that_matload_cannot_take(solve, binary):
    """Written backwards, which MatLoad() would take on trust; then compressed; then with no count of its entries."""
    order = np.lexsort((-A.col, A.row))
    content = binary(A.row[order], A.col[order], A.data[order])
    assert_solves(solve(content, content), B)
    assert_solves(solve(gzip.compress(content), gzip.compress(content)), B)
    assert_solves(solve(binary(A.row, A.col, A.data, counted=False), "matrix"), B)


@pytest.mark.parametrize("block", [1, 3])
def test_binary_from_sbaij(solve, binary, block):
    """Its blocks on the diagonal are whole."""
    symmetric = DENSE + DENSE.T + 0.1
    rows, columns = np.nonzero(np.arange(N)[:, None] // block <= np.arange(N) // block)
    assert "give -matrix_triangle symmetric" in solve(binary(rows, columns, symmetric[rows, columns]))
    assert_solves(solve("matrix", "matrix", "-matrix_triangle", "symmetric", np=2), B, symmetric)
    stored = sparse.coo_matrix((symmetric[rows, columns], (rows, columns))).toarray()
    assert_solves(solve("matrix", "matrix", "-matrix_triangle", "general"), B, stored)


def test_binary_name_and_info_file_are_only_data(solve, binary, tmp_path):
    name = "A;touch ran;$(touch ran)${HOME}"
    (tmp_path / f"{name}.gz").write_bytes(binary(A.row, A.col, A.data))
    (tmp_path / f"{name}.info").write_text("-ksp_type preonly\n-matload_block_size 3\n")
    assert_solves(solve(f"{name}.gz", f"{name}.gz", np=2), B)
    assert not (tmp_path / "ran").exists()
    (tmp_path / f"{name}.info").write_text("-matload_block_size 5\n")
    assert ".info: the block size 5 does not divide" in solve(f"{name}.gz")


THOUSANDTHS = sparse.csc_matrix(np.round(1000 * DENSE))
# How each format writes a value, given in thousandths, and how many go on a line
FORTRAN = {
    "(5F6.3)": (lambda n: f"{n:6}" if n % 2 else f"{n / 1000:<6.3f}".strip().rjust(6), 5),
    "(-2P,4F10.6)": (lambda n: f"{n / 1e5:10.6f}", 4),
    "(1P3D11.4)": (lambda n: f"{n / 1000:11.4E}".replace("E+", "D "), 3),
    "(2(1X, 2E9.2))": (lambda n: f"{n:7}-1", 4),
    "(4ES12.4E3)": (lambda n: f"{n:7}.-003", 4),
    "(3E26.16)": (lambda n: f" {n / 1000:g}", 7),
}


@pytest.mark.parametrize("form", FORTRAN)
def test_fortran_formats(solve, form):
    def cards(fields, across):
        rows = [fields[at : at + across] for at in range(0, len(fields), across)]
        return ["".join((" " if "X" in form and across == 4 and f % 2 == 0 else "") + field for f, field in enumerate(row)) for row in rows]

    write, across = FORTRAN[form]
    pointers, indices = (cards([f"{i + 1:2}" for i in part], 9) for part in (THOUSANDTHS.indptr, THOUSANDTHS.indices))
    numbered = [f"{card:72}CARD{n:4}" for n, card in enumerate(indices)]
    header = ["Rutherford-Boeing", "0 0 0 0", f"rua {N} {N} {THOUSANDTHS.nnz} 0", f"(9i2)   (9I2){form}"]
    content = "\r\n".join([*header, *pointers, *numbered, *cards([write(int(n)) for n in THOUSANDTHS.data], across)])
    assert_solves(solve(content.encode(), market(B)), B, THOUSANDTHS.toarray() / 1000)


def small_boeing(kind="RUA", pointers="1 3 5", form="(4E5.1)", values="  4.0 -1.0 -1.0  4.0"):
    return f"Title\n3 1 1 1\n{kind} 2 2 4 0\n(3I2) (4I2) {form}\n{pointers}\n1 2 1 2\n{values}\n".encode()


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at:][1:]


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
    "incorrect data check": lambda: flipped(tar({"m.mtx": market(A)}), -8),
    "damaged: incorrect data check": lambda: flipped(matlab({"K": A}, do_compression=True), -1),
    "file, which may be cut short": lambda: flipped(lzma.compress(tar({"m.mtx": market(A)}, "w") + bytes(1 << 20)), -26),
    "may be cut short or damaged": lambda: flipped(tar({"m.mtx": b" " * 512, "m_b.mtx": market(B)}, "w"), 1025),
    "is not clear which": lambda: tar({"A.txt": market(A), "M.mtx": market(2 * A)}),
    "promises one triangle": lambda: small_boeing(kind="RSA"),
    "do not span the entries": lambda: small_boeing(pointers="1 3 4"),
    "expected a Fortran format": lambda: small_boeing(form="(4A5)"),
    "only some values have a point": lambda: small_boeing(values="    4 -1.5 -1.5    4"),
    "not in its columns": lambda: small_boeing(form="(4F5.1)", values="40 -10 -10 40"),
    "more numbers than the header": lambda: small_boeing(values="  4.0  0.0 -1.0  0.0\n -1.0  0.0  4.0  0.0"),
    "found '1.#QNAN'": lambda: b"1 1 1.#QNAN\n",
    "found '2.5%'": lambda: b"1 1 2.5%\n",
    "found '#N/A'": lambda: b"1,1,2.5\n#N/A,#N/A,#N/A\n",
    "not clear which": lambda: tar({"a.mtx": market(A), "c.mtx": market(A)}),
    "has no indptr.npy": lambda: npz_without("indptr.npy"),
    "type '|O' cannot be read": lambda: written(np.save, np.array([None])),
    "2 variables could be meant (K, M)": lambda: written(scipy.io.savemat, {"K": A, "M": A}),
    "cut short or damaged": lambda: MATRICES["matlab"]()[:500],
    "ends too early": lambda: scipy_boeing()[:-200],
    "one triangle": lambda: b"1 1 2.0\n2 1 -1.0\n2 2 2.0\n",
    "found 'n/a'": lambda: b"n/a,1,2.5\n1,1,2.5\n",
    "order of the numbers in doubt": lambda: b"col,index,value\n1,1,2.5\n",
    "'2,5' has a comma": lambda: b"1 1 2,5\n2 2 2,5\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_refusal(solve, message):
    assert message in solve(BROKEN[message](), timeout=30)


def test_decimal_commas_are_not_two_vectors(solve):
    assert "may be decimal commas" in solve(market(A), b"1,5\n" * N)


def test_library_links_no_reader(library):
    assert not any(name in library().read_bytes() for name in (b"libarchive.so", b"libmatio.so", b"libicuuc.so"))


def test_only_the_programs_need_the_readers_libraries(tmp_path):
    """A header that cannot be compiled stands in for a missing one."""
    (tmp_path / "matio.h").write_text("#error\n")

    def make(goal):
        command = ["make", "-n", goal, f"BUILD={tmp_path}", f"CPPFLAGS=-I{tmp_path}"]
        return subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True, check=False)

    assert make("library").returncode == 0
    assert "install libmatio-dev (on conda-forge: libmatio)" in make("all").stderr


@pytest.mark.parametrize(
    ("name", "summary"),
    [("epb0.tar.gz", "1794 rows, 7764 nonzeros"), ("ex15.mat", "6867 rows, 98671 nonzeros"), ("beam_tet_ij", "2475 rows")],
)
def test_public_files(run, data, name, summary):
    assert summary in run("solve", "-matrix", data / "matrices" / name, "-pc_type", "lu").stdout
