"""The manual's examples run as they stand, and its links lead somewhere."""

import re
from pathlib import Path

import imageio.v3 as iio
import pytest
import skimage.data

from workflows.manual import samples
from workflows.manual.examples import examples_of, run_examples

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize("page", list(filter(examples_of, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.parent.name == "walk-throughs":
        samples.write_all()
    iio.imwrite("photo.png", skimage.data.camera()[:200, 150:400])
    run_examples(page)


def test_the_samples_replace_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("slide.tif").write_text("mine")
    with pytest.raises(SystemExit, match=r"slide\.tif is here already"):
        samples.write_all()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
