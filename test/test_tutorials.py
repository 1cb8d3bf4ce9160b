"""What the tutorials store is fit to publish. ``test_docs.py`` runs them."""

import re
from pathlib import Path

import nbformat
import pytest

TUTORIALS = sorted((Path(__file__).parents[1] / "tutorials").glob("*.ipynb"))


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
