"""The iterations that lmg-solve takes on small public matrices, with lmg and with GAMG at their defaults."""

from launch import DATA, launch, read_solve

from measure.session import Session

HARWELL = "Harwell-Boeing (Duff, Grimes, Lewis)"
MATRICES = (
    ("ani4.mtx", "", "positive definite", "Ginkgo authors"),
    ("ex15.mtx", "", "finite-element flow", "Baggag and Saad"),
    ("bar.mtx", "", "elasticity", "PyAMG developers"),
    ("bar.mtx", "-block_size 3 -modes bar_modes.mtx", "elasticity", "PyAMG developers"),
    ("beam_tet.mtx", "-block_size 3", "elasticity", "hypre developers"),
    ("beam_tet.mtx", "-block_size 3 -modes beam_tet_modes.mtx", "elasticity", "hypre developers"),
    ("bcsstk16.mtx", "", "stiffness of a dam", HARWELL),
    ("sherman1.mtx", "", "reservoir, negative definite", HARWELL),
    ("orsreg_1.mtx", "", "reservoir, nonsymmetric", HARWELL),
    ("watt_2.mtx", "", "reservoir, badly scaled", f"Somerville; {HARWELL}"),
    ("epb0.tar.gz", "", "heat exchanger, nonsymmetric", "Averous"),
    ("helmholtz_2D.mtx", "", "complex symmetric", "PyAMG developers"),
    ("young1c.mtx", "", "complex acoustics", f"Young; {HARWELL}"),
    ("cavity14.mtx", "", "driven cavity, a saddle point", "Chapman, Baggag, Saad"),
)


def iterations(scalar: str, options: str) -> str:
    run = read_solve(*launch(f"{scalar}/bin/solve", options, cwd=DATA / "matrices"))
    return str(run.iterations) if run and run.converged else "fails"


def measure(session: Session) -> None:
    rows = []
    for name, options, kind, credit in MATRICES:
        if not (DATA / "matrices" / name).exists():
            print(f"{name} is left out, as it is not in {DATA / 'matrices'}")
        elif session.wants(name):
            scalar = "complex" if kind.startswith("complex") else "real"
            counts = (iterations(scalar, f"-matrix {name} {options} -pc_type {solver}") for solver in ("lmg", "gamg"))
            rows.append([name, options, kind, *counts, credit])
    session.record("public-matrices", ["matrix", "options", "kind", "lmg's iterations", "GAMG's iterations", "credit"], rows)
