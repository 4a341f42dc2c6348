"""What a message tells the user to type exists, and does what it says. The readers' tests follow their own hints."""

import ast
import re
import shlex
from pathlib import Path

import pytest
import typer
from support.studies import command

from dgjax.cli import app

ROOT = Path(__file__).parents[2]


def test_every_flag_in_a_message_exists():
    flags = {flag for each in typer.main.get_command(app).commands.values() for p in each.params for flag in p.opts}
    unknown = {
        (path.name, flag)
        for top in ("dgjax", "models")
        for path in (ROOT / top).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z]", node.value)
        if flag not in {*flags, "--help"}
    }
    assert unknown == set()


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ("check ieee33 18:500", ""),
        ("init ieee33", "other.toml"),
        ("hosting ieee33 --buses 18 --out study.toml", "room"),
    ],
)
def test_the_flag_that_a_refusal_suggests_cures_it(arguments, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").touch()
    refused = command(*shlex.split(arguments))
    assert refused.status == 2
    assert command(*shlex.split(f"{arguments} {re.search(r'--[a-z]+( [0-9]+)?', refused.err)[0]} {value}")).status == 0


@pytest.mark.parametrize(
    ("unit", "value"),
    [("max_kw = 9, min_output = 0.5", ""), ("min_kw = 1, max_kw = 9, min_count = 1", ""), ("count = 1", "= 9")],
)
def test_so_does_the_key(unit, value, tmp_path):
    def check(keys):
        (path := tmp_path / "study.toml").write_text(
            f'feeder = "ieee33"\nobjectives = ["loss"]\nlimits.v_min = 0.9\nunit = [{{{keys}}}]\n', encoding="utf-8"
        )
        return command("check", path, "18:5")

    refused = check(unit)
    hint = re.search(r'\w+ = ("\w+"|true)|(?<=`)\w+(?=`)', refused.err)[0]
    assert (refused.status, check(f"{unit}, {hint} {value}").status) == (2, 0)
