"""Sphinx's settings."""

import qiskit_phase

project = "qiskit-phase"
release = qiskit_phase.__version__
project_copyright = "2026, the qiskit-phase contributors"

extensions = ["myst_nb", "qiskit_sphinx_theme", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**.ipynb_checkpoints"]
html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_show_sphinx = False

myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings say what each argument takes, more readably.
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def _hide_constructors(app, kind, name, thing, options, signature, returns):
    """Users get results from functions, so a result's constructor is no part of the interface."""
    made_by_users = name.rpartition(".")[2] in ("Encoding", "Mesh", "SeparatorOrdering")
    if kind == "class" and not made_by_users and not hasattr(thing, "solve"):
        return "", None
    return None


def setup(app):
    """Register the hook."""
    app.connect("autodoc-process-signature", _hide_constructors)
