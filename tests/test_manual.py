"""What the manual points to exists, and its API reference is current."""

import dataclasses
import re
import runpy
from pathlib import Path

import pytest

import lcsys

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def prose(page):
    """Return a page without its blocks of code."""
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """Return the anchors that GitHub gives the headings of a page."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_relative_links_resolve(page):
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))
    assert [link for link in links if not resolves(page, link)] == []


def test_the_api_reference_is_current():
    expected = runpy.run_path(str(DOCS / "make_api.py"))["render"]()
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    assert page.splitlines() == expected.splitlines(), "Run `python docs/make_api.py`."


def column_of_the_papers(index):
    """Return the names in one column of the tables of results, each row of which must have one."""
    tables = re.findall(r"^\| result .*\n.*\n((?:\|.*\n)+)", prose(DOCS / "papers.md"), re.M)
    rows = "".join(tables).splitlines()
    cells = [re.findall(r"`(.*?)`", row.split("|")[1 + index]) for row in rows]
    assert len(tables) == 5
    assert all(cells)
    return sorted({name for cell in cells for name in cell})


def is_public(name):
    *path, last = name.split(".")
    owner = lcsys
    for part in path:
        owner = getattr(owner, part, None)
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return last in [*getattr(owner, "__all__", dir(owner)), *(field.name for field in fields)]


def is_a_test(name):
    file, test = name.split("::")
    path = ROOT / "tests" / file
    return path.exists() and f"\ndef {test}(" in path.read_text(encoding="utf-8")


def test_the_functions_that_cover_the_papers_exist():
    assert [name for name in column_of_the_papers(1) if not is_public(name)] == []


def test_the_tests_that_cover_the_papers_exist():
    assert [name for name in column_of_the_papers(2) if not is_a_test(name)] == []
