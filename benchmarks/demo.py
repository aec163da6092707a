"""Trains on one Darcy field, saves the weights, and solves another field with them on 2 ranks. `make demo` runs it."""

from launch import BUILD, solve

SYSTEM = "-field lognormal -n 700,700"
SOLVERS = {
    "lmg, with the saved weights": "-pc_lmg_load demo.h5",
    "lmg, with no option": "",
    "the classical cycle": "-pc_lmg_learn none",
    "GAMG": "-pc_type gamg",
    "BoomerAMG": "-pc_type hypre",
}


def main() -> None:
    training = solve("real/bin/darcy", "-field shale -n 250,250 -pc_lmg_train -pc_lmg_save demo.h5", cwd=BUILD)
    print(f"Trained on sand and shale, 250 x 250 cells, in {training.setup:.1f} s, and saved {BUILD / 'demo.h5'}")
    print("Solving a log-normal field, 700 x 700 cells, by CG to 1e-8 on 2 ranks. The peers have their default settings.\n")
    print(f"{'':28}{'iterations':>11}{'set-up':>10}{'solve':>10}{'total':>10}{'residual':>10}")
    for name, options in SOLVERS.items():
        run = solve("real/bin/darcy", f"{SYSTEM} {options}", 2, BUILD)
        print(
            f"{name:28}{run.iterations:11}{run.setup:8.2f} s{run.solve:8.2f} s{run.setup + run.solve:8.2f} s{run.residual:10.1e}",
            flush=True,
        )
        for notice in (line for line in run.output.splitlines() if line.startswith("PCLMG")):
            print(f"  {notice}")


if __name__ == "__main__":
    main()
