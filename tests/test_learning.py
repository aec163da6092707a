"""What learning must achieve, end to end through the tutorials, by iteration counts and the true residual."""

import lzma
import re

import h5py
import pytest

SOLVER = "-ksp_type richardson -interpolation constant -pc_mg_levels 7 -random_guess -pc_lmg_check false"
FIELDS = ["-field blocks", "-field channels", "-field shale -n 80,80", "-n 400,400 -pc_mg_levels 9"]


@pytest.fixture
def count(run, tmp_path):
    """The iterations of a tutorial's solve, which must reach its tolerance."""

    def iterations(program, options, np=1):
        scalar, tolerance = ("complex", 1e-6) if program == "helmholtz" else ("real", 1e-8)
        output = run(program, *options.split(), np=np, scalar=scalar, cwd=tmp_path).stdout
        found = re.search(r"lmg: (\d+) iterations, true relative residual (\S+),", output)
        assert float(found[2]) <= 1.01 * tolerance
        if "-ksp_view " in f"{options} ":
            assert "tuned" in output
        return int(found[1])

    return iterations


def test_weights_from_one_rank_halve_the_v_cycle_on_two(count):
    problem = "-n 200,200 -pc_mg_cycle_type v"
    count("darcy", f"{problem} -pc_lmg_train -pc_lmg_save w.h5")
    assert count("darcy", f"{problem} -pc_lmg_load w.h5 -pc_lmg_check false", 2) <= 0.55 * count(
        "darcy", f"{problem} -pc_lmg_learn none", 2
    )


@pytest.mark.parametrize("field", ["shale", "lognormal"])
def test_built_in_weights_beat_the_classical_cycle(count, field):
    problem = f"-field {field} -n 300,300"
    assert count("darcy", problem) <= 0.7 * count("darcy", f"{problem} -pc_lmg_learn none")


def test_ruinous_weights_give_way_to_the_built_in_ones(run, count, tmp_path):
    default = count("darcy", "-n 100,100 -pc_lmg_save w.h5")
    with h5py.File(tmp_path / "w.h5", "r+") as file:
        file["weights/prolongation"][...] = 0.1
    assert "replaced (built in)" in run("darcy", "-n", "100,100", "-pc_lmg_load", "w.h5", cwd=tmp_path).stderr
    assert count("darcy", "-n 100,100 -pc_lmg_load w.h5") == default


def test_a_program_trains_on_its_run_as_it_ends(run, count, tmp_path):
    cycle = "-pc_mg_cycle_type v -mg_levels_ksp_max_it 1"
    result = run("darcy", *f"-n 64,64 {cycle} -pc_lmg_train_run w.h5 -malloc_debug -malloc_dump".split(), np=2, cwd=tmp_path)
    assert re.fullmatch(r"PCLMG: w.h5 was trained on 1 of the run's 1 operators: .* solves repay .*\n", result.stderr)
    assert count("darcy", f"-n 128,128 {cycle} -pc_lmg_load w.h5") < count("darcy", f"-n 128,128 {cycle} -pc_lmg_learn none")


def test_spe10_with_no_option(count, data, tmp_path):
    (tmp_path / "spe10").write_bytes(lzma.decompress((data / "permeability" / "spe_perm.dat.xz").read_bytes()))
    problem = "-permeability spe10 -n 60,220,85 -cell_size 20,10,2 -flow y -ksp_view"
    assert count("darcy", f"{problem} -ksp_view_mat binary:A -ksp_view_rhs binary:b") <= 24
    assert count("darcy", problem, 2) <= 24
    for np in (1, 2):
        assert count("solve", "-matrix A -rhs b -ksp_view", np) <= 24


def test_darcy_weights_carry_to_other_fields(count):
    for learn in ("rp", "rps"):
        count("darcy", f"{SOLVER} -pc_lmg_learn {learn} -pc_lmg_train -pc_lmg_save {learn}.h5")
    for field in FIELDS:
        problem = f"{SOLVER} {field}"
        assert 4 * count("darcy", f"{problem} -pc_lmg_load rp.h5") <= count("darcy", f"{problem} -pc_lmg_learn none")
        assert count("darcy", f"{problem} -pc_lmg_load rps.h5") < count("darcy", f"{problem} -interpolation bilinear -pc_lmg_learn none")


def test_helmholtz_weights_carry_to_other_problems(count):
    disk = "-wavenumber 24pi -domain disk"
    assert count("helmholtz", "-pc_lmg_train -pc_lmg_save w.h5") <= 5
    for method in ("lmg", "fgmres"):
        assert count("helmholtz", f"-wavenumber 32pi -n 512 -pc_lmg_load w.h5 -ksp_type {method}", 2) <= 9
    assert count("helmholtz", f"{disk} -pc_lmg_load w.h5") <= 0.7 * count("helmholtz", f"{disk} -pc_lmg_learn none")


@pytest.mark.parametrize("wavenumber", ["4pi", "16pi", "20pi"])
def test_built_in_wave_weights_beat_the_classical_cycle(count, wavenumber):
    problem = f"-wavenumber {wavenumber}"
    assert count("helmholtz", problem) <= 0.7 * count("helmholtz", f"{problem} -pc_lmg_learn none")
