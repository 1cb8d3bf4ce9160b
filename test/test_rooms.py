"""How the files import each other. ``make lint`` checks the order of the rooms themselves."""

from graphlib import TopologicalSorter

import grimp
import pytest


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("qiskit_phase", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_no_files_import_each_other_in_a_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


def test_a_file_with_a_leading_underscore_is_its_rooms_own(imports):
    trespasses = [
        (module, other)
        for module, others in imports.items()
        for other in others
        if module.split(".")[1:2] != other.split(".")[1:2]
        and any(part.startswith("_") for part in other.split(".")[2:])
    ]
    assert trespasses == []
