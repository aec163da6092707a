"""Each public test matrix either solves with no lmg option, or gets a message that names the cause."""

import re

import pytest


@pytest.mark.parametrize("np", [1, 3])
@pytest.mark.parametrize(
    ("name", "scalar", "options", "cap"),
    [
        ("ani4", "real", "", 18),
        ("bar", "real", "", 58),
        ("bar", "real", "-block_size 3 -modes bar_modes.mtx", 19),
        ("bcsstk16", "real", "", 37),
        ("sherman1", "real", "", 19),
        ("orsreg_1", "real", "", 10),
        ("watt_2", "real", "", 25),
        ("helmholtz_2D", "complex", "", 31),
        ("young1c", "complex", "", 2),
    ],
)
def test_solves(run, data, name, scalar, options, cap, np):
    result = run("solve", "-matrix", f"{name}.mtx", *options.split(), np=np, scalar=scalar, cwd=data / "matrices")
    iterations, residual = re.search(r"^lmg: (\d+) iterations, true relative residual (\S+),", result.stdout, re.MULTILINE).groups()
    assert int(iterations) <= cap
    assert float(residual) <= 1.1e-8


@pytest.mark.parametrize("np", [1, 3])
def test_saddle_point_is_factored_or_refused(run, data, np):
    matrix = data / "matrices" / "cavity14.mtx"
    assert "all 2597 rows are factored" in run("solve", "-matrix", matrix, "-ksp_max_it", "2", np=np).stderr
    result = run("solve", "-matrix", matrix, "-pc_lmg_direct", "false", np=np, check=False)
    assert result.returncode != 0
    assert "Row 19 has a zero diagonal" in result.stdout + result.stderr
