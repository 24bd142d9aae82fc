"""The versions that a result depends on."""

import platform
from importlib.metadata import version


def versions(*more: str) -> dict[str, str]:
    """Of Python, dbs-gym, the libraries that compute its results, and any `more`."""
    names = ("dbs-gym", "gymnasium", "numpy", "scipy", "numba", *more)
    return {"python": platform.python_version()} | {name: version(name) for name in names}
