"""Starting states that are given as paths."""

import os


def opened(initial: object) -> object:
    """Read A and B, if `initial` names a file."""
    if not isinstance(initial, str | os.PathLike):
        return initial
    from .._files.inputs import read_amplitudes

    return read_amplitudes(initial)


def opened_lattice(initial: object) -> object:
    """Read x and v, if `initial` names a file."""
    if not isinstance(initial, str | os.PathLike):
        return initial
    from .._files.inputs import read_droplets

    return read_droplets(initial)
