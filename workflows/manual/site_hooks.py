"""MkDocs hooks that add the README, the contributors' page and the two references to the site."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from mkdocs.structure.files import File, Files
from typer.testing import CliRunner

import gigadenoise
from gigadenoise._cli.app import app

ROOT = Path(__file__).resolve().parents[2]


def on_files(files: Files, config: Any) -> Files:
    names = (*gigadenoise.__all__, "covariance", "beamforming")
    entries = "\n\n".join(f"::: gigadenoise.{name}" for name in names)
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8"),
        "CONTRIBUTING.md": (ROOT / "CONTRIBUTING.md").read_text("utf-8"),
        "reference.md": f"# API reference\n\n{entries}\n",
        "options.md": "\n\n".join(["# Command reference", *_helps()]),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=re.sub(r"\]\(docs/", "](", text)))
    return files


def _helps() -> Iterator[str]:
    for name in typer.main.get_group(app).commands:
        printed = CliRunner().invoke(app, [name, "--help"], prog_name="gigadenoise").stdout
        yield f"## {name}\n\n```text\n{printed}```"


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../CONTRIBUTING.md", "](CONTRIBUTING.md")
