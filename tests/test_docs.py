import re

import pytest

import contextlogit
from tests.support import ROOT

PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page_and_notebook():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files = [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    assert [each.name for each in files if f"({each.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_reference_has_every_public_name():
    names = [*contextlogit.__all__, *(name for name in dir(contextlogit.Fit) if not name.startswith("_"))]
    assert set(names) - set(re.findall(r"`(\w+)", prose(ROOT / "docs/python.md"))) == set()
