"""docs/options.md against what the library prints under -help, and against the public header."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGE = (ROOT / "docs" / "options.md").read_text()
HEADER = (ROOT / "include" / "petsclmg.h").read_text()
# The rows of the page's tables that begin with an option and give its C function
ROWS = {
    option: {"values": values.split("\\|"), "function": function, "default": default.strip("`")}
    for option, values, function, default in re.findall(r"^\| `(-\w+) ?([^`]*)` \| `(\w+)` \| (.*?) \|", PAGE, re.MULTILINE)
}


@pytest.fixture(scope="module")
def printed(run):
    """Each option of the library in a -help that reaches training, with its default and the rest of its line."""
    text = run("darcy", "-n", 16, "-pc_type", "lmg", "-pc_lmg_train", "-help").stdout
    lines = {}
    for option, default, rest in re.findall(
        r"^ +(-pc_lmg_(?!tao_(?!rprop_|max_it))\w+):? <(?:now )?([^ :>]*)[^>]*>(.*)", text, re.MULTILINE
    ):
        lines.setdefault(option, (default, rest))
    return lines


def test_options_are_those_of_help_with_their_functions(printed):
    assert {option: row["function"] for option, row in ROWS.items()} == {
        option: re.search(r"\((\w+)\) *$", rest)[1] for option, (_, rest) in printed.items()
    }


def test_choices_are_those_of_help(printed):
    choices = {option: re.search(r"\(choose one of\) ([^(]*)", rest) for option, (_, rest) in printed.items()}
    assert {option: found[1].split() for option, found in choices.items() if found} == {
        option: row["values"] for option, row in ROWS.items() if len(row["values"]) > 1
    }


def test_defaults_are_those_of_help(printed):
    """For the defaults that are one value. Under -help, -1 marks a choice that the library makes later."""
    plain = {option: row["default"] for option, row in ROWS.items() if re.fullmatch(r"[\w.-]+", row["default"])}
    assert "-pc_lmg_tao_max_it" in plain
    for option, documented in plain.items():
        actual = printed[option][0].lower()
        if re.match(r"\d", actual):
            assert float(actual) == float(documented), option
        elif actual != "-1":
            assert actual == documented, option


def test_functions_are_those_of_the_header():
    documented = {row["function"] for row in ROWS.values()} | set(re.findall(r"^\| `(\w+)\(", PAGE, re.MULTILINE))
    ours = {function for function in documented if function.startswith(("PCLMG", "TaoRprop"))}
    assert ours == set(re.findall(r"PETSC_EXTERN \w+ (\w+)\(", HEADER))


def test_events_are_those_of_log_view(run):
    log = run("darcy", "-n", 16, "-pc_type", "lmg", "-pc_lmg_train", "-log_view").stdout
    assert set(re.findall(r"^\| `(PCLMG\w+)` \|", PAGE, re.MULTILINE)) == set(re.findall(r"^PCLMG\w+", log, re.MULTILINE))
