"""A hook of MkDocs that adds the pages at the top of the repository to the site."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, address in {**PAGES, "LICENSE": "LICENSE"}.items():
        files.append(File.generated(config, address, content=(ROOT / name).read_text(encoding="utf-8")))
    return files


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    """In the site, all pages lie side by side, and the classes of the catalogue link to the API reference."""
    if page.file.src_uri == "catalogue.md":
        markdown = re.sub(
            r"(?m)^\| ((?:atlas\.)?[A-Z]\w+) (?=(.*\|){6}$)", r"| [\1](reference.md#geoproj.\1) ", markdown
        )
    markdown = re.sub(r"(?m)^!\[.*\]\((.*)\)$", r"[\g<0>](\1)", markdown)  # a click shows a picture at its full size
    markdown = re.sub(r"(?m)^```(console|sh)$", "```{.sh .command}", markdown)  # Pygments greys `console` as output
    return re.sub(r"\]\((?:docs/|\.\./)?([\w./-]+)", lambda link: f"]({PAGES.get(link[1], link[1])}", markdown)
