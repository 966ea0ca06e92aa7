"""Runs the examples in the README, the docs and the docstrings."""

import doctest
import re
import shlex

import pytest

import projcount
from projcount.api import count, models, sample
from projcount.solvers.exact import GANAK
from support import EXAMPLES, ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SESSIONS = [
    pytest.param(words, output, id=words[:60])
    for page in PAGES
    for block in re.findall(r"```console\n(.*?)```", page.read_text(), re.S)
    for words, output in re.findall(r"^\$ projcount (.*)\n((?:[^$].*\n)*)", block, re.M)
]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("words", "output"), SESSIONS)
def test_commands_print_what_the_docs_show(words, output):
    if not GANAK.is_installed and re.search(r"^calibrate|Method +exact", words + output):
        pytest.skip("pyganak is not installed")
    expected = re.sub(r"\d+\.\d+ s\b", "... s", output)
    for _ in range(5):  # on a busy machine, the wait for an exact answer can run out
        finished = command(*shlex.split(words))
        printed = finished.stdout + finished.stderr
        if "an estimate" not in printed or "an estimate" in expected:
            break
    assert doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS), printed


def test_python_examples():
    runner = doctest.DocTestRunner()
    for page in PAGES:
        text = page.read_text().replace("```", "")
        runner.run(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0))
    for module in (projcount, projcount.core.formula, projcount.compat, count, sample, models):
        for test in doctest.DocTestFinder().find(module):
            runner.run(test)
    assert runner.tries > 15 and not runner.failures


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+\.\w+)?(?:#([\w-]+))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings}


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", PAGES[0].read_text(), re.M)
    assert sorted(ROOT / path for path in listed) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    files = [path for top in ("src", "tests", "benchmarks") for path in (ROOT / top).rglob("*.py")]
    for name in re.findall(r"`([\w/]+\.py)`", page.read_text()):
        assert any(path.match(name) for path in files), name
