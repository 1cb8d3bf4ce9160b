"""The ``qiskit-phase`` command. Each module here adds one subcommand with ``register``."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from qiskit_phase import __version__
from qiskit_phase._support.progress import progress_everywhere
from qiskit_phase.cli import _convert, _cost, _demo, _info, _modes, _solve
from qiskit_phase.cli._messages import in_flags, is_option_mistake
from qiskit_phase.cli._report import plain_text

__all__ = ["main"]


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line. Flags are never abbreviated, so new ones break no script."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"qiskit-phase: error: {plain_text(message)} (see '{self.prog} --help')\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on ``argv``, or on the process's arguments, and return its exit status."""
    parser = _Parser(prog="qiskit-phase", description="Finite-element problems as Pauli operators.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (_demo, _info, _convert, _solve, _cost, _modes):
        module.register(commands)
    args = parser.parse_args(argv)
    keywords = vars(args).keys() - {"file", "run"}

    def complain(kind: str, message: object) -> None:
        text = plain_text(in_flags(str(message), keywords))
        print(f"qiskit-phase: {kind}: {text}", file=sys.stderr)

    with warnings.catch_warnings(), progress_everywhere():
        warnings.showwarning = lambda message, *where: complain("warning", message)
        try:
            return args.run(args) or 0
        except BrokenPipeError:
            sys.stdout = None  # The reader has left; flushing at exit would fail again.
            return 141
        except OSError as error:
            named = error.filename and error.strerror
            complain("error", f"{error.strerror}: {error.filename!r}" if named else error)
            return 1
        except (ValueError, MemoryError, ImportError) as error:
            complain("error", str(error) or "Out of memory. Use a smaller problem.")
            return 2 if is_option_mistake(error, keywords) else 1
        except KeyboardInterrupt:
            print("qiskit-phase: interrupted", file=sys.stderr)
            return 130
