"""The files that a command writes: their names are checked before the work that fills them."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from qiskit_phase._support import atomic, checks
from qiskit_phase._support.caution import warn
from qiskit_phase.cli._messages import OptionError
from qiskit_phase.cli._values import table_paths

_READ = ("file", "rhs", "coordinates", "mass")
WRITTEN = {"output": "-o", "terms": "--terms", "plot": "--plot"}


def add_overwrite_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--overwrite``."""
    parser.add_argument("--overwrite", action="store_true", help="replace existing output")


def check_outputs(args: argparse.Namespace, **extensions: Sequence[str]) -> None:
    """Refuse an output that would replace an input, another output, or a file unasked.

    Args:
        args: The command's options.
        **extensions: For each output that is a single file, the extensions that it may have.
    """
    paths = {name: path for name, path in vars(args).items() if path is not None}
    inputs = [paths[name] for name in _READ if name in paths] + table_paths(args)
    taken = {Path(os.path.realpath(path)): "the input file" for path in inputs}
    for name in filter(paths.__contains__, WRITTEN):
        path, flag = paths[name], WRITTEN[name]
        if name in extensions and Path(path).suffix.lower() not in extensions[name]:
            raise OptionError(
                f"{flag} must end in {checks.listing(extensions[name])}, got {path!r}."
            )
        target = atomic.check_target(path, overwrite=True)
        if target in taken or (name in extensions and target.is_dir()):
            what = taken.get(target, "a folder")
            raise OptionError(f"{path!r} is {what}. Choose another name for {flag}.")
        atomic.check_target(path, args.overwrite)
        taken[target] = f"the output of {flag}"
    if args.overwrite and not paths.keys() & WRITTEN.keys():
        warn("--overwrite has no effect, since no file is written.")
