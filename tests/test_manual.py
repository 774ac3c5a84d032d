"""The manual's links lead somewhere, and the README's commands run as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.programs import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_names_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links(README)}


@pytest.mark.system
def test_the_readmes_example_runs(tmp_path):
    script = re.search(r"## Use it.*?```sh\n(.*?)```", README.read_text(), re.DOTALL)[1]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = ["sh", "-e", "-c", script]
    out = subprocess.check_output(shell, cwd=tmp_path, env=os.environ | {"PATH": path}, text=True)
    assert "Joints at the end" in out
    assert (tmp_path / "report/report.html").exists()
