"""The manual names everything, its links lead somewhere, and its first examples run."""

import re

import pytest

import crn_bandit_agents
import crn_bandit_env
import interface
from crn_bandit_agents import kernel
from crn_bandit_agents.tables.frames import Frames
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def test_the_reference_has_every_public_name():
    named = set(re.findall(r"`(?:crn-bandit )?(\w+)", prose(ROOT / "docs/reference.md")))
    members = [name for name in vars(Frames) if not name.startswith("_")]
    for names in (crn_bandit_env.__all__, crn_bandit_agents.__all__, kernel.__all__, members):
        assert set(names) - named == set()
    assert set(interface.flags()) - named == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in anchors, file
    assert page.name == "README.md" or f"docs/{page.name}" in prose(PAGES[0])


@pytest.mark.parametrize("page", ["README.md", "docs/publishing.md"])
def test_the_first_example_draws_its_figure(here, page):
    exec(re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1], {})
    assert (here / "regret.pdf").read_bytes().startswith(b"%PDF")
