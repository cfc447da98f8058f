"""The docs: their examples give the values they show, their links lead somewhere, and their catalogue is current."""

import ast
import doctest
import json
import os
import pathlib
import pkgutil
import re
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
import shapely
from example_runner import run_python

import geoproj as gp
from geoproj.cli.catalogue import catalogue_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNER = ROOT / "tests" / "example_runner.py"
BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```")


def examples(page):
    """Blocks marked `console` install, test or benchmark, and those marked `text` are output."""
    return [block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if block[0] in ("python", "sh")]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run_in_order_in_an_empty_folder(page, tmp_path):
    (tmp_path / "examples.json").write_text(json.dumps(examples(page)))
    settings = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, RUNNER, "examples.json"],
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.parametrize(
    ("line", "is_right"),
    [
        ("1 / 3  # 0.333", True),
        ("1 / 3  # 0.334", False),
        ("a, b = 2.04, -1e-5  # 2.0, -1.0e-05", True),
        ("a, b = 2.06, -1e-5  # 2.0, -1.0e-05", False),
        ("(1, 2)  # 1", False),
        ("'text'  # 'other'", False),
        ("print([1.5, 2], 'm')  # [1.5, 2] m, as expected", True),
        ("print(1.25)  # 1.26", False),
        ("a = 5  # 3 metres are added", True),
    ],
)
def test_the_values_in_comments_are_checked(line, is_right):
    with nullcontext() if is_right else pytest.raises(AssertionError):
        run_python(line, {})


SOURCES = [path for path in sorted((ROOT / "geoproj").rglob("*.py")) if ">>> " in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_the_examples_in_docstrings(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, names = doctest.DocTestRunner(), {"gp": gp, "pathlib": pathlib, "shapely": shapely}
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and (text := ast.get_docstring(node)):
            runner.run(doctest.DocTestParser().get_doctest(text, names, node.name, str(source), node.lineno))
    assert runner.tries and not runner.failures


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or f"({page.relative_to(ROOT).as_posix()})" in prose(PAGES[0])
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor.startswith("geoproj."):  # in the API reference, which only the site has
            pkgutil.resolve_name(anchor)
        elif anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(target))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_catalogue_is_current():
    assert catalogue_table() in prose(ROOT / "docs" / "catalogue.md"), "run scripts/generate_catalogue.py"
