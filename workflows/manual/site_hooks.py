"""MkDocs hooks that add the README, the contributors' page and the API reference to the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import gigadenoise

ROOT = Path(__file__).resolve().parents[2]


def on_files(files: Files, config: Any) -> Files:
    entries = "\n\n".join(f"::: gigadenoise.{name}" for name in gigadenoise.__all__)
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8"),
        "CONTRIBUTING.md": (ROOT / "CONTRIBUTING.md").read_text("utf-8"),
        "reference.md": f"# API reference\n\n{entries}\n",
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=re.sub(r"\]\(docs/", "](", text)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../CONTRIBUTING.md", "](CONTRIBUTING.md")
