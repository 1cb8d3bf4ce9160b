"""The package's errors and warnings in the command's words: flags in the place of keywords."""

import re
from collections.abc import Iterable

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_VALUE = rf"{_QUOTED}|[-+\w]+(?:\.\d[-+\w]*)?"

_NEVER_PROSE = ("dirichlet", "epsilon", "rhs")
"""Keywords that are no ordinary word. Nor is one with an underscore."""

_CALLS = {
    r"(QSVT\(\)\.)?estimate\(problem\)": "`qiskit-phase cost`",
    r"(Problem\.)?from_form|qiskit_phase\.load|shape=(\d+|\(\d+, \d+\))": r"\g<0> in Python",
    r"read_array": "--rhs",
}
"""What the command calls the functions that remedies name."""

_ABOUT_AN_OPTION = re.compile(r"-|(No|The) (boundary|subdomain) (named )?['\"]")


class OptionError(ValueError):
    """A mistake in the options, and not in a file. The command exits with 2."""


def flag_of(keyword: str) -> str:
    """Return the flag of a keyword: ``--merge-within`` for ``merge_within``."""
    return "--" + keyword.replace("_", "-")


def in_flags(message: str, keywords: Iterable[str]) -> str:
    """Rewrite ``order=2`` as ``--order 2``, and the like. What is quoted is the user's, and stays.

    Args:
        message: An error or a warning.
        keywords: Those that the running command has a flag for.
    """
    names = "|".join(keywords)
    pattern = rf"{_QUOTED}|(?<![-\w.])({names})\b(?:=({_VALUE})?|\[({_QUOTED})\])?"
    pattern += f"|(?P<call>{'|'.join(_CALLS)})"

    def rewrite(match: re.Match[str]) -> str:
        keyword, value = match[1], match[2] or match[3]
        if match["call"]:
            return next(re.sub(c, _CALLS[c], match[0]) for c in _CALLS if re.match(c, match[0]))
        # A sentence starts with a small letter only if that begins a keyword.
        opens = message[: match.start()][-2:] in ("", ". ")
        if keyword is None or not (
            match[0] != keyword or opens or "_" in keyword or keyword in _NEVER_PROSE
        ):
            return match[0]
        if value in (None, "True"):
            return flag_of(keyword)
        return f"{flag_of(keyword)} {'none' if value == 'None' else value}"

    return re.sub(pattern, rewrite, message)


def is_option_mistake(error: BaseException, keywords: Iterable[str]) -> bool:
    """Tell whether an error, or what caused it, is about the value of an option."""
    if isinstance(error, OptionError) or _ABOUT_AN_OPTION.match(in_flags(str(error), keywords)):
        return isinstance(error, ValueError)
    return error.__cause__ is not None and is_option_mistake(error.__cause__, keywords)
