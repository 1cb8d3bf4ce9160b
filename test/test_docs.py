"""The README, the manual, the recipes and the tutorials do what they show."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from notebooks import execute

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OUTPUT = re.compile(r"^```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"^!\[.*\]\((.*)\)$", re.MULTILINE)
OPTIONAL_IMPORT = re.compile(r"^import (openfermion|pennylane)\b", re.MULTILINE)
RECIPES = [
    pytest.param(section, id=f"{page.stem}: {section.splitlines()[0]}")
    for page in sorted((ROOT / "docs" / "recipes").glob("*.md"))
    for section in page.read_text("utf-8").split("\n## ")[1:]
]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, empty_folder):
    namespace = {}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(example, page.name, "exec"), namespace)


@pytest.mark.filterwarnings("error::UserWarning:__main__")
@pytest.mark.parametrize("recipe", RECIPES)
def test_recipe_runs_alone_and_gives_what_its_page_shows(recipe, empty_folder, capsys):
    (code,) = EXAMPLE.findall(recipe)
    assert "assert " in code
    for library in OPTIONAL_IMPORT.findall(code):
        pytest.importorskip(library, reason=f"this recipe needs `pip install {library}`")
    exec(compile(code, "recipe", "exec"), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert printed
    if shown := OUTPUT.search(recipe):  # A page shows no output that depends on random noise.
        assert printed == shown[1]
    drawn = {path.name for path in empty_folder.glob("*.png")}
    assert drawn == {Path(link).name for link in PICTURE.findall(recipe)}


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda p: p.name)
def test_tutorial_is_stored_with_outputs_and_its_assertions_hold(path, tmp_path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert any("assert " in cell.source for cell in cells)
    execute(path, tmp_path)
