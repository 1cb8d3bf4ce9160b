"""The public names and their parameters are a promise. Add to the list; never take from it."""

import importlib
import inspect
from pathlib import Path

import pytest

from qiskit_phase.cli import main

PINNED = Path(__file__).with_name("interface.txt")
MODULES = ["assembly", "circuits", "cli", "encoding", "fem", "paper", "solvers", "visualization"]
MADE_BY_USERS = {"Encoding", "Mesh", "SeparatorOrdering", "VQLS", "HHL", "QSVT"}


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


def interface():
    seen = set()
    for path in ["qiskit_phase", *(f"qiskit_phase.{module}" for module in MODULES)]:
        module = importlib.import_module(path)
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            yield from [f"{path}.{name}"] if thing in seen else describe(f"{path}.{name}", thing)
            seen.add(thing)


def flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.partition("\n\n")[0]
    found = sorted(word.strip("[]") for word in usage.split() if word.startswith("[-"))
    return " ".join(["qiskit-phase", command, *found])


def test_public_names_parameters_and_flags(capsys):
    commands = [flags(command, capsys) for command in ("demo", "info", "convert", "solve")]
    assert [*interface(), *commands] == PINNED.read_text().splitlines()
