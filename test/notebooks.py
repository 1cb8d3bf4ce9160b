"""Runs the tutorials. As a script, it stores their outputs too."""

import sys

import nbformat
from nbclient import NotebookClient


def execute(path, folder):
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": str(folder)}}
    NotebookClient(notebook, timeout=600, record_timing=False, resources=resources).execute()
    return notebook


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    for name in sys.argv[1:]:
        with TemporaryDirectory() as scratch:
            nbformat.write(execute(name, scratch), name)
