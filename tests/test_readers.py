"""The file readers, through the programs: the matrices they give, and what they say of a broken file. test_darcy.py checks fields."""

import struct
from pathlib import Path

import numpy as np
import pytest

SAMPLES = Path(__file__).parent / "data"
SMALL = (SAMPLES / "small.mtx").read_text()
MATRIX = np.array([[4.5, -1.25, 0], [-1.25, 5.5, -0.5], [0, -0.5, 1250.75]])
RHS = [1.5, -2.25, 3000.5]
BANNER = "%%MatrixMarket matrix "
GENERAL = BANNER + "coordinate real general\n"


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def binary(matrix, index, scalar=">f8"):
    """A matrix in PETSc's format."""
    rows, columns = np.nonzero(matrix)
    content = np.array([1211216, *matrix.shape, len(rows), *np.bincount(rows), *columns], index).tobytes()
    return content + matrix[rows, columns].astype(scalar).tobytes()


def read_vector(path):
    """A solution that solve wrote as Matrix Market."""
    columns = np.loadtxt(path, skiprows=2, ndmin=2)
    return columns @ [1, 1j][: columns.shape[1]]


def solution(run, tmp_path, matrix, rhs=SAMPLES / "small_rhs.mtx", **launch):
    run("solve", "-matrix", matrix, "-rhs", rhs, "-pc_type", "none", "-ksp_rtol", 1e-12, "-output", tmp_path / "x.mtx", **launch)
    return read_vector(tmp_path / "x.mtx")


MATRICES = {
    "windows": (b"\xef\xbb\xbf" + SMALL.upper().replace("\n", "\r\n\r\n").encode(), MATRIX),
    "utf-16": (SMALL.replace("\n", "\r").encode("utf-16"), MATRIX),
    "big-endian utf-16": (("\ufeff" + SMALL.replace(" 4.5", "\xa04.5 % \U0001f600").replace("-", "\u2212")).encode("utf-16-be"), MATRIX),
    "latin-1 comment": (SMALL.replace("One", "\xe9" * 50000).encode("latin-1"), MATRIX),
    "fortran": (GENERAL + "3 3 4\n1 1 1.5D+00\n2 2 .2d1\n3 3 3.\n1 3 1.0-100", np.diag([1.5, 2, 3])),
    "integer upper": (BANNER + "coordinate integer symmetric\n3 3 2\n1 3 2\n2 2 5\n", [[0, 0, 2], [0, 5, 0], [2, 0, 0]]),
    "no banner": ("3 3 3\n3 3 3\n1 2 2\n2 3 3\n3 1 4\n", [[0, 2, 0], [0, 0, 3], [4, 0, 0]]),
    "symmetric array": (BANNER + "array real symmetric\n3 3\n4.5\n-1.25\n0\n5.5\n-0.5\n1250.75\n", MATRIX),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrix_values(run, tmp_path, name):
    content, matrix = MATRICES[name]
    assert np.allclose(matrix @ solution(run, tmp_path, save(tmp_path / "A", content)), RHS)


@pytest.mark.parametrize(("symmetry", "mirror"), [("hermitian", 1 - 2j), ("symmetric", 1 + 2j)])
def test_complex_values(run, tmp_path, symmetry, mirror):
    path = save(tmp_path / "A", BANNER + f"coordinate complex {symmetry}\n3 3 4\n1 1 4 0\n2 1 1 2\n2 2 5 0\n3 3 6 0\n")
    assert np.allclose([[4, mirror, 0], [1 + 2j, 5, 0], [0, 0, 6]] @ solution(run, tmp_path, path, np=2, scalar="complex"), RHS)


def test_skew_matrix_and_bare_list(run, tmp_path):
    path = save(tmp_path / "A", BANNER + "coordinate real skew-symmetric\n2 2 1\n2 1 4\n")
    assert np.allclose(solution(run, tmp_path, path, save(tmp_path / "b", "8\n12\n")), [3, -2])


def test_binary_matrix_with_its_right_hand_side(run, tmp_path):
    path = tmp_path / "system"
    run(
        "solve",
        "-matrix",
        SAMPLES / "small.mtx",
        "-pc_type",
        "jacobi",
        "-ksp_view_mat",
        f"binary:{path}",
        "-ksp_view_rhs",
        f"binary:{path}.b",
    )
    rhs = np.frombuffer(Path(f"{path}.b").read_bytes()[-24:], ">f8")
    save(path, path.read_bytes() + Path(f"{path}.b").read_bytes())
    assert np.allclose(MATRIX @ solution(run, tmp_path, path, path, np=2), rhs)


def test_binary_output_reads_back(run, tmp_path):
    common = ("-matrix", SAMPLES / "small.mtx", "-pc_type", "redundant")
    run("solve", *common, "-rhs", SAMPLES / "small_rhs.mtx", "-output", tmp_path / "x.bin", np=2)
    run("solve", *common, "-rhs", tmp_path / "x.bin", "-output", tmp_path / "y.mtx", np=4)
    assert np.allclose(MATRIX @ MATRIX @ read_vector(tmp_path / "y.mtx"), RHS)


BROKEN_MATRICES = [
    (" \n", ": the file is empty"),
    (SMALL.encode("utf-16-le"), ": the file is binary, or UTF-16 without"),
    (SMALL.replace("4.5", "4,5"), ":4: '4,5' has a comma"),
    (SMALL.replace("3.0", "NaN"), ":6: expected a finite number, but found 'NaN'"),
    (SMALL.replace("real", "pattern"), ":1: a 'pattern' file has no values"),
    (SMALL.replace("real", "complex"), ":3: the file is complex, but this PETSc is real"),
    (SMALL.replace("3 2 -", "2 3 -"), ":8: the banner promises one triangle"),
    (SMALL.replace("3 3 6", "3 3 7"), ":9: the file ends after 6 of 7 entries"),
    (SMALL.replace("3 3 6", "3 3 5"), ":9: there are more than the 5 entries"),
    (SMALL.replace("2 1 -", "2 0 -"), ":5: column 0 is outside 1 to 3; Matrix Market counts from 1"),
    (SMALL.split("\n", 1)[1], ": there is one triangle and no banner"),
    (GENERAL + "3 3 99999999999\n1 1 1\n", ":2: 99999999999 entries cannot fit"),
    (GENERAL + "2000000000 2000000000 1\n1 1 1\n", ":2: 1 entries cannot fill 2000000000 rows"),
    (GENERAL + "3 4 3\n", ":2: the matrix is 3 x 4"),
]
BROKEN_BINARIES = [
    (lambda index: binary(MATRIX, index=index)[:-3], ": the file is cut short"),
    (lambda index: binary(MATRIX, index=index, scalar=">c16"), ": the file is complex, but this PETSc is real"),
    (lambda index: binary(MATRIX, index=">i8" if index == ">i4" else ">i4"), ": the file has indices of another width"),
]
BROKEN_FIELDS = [
    ("1 2 3 4 5", ": there are 5 values, but 4 cells need"),
    ("1 2\n-3 4", ":2: the value -3 is negative"),
    ("PERMX\n3*1 /", ":2: PERMX has 3 values for 4 cells"),
    ("PERMX\n9999999999999*1 /", ":2: there are more than the 4 values"),
    ("PERMX\n4*1\nPERMY\n4*1 /", ":3: expected a finite number, but found 'PERMY'"),
    ("PORO\n4*1 /", ": there is no PERMX"),
    ("PERMX\n1 -2 2*1 /", ": PERMX is negative or infinite in cell (2, 1, 1)"),
    ("PERMX\n4*1 /\nNOSIM\nMULTY- 3*1 0 /", ":4: MULTY- changes the cells or the flow"),
    ("PERMX\n4*1 /\nEDIT\nMULTIPLY\nTRANX 0.1 /\n/", ":5: TRANX changes"),
    ("PERMX\n4*1 /\nEDIT\nMULTIPLY\nPERMX 0.1 /\n/", ":5: a change of PERMX in the EDIT section"),
    ("PERMX\n4*1 /\nFAULTS\nF 1 1 1 2 1 1 X /\n/\nMULTFLT\nF 0 /\n/", ":6: MULTFLT changes"),
    ("PERMX\n4*1 /\nNNC\n1 1 1 2 2 1 5 /\n/", ":3: NNC changes"),
    ("PERMX\n4*1 /\nRADFIN4\nWELL 1 1 1 1 /\nPERMX\n4*9 /", ":3: RADFIN4 changes"),
    ("PERMX\n4*1 /\nMINPV\n500 /", ":4: MINPV changes"),
    ("PERMX\n4*1 /\nDX\n1 2 1 2 /", ":4: DX does not give a box of equal cells"),
    ("PERMX\n4*1 /\nZCORN\n0 0 1 1 12*0 16*5 /", ":4: ZCORN does not give a box of equal cells"),
    ("1 2 3\n" * 4, ": there is a line of three values for each cell; give -permeability_layout"),
    ("DIMENS\n4 1 1 /", ":2: DIMENS states 4 x 1 x 1 cells, but the grid was given as 2 x 2 x 1"),
    ("PERMX\n4*1 /\nINCLUDE\n'more.inc' /", ":3: INCLUDE is not supported"),
    ("COPY\nPERMX PERMY /\n/", ":2: COPY uses PERMX, which has not been read"),
    ("EQUALS\nPERMX 1 1 3 /\n/", ":2: the box's range 1 to 3 does not lie within 1 to 2"),
    ("EQUALS\nPERMX 1 1 1 /\n/", ": PERMX is not set in cell (2, 1, 1)"),
]


def assert_refused(run, program, path, message, ranks=1):
    options = ("-matrix", path) if program == "solve" else ("-permeability", path, "-n", "2,2")
    result = run(program, *options, np=ranks, check=False)
    assert result.returncode
    assert f"{path}{message}" in result.stderr


@pytest.fixture(scope="module")
def index(run, tmp_path_factory):
    """The NumPy type of this PETSc's indices in a file."""
    path = tmp_path_factory.mktemp("index") / "x.bin"
    run("solve", "-matrix", SAMPLES / "small.mtx", "-pc_type", "jacobi", "-output", path)
    return ">i4" if path.read_bytes().startswith(struct.pack(">i", 1211214)) else ">i8"


class TestRefusals:
    """Each on one rank, where it is found. The last two also show that a fault reaches the other ranks."""

    @pytest.mark.parametrize(("content", "message"), BROKEN_MATRICES, ids=[message for _, message in BROKEN_MATRICES])
    def test_matrix(self, run, tmp_path, content, message):
        assert_refused(run, "solve", save(tmp_path / "A", content), message)

    @pytest.mark.parametrize(("make", "message"), BROKEN_BINARIES, ids=[message for _, message in BROKEN_BINARIES])
    def test_binary(self, run, tmp_path, index, make, message):
        assert_refused(run, "solve", save(tmp_path / "A", make(index)), message)

    @pytest.mark.parametrize(("content", "message"), BROKEN_FIELDS, ids=[message for _, message in BROKEN_FIELDS])
    def test_permeability(self, run, tmp_path, content, message):
        assert_refused(run, "darcy", save(tmp_path / "k", content), message)

    def test_missing_file(self, run, tmp_path):
        assert_refused(run, "solve", tmp_path / "absent", ": cannot open the file", 2)

    def test_oversized_file(self, run, tmp_path):
        with (tmp_path / "k").open("wb") as file:
            file.truncate(5 << 30)
        assert_refused(run, "darcy", tmp_path / "k", ": the file is larger than 4 GiB", 2)
