"""Finds the packages, and makes the README a page for a package index."""

import re
from pathlib import Path

from setuptools import find_packages, setup

FOLDERS = {"geoproj": "geoproj", "geoproj_kernels": "kernels"}  # `kernels` is taken on PyPI
MANUAL = """## The manual

The source distribution holds the manual, which starts at `docs/tutorial.md`. Its `CHANGELOG.md` says what to know when
upgrading. `geoproj COMMAND --help` and Python's `help()` describe every command and call. The licence is MIT.
"""


def package_page() -> str:
    """An index does not serve the files beside the README, so pictures and links into the manual would be dead."""
    text = Path("README.md").read_text(encoding="utf-8").partition("## The manual")[0]
    text = re.sub(r"(?m)^!\[.*\n\n", "", text)
    return re.sub(r"\[([^]]*)\]\((?!https?:)[^)]*\)", r"\1", text) + MANUAL


setup(
    package_dir=FOLDERS,
    packages=[*FOLDERS, *(f"{name}.{room}" for name, folder in FOLDERS.items() for room in find_packages(folder))],
    long_description=package_page(),
    long_description_content_type="text/markdown",
)
