"""Libraries that only some features need."""

import importlib
from types import ModuleType

EXTRAS = {
    "distributed": ("cluster", "distributed>=2024.8"),
    "h5py": ("formats", "h5py>=3.11"),
    "matplotlib": ("visualization", "matplotlib>=3.10"),
    "meshioplusplus": ("formats", "meshioplusplus>=17.21,<18"),
    "netCDF4": ("formats", "netCDF4>=1.7"),
    "nlft_qsp": ("qsvt", "nlft-qsp>=2.1"),
    "pyarrow": ("parquet", "pyarrow>=17"),
}
"""Each library's extra and requirement. A test holds them equal to ``pyproject.toml``."""


def install_hint(library: str) -> str:
    """Say how to get a library. This package is not on PyPI, so pip is never given its name."""
    if library not in EXTRAS:
        return f"Install it with: pip install {library}"
    extra, requirement = EXTRAS[library]
    return (
        f"Install it with: pip install '{requirement}' (or pip install '.[{extra}]' in a clone of "
        "qiskit-phase)"
    )


def require(module: str) -> ModuleType:
    """Import ``module``, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise ImportError(
            f"This needs {library}, which could not be imported ({error}). {install_hint(library)}",
            name=module,
        ) from error
