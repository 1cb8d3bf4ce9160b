"""The README, the manual, the recipes and the tutorials do what they show."""

import re

import matplotlib.pyplot as plt
import nbformat
import pytest
from notebooks import execute
from pages import EXAMPLE, OUTPUT, RECIPES, ROOT, pictures, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted(ROOT.glob("tutorials/*.ipynb"))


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
    run(page.read_text("utf-8"))


@pytest.mark.filterwarnings("error::UserWarning:__main__")
@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
def test_recipe_runs_alone_and_gives_what_its_page_shows(recipe, empty_folder, capsys):
    (code,) = EXAMPLE.findall(recipe)
    assert "assert " in code
    run(recipe)
    printed = capsys.readouterr().out
    assert printed
    if shown := OUTPUT.search(recipe):  # A page shows no output that depends on random noise.
        assert printed == shown[1]
    assert {path.name for path in empty_folder.glob("*.png")} == pictures(recipe)


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda p: p.name)
def test_tutorial_is_stored_with_outputs_and_its_assertions_hold(path, tmp_path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert any("assert " in cell.source for cell in cells)
    execute(path, tmp_path)


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda p: p.name)
def test_stored_outputs_hold_no_warning_or_path_and_links_lead_to_files(path):
    for cell in nbformat.read(path, as_version=4).cells:
        for output in cell.get("outputs", []):
            text = output.get("text") or output.get("data", {}).get("text/plain", "")
            assert output.output_type != "error"
            assert output.get("name") != "stderr", text
            assert not re.search(r"(?<!\w)/\w+/|[A-Z]:\\", text), text
        for target in re.findall(r"\]\((\w+\.ipynb)\)", cell.source):
            assert (path.parent / target).is_file()
