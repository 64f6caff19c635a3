"""Run the examples of a page of the manual, in the current folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

# Examples with these need a checkout, or a cluster or bucket of the reader's own.
_NEEDS_MORE = re.compile(
    r"^(\$ )?(make|pip|dask|kubectl|docker) |://|--cluster (?!local)|workflows[/.]", re.M
)


def examples_of(page: Path) -> list[tuple[str, str]]:
    """Each with its language."""
    blocks = re.findall(r"^```(python|sh|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, code) for language, code in blocks if not _NEEDS_MORE.search(code)]


def run_examples(page: Path) -> None:
    names: dict[str, object] = {}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in examples_of(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        if language == "console":
            code = "\n".join(line[2:] for line in code.splitlines() if line.startswith("$ "))
        subprocess.run(["bash", "-ec", code], env=os.environ | {"PATH": path}, check=True)
