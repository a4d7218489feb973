"""The Python that the README, the manual and the notebook show."""

import doctest
import re
from pathlib import Path

import hydla
import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_works_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```(python|pycon)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), {}
    assert blocks
    for kind, text in blocks:
        if kind == "python":
            exec(text, names)
            continue
        test = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
        assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False).failed == 0
        names = test.globs


def test_the_package_docstring():
    assert doctest.testmod(hydla) == (0, 3)


def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "python" / "tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {kind for cell in notebook.cells for own in cell.get("outputs", []) for kind in own.get("data", {})}
    assert {"text/html", "image/png"} <= shown
