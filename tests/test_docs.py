"""The manual's examples run as written, and its references and links are current."""

import re
import runpy
import shutil
import tomllib

import pytest
from doc_examples import DOCS, read_blocks, run_page

import evsite

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


def test_the_references_are_those_of_the_schemas():
    for page, text in runpy.run_path(DOCS.parent / "tools/write_reference.py")["pages"]():
        assert page.read_text(encoding="utf-8") == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_files_that_the_architecture_names_exist():
    text = (DOCS / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:evsite|agents|sim|opt|analysis|inputs|tests)/[\w./-]*)`", text)
    assert len(paths) > 30
    assert [path for path in paths if not (DOCS.parent / path).exists()] == []


def test_the_toml_examples_use_real_keys(tmp_path):
    blocks = [b for page in PAGES for b in read_blocks(page) if b.language == "toml"]
    assert len(blocks) > 3
    for block in blocks:
        try:
            evsite.load_case("bus24", tomllib.loads(block.text))
        except evsite.InputError as error:
            assert [text for text in error.problems if "there is no file" not in text] == []


def test_the_commands_page_runs(tmp_path):
    assert "0 of 17,520 hours break a limit" in run_page(DOCS / "commands.md", tmp_path).printed[0]


def test_the_experiments_page_runs(tmp_path):
    assert all("peak_mw" in text for text in run_page(DOCS / "experiments.md", tmp_path).printed)


def test_the_travel_page_runs_and_its_tables_are_read(tmp_path):
    assert "Slow plugs in use" in run_page(DOCS / "travel.md", tmp_path).printed[0]
    tables = [block for block in read_blocks(DOCS / "travel.md") if block.language == "csv"]
    for block, kind in zip(tables, ("trips", "roads"), strict=True):
        (tmp_path / "table.csv").write_text(block.text)
        assert evsite.inspect(tmp_path / "table.csv").summary["kind"] == kind


def test_the_report_page_runs(tmp_path):
    shutil.copytree(DOCS.parent / "tests/stored/format-1", tmp_path / "runs/first")
    run_page(DOCS / "report.md", tmp_path)
    assert (tmp_path / "runs/first/report.html").is_file()
