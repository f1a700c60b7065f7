"""The examples in the README and the manual run, and print what the pages show.

The Python blocks of a page share their variables. A text block right after one is its output.
"""

import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(
    r"^```(?:python|pycon)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```)?", re.M | re.S
)
PAGES = [
    path
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if EXAMPLE.search(path.read_text(encoding="utf-8"))
]


@pytest.fixture(autouse=True)
def _no_windows_or_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_the_readme_has_an_example():
    assert ROOT / "README.md" in PAGES


@pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")
@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_examples_run_and_print_what_is_shown(path, capsys):
    text, variables = path.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        code, line = example["code"], text.count("\n", 0, example.start("code"))
        if code.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(code, variables, path.name, path, line)
            assert not doctest.DocTestRunner().run(session, clear_globs=False).failed
            variables = session.globs
            continue
        exec(compile("\n" * line + code, path, "exec"), variables)
        printed = capsys.readouterr().out
        if example["output"] is not None:
            assert printed.split() == example["output"].split(), f"{path.name}, line {line}"
