"""The public names, parameters and flags are a promise, so ``interface.txt`` only gains lines.

A call that gains a parameter gets a second line, and its first must still hold. Run this file to
add the lines that are missing.
"""

import ast
import contextlib
import importlib
import inspect
import io
import re
from pathlib import Path

import pytest

from qiskit_phase.cli import main

PINNED = Path(__file__).with_name("interface.txt")
MODULES = [
    *("assembly", "circuits", "cli", "encoding", "fem", "io", "mesh", "paper", "problem"),
    *("solvers", "visualization"),
]
MADE_BY_USERS = {"Encoding", "Mesh", "SeparatorOrdering", "VQLS", "HHL", "QSVT", "Modes"}


def parameters(function):
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))


def describe(name, thing):
    if not inspect.isclass(thing):
        yield name + parameters(thing)
        return
    yield name + (parameters(thing) if thing.__name__ in MADE_BY_USERS else "")
    members = set() if issubclass(thing, Warning) else set(dir(thing))
    for member in sorted(members | set(getattr(thing, "__dataclass_fields__", ()))):
        value = getattr(thing, member, None)
        if not member.startswith("_"):
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{parameters(value) if is_method else ''}"


def help_text(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def interface():
    seen = set()
    for path in ["qiskit_phase", *(f"qiskit_phase.{module}" for module in MODULES)]:
        module = importlib.import_module(path)
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            yield from [f"{path}.{name}"] if thing in seen else describe(f"{path}.{name}", thing)
            seen.add(thing)
    for command in re.findall(r"(?m)^    (\w+) ", help_text()):
        usage = help_text(command).partition("\n\n")[0]
        found = sorted(word.strip("[]") for word in usage.split() if word.startswith("[-"))
        yield " ".join(["qiskit-phase", command, *found])


def subject(line):
    return re.match(r"qiskit-phase \w+|[\w.]+", line)[0]


def arguments(line):
    """The positional names in order, and each parameter's default (``None`` if it has none)."""
    found = ast.parse(f"def f{line.removeprefix(subject(line))}: pass").body[0].args
    positional = [argument.arg for argument in found.args]
    names = positional + [argument.arg for argument in found.kwonlyargs]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    return positional, {n: d and ast.unparse(d) for n, d in zip(names, defaults, strict=True)}


def honours(new, old):
    """Whether every use that the line ``old`` allows means the same under ``new``."""
    if "(" not in old:
        return old == subject(new) or set(old.split()) <= set(new.split())
    if "(" not in new:
        return False
    (old_order, old_defaults), (new_order, new_defaults) = arguments(old), arguments(new)
    return (
        new_order[: len(old_order)] == old_order
        and all(n in new_defaults and d in (None, new_defaults[n]) for n, d in old_defaults.items())
        and all(new_defaults[name] for name in new_defaults.keys() - old_defaults.keys())
    )


def test_every_pinned_line_still_holds():
    today = {subject(line): line for line in interface()}
    pinned = PINNED.read_text().splitlines()
    assert [old for old in pinned if not honours(today.get(subject(old), "gone"), old)] == []


def test_everything_public_is_pinned():
    assert set(interface()) - set(PINNED.read_text().splitlines()) == set()


@pytest.mark.parametrize(
    ("new", "holds"),
    [
        ("f(a, b=None, c=2, *, d=1, e=0)", True),
        ("f(b, a, *, d=1)", False),
        ("f(a, b, *, d=2)", False),
        ("f(a, b, *, d=1, e)", False),
        ("f(a, *, b, d=1)", False),
        ("f(a, b)", False),
        ("f", False),
    ],
)
def test_what_counts_as_a_break(new, holds):
    assert honours(new, "f(a, b, *, d=1)") is holds


if __name__ == "__main__":
    lines = dict.fromkeys([*PINNED.read_text().splitlines(), *interface()])
    PINNED.write_text("\n".join(sorted(lines, key=lambda line: line.startswith("qiskit-"))) + "\n")
