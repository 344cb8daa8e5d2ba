"""Starting states that are given as paths."""

import os


def opened(initial: object) -> object:
    """Read `initial` if it names a file."""
    if not isinstance(initial, str | os.PathLike):
        return initial
    from .._files.results import load

    return load(initial)


opened_lattice = opened
