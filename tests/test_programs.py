"""Runs each C test, tests/NAME.c, once for every case that its comment lines give:

    // test: np=1,3 scalar=real,complex -option value ...

np defaults to 1 and scalar to both; a file with no such line runs once, without arguments. {tests} in an argument stands for this
folder. A test starts in an empty folder, says nothing unless it fails, and fails by its exit status.

BUILD picks another build, and TEST_OPTIONS adds PETSc options to every run.
"""

import os
import re
import shlex
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
# With these, PETSc guards its allocations and prints each one that is not freed
OPTIONS = ["-malloc_debug", "-malloc_dump"]


def cases():
    for source in sorted(TESTS.glob("*.c")):
        lines = re.findall(r"^\s*// test:(.*)$", source.read_text(), re.MULTILINE) or [""]
        for number, line in enumerate(lines, 1):
            args, settings = shlex.split(line), {"np": "1", "scalar": "real,complex"}
            while args and args[0].partition("=")[0] in settings:
                name, _, settings[name] = args.pop(0).partition("=")
            for scalar in settings["scalar"].split(","):
                assert scalar in ("real", "complex"), f"{source.name} names the unknown scalar type {scalar}"
                for np in settings["np"].split(","):
                    yield pytest.param(source.stem, args, int(np), scalar, id=f"{source.stem}-{number}-{scalar}-np{np}")


@pytest.mark.parametrize(("name", "args", "np", "scalar"), list(cases()))
def test_program(run, library, tmp_path, name, args, np, scalar):
    program = library(scalar).parent.parent / "tests" / name
    args = [arg.replace("{tests}", str(TESTS)) for arg in args]
    result = run(program, *OPTIONS, *args, *shlex.split(os.environ.get("TEST_OPTIONS", "")), np=np, scalar=scalar, cwd=tmp_path)
    if result.stdout or result.stderr:
        pytest.fail(f"{shlex.join(result.args)} leaked memory or was not silent:\n{result.stdout}{result.stderr}", pytrace=False)
