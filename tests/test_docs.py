"""Runs the examples in the README and the docs.

Each page runs in an empty folder. A block after `<!-- file: NAME -->` is saved under that name.
Other Python blocks run, and so do the `peakshift` commands in `sh` blocks. Other YAML
blocks must be valid scenarios. Commands that need a second terminal or take long are in `text` blocks.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from cases import ROOT, cli

import peakshift
from peakshift.scenario.load import load_scenario

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n+)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[0] or block[1] in ("python", "yaml") or commands(*block[1:])]


def commands(language, text):
    lines = text.replace("\\\n", " ").splitlines() if language == "sh" else []
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("peakshift ")]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_a_pages_examples_work(page):
    for name, language, text in examples(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "yaml":
            Path("example.yaml").write_text(text, encoding="utf-8")
            assert load_scenario("example.yaml").horizon_us > 0
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", text], capture_output=True, text=True, timeout=120)
            assert done.returncode == 0, f"{text}\n{done.stderr}"
        for words in commands(language, text):
            assert "://" not in " ".join(words), "tests talk only to brokers that they start"
            done = cli(*words)
            assert done.returncode == 0, f"peakshift {shlex.join(words)}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_index_and_the_sites_menu_list_every_page():
    docs = ROOT / "docs"
    listed = re.findall(r"\]\(([^)#]+\.md)", (docs / "index.md").read_text(encoding="utf-8"))
    in_menu = re.findall(r"- (\S+\.md)", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    pages = {page.relative_to(docs).as_posix() for page in docs.glob("*/**/*.md")}
    assert set(listed) == pages
    assert set(in_menu) == pages


def test_the_api_reference_has_every_exported_name():
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: peakshift\.(\w+)", page, re.MULTILINE)) == sorted(peakshift.__all__)


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == peakshift.__version__
