import pytest

from qiskit_phase.cli._messages import in_flags

KEYWORDS = ["order", "ordering", "scaling", "merge_within", "dirichlet", "source", "rhs"]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use order=2.", "Use --order 2."),
        ("Pass scaling=True, or ordering='natural'.", "Pass --scaling, or --ordering 'natural'."),
        ("merge_within=1.5e-09 joins two.", "--merge-within 1.5e-09 joins two."),
        ("It failed. source must be a number.", "It failed. --source must be a number."),
        ("Give it with rhs=, or dirichlet=None.", "Give it with --rhs, or --dirichlet none."),
        (
            "Read it with read_array, or shape=(2, 3).",
            "Read it with --rhs, or shape=(2, 3) in Python.",
        ),
        ("dirichlet['a b'] is wrong.", "--dirichlet 'a b' is wrong."),
    ],
)
def test_keywords_become_flags(message, expected):
    assert in_flags(message, KEYWORDS) == expected


@pytest.mark.parametrize(
    "message",
    [
        "Mesh both at one order, with the source in view.",
        "The mesh's file 'order=2.msh' has \"it's merge_within\".",
        "--order is for meshes, and tol=3 has no flag.",
    ],
)
def test_prose_and_the_users_text_stay(message):
    assert in_flags(message, KEYWORDS) == message
