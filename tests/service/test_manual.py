"""The tutorial and the Python page are run as they are written, and must print what they show."""

import re
import subprocess
import sys

import pytest

from copperplan.guide import MANUAL
from tests.service.harness import CHECKOUT, Installation, fresh_database


def blocks(page):
    """The name before each fenced block, if any, its language and its text."""
    return re.findall(r"(?:^`(\S+)`\n\n)?^```(\w+)\n(.*?)^```", (MANUAL / page).read_text(), re.M | re.S)


@pytest.mark.slow
def test_the_tutorial_ends_in_a_verified_plan(tmp_path):
    script, shown = [f'set -eo pipefail; copperplan() {{ {sys.executable} {CHECKOUT}/manage.py "$@"; }}'], []
    (tmp_path / "plant").mkdir()
    for name, language, text in blocks("tutorial.md"):
        if language == "csv":
            (tmp_path / name).write_text(text)
        else:
            (script if language == "sh" else shown).append(text)
    with fresh_database() as database_url:
        environment = Installation(tmp_path / "home", database_url).environment
        environment = {name: value for name, value in environment.items() if not name.startswith("COPPERPLAN_")}
        done = subprocess.run(
            ["bash", "-c", "\n".join(script)], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    assert len(shown) == 3 and shown[-1].count("verified") == 8
    for text in shown:
        assert text in done.stdout


def test_the_python_page_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, language, text in blocks("python.md"):
        if language == "python":
            exec(text, names)
        else:
            assert capsys.readouterr().out == text
    assert (tmp_path / "problem.npz").exists() and not capsys.readouterr().out
