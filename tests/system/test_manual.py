"""What the README and the manual tell people to type works."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from agent import Result, Study
from agent.cli import agent as program
from agent.config.spec import MethodSpec, StudySpec
from tests import references
from tests.manual import documented_warnings, read
from tests.support import ROOT

BIN = Path(sys.executable).parent


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert found
    return found


def call(*command):
    variables = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    variables["OMP_NUM_THREADS"] = "1"  # other tests share the cores
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_readme(project):
    """`./dev` finds this environment already set up. Its other command is what runs this test."""
    for name in ("dev", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, name)
    project.write(".venv/installed", call("cat", "pyproject.toml", "constraints.txt"))
    project.write(".venv/bin/pip", "").chmod(0o755)
    script = re.sub(r"\./dev test.*", "", "".join(blocks("README.md", "sh")))
    bounds = re.findall(r"and below (\S+) with", call("bash", "-ec", script))
    assert [1 < float(each) / references.stated("starter") < 1.3 for each in bounds] == [True] * 3
    assert (project.folder / "first.html").exists()


@pytest.mark.slow
def test_the_tutorial_and_the_queries_on_its_study(project):
    shown = call("bash", "-ec", "".join(blocks("docs/tutorial.md", "sh")))
    assert ("Modes: " in shown, "Warning" in shown) == (True, False)
    assert (project.folder / "bracket.html").exists()
    history, highest, crashes, sweep = (
        project.json("query", q) for q in blocks("docs/database.md", "sql")
    )
    assert history[-1]["upper_bound"] == project.status("bracket")["upper_bound"]
    assert (len(highest), crashes, len(sweep)) == (5, [], 1)
    assert "stress" in call("python", "-c", *blocks("docs/database.md", "python"))


@pytest.mark.slow
def test_the_python_page(project):
    lines = call("python", "-c", "".join(blocks("docs/python.md", "python"))).splitlines()
    assert 0 < float(lines[0].split()[0]) < float(lines[-1]) < 1e-3


def test_the_manual_has_every_warning_and_no_other():
    source = "".join(path.read_text() for path in (ROOT / "agent").rglob("*.py"))
    assert sorted(documented_warnings()) == sorted({*re.findall(r'Caution\(\s*"(\w+)"', source)})


@pytest.mark.parametrize(
    ("page", "form", "names"),
    [
        ("commands.md", r"`agent {}\b", program.commands),
        ("results.md", "`{}`", [each.name for each in fields(Result)]),
        ("python.md", r"`{}[(`]", [name for name in vars(Study) if name[0] != "_"]),
        ("study-file.md", r"`\[*{}\b", StudySpec.model_fields.keys() - {"spelling"}),
        ("study-file.md", "`{}`", MethodSpec.model_fields),
    ],
    ids=["commands", "fields", "methods", "tables", "settings"],
)
def test_the_manual_has_every_public_name(page, form, names):
    assert [name for name in names if not re.search(form.format(name), read(page))] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
