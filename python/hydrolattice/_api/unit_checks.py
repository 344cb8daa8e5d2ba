"""Values that are far from any experiment with droplets, and the slip of units behind them."""

import warnings
from contextlib import AbstractContextManager
from typing import NamedTuple

from .._base import checks


class _Range(NamedTuple):
    least: float
    most: float
    unit: str
    slips: dict[str, float]  # other units, by their size in that one


_LENGTHS = {"millimetres": 1e-3, "centimetres": 1e-2, "micrometres": 1e-6}
_TIMES = {"milliseconds": 1e-3}
_RANGES = {
    "mass": _Range(1e-9, 1e-4, "kg", {"milligrams": 1e-6, "grams": 1e-3, "micrograms": 1e-9}),
    "drag": _Range(1e-8, 1e-3, "kg/s", {"mg/s": 1e-6, "g/s": 1e-3}),
    "wavelength": _Range(5e-4, 5e-2, "m", _LENGTHS),
    "radius": _Range(2e-3, 1, "m", _LENGTHS),
    "bounce_period": _Range(2e-3, 0.3, "s", _TIMES),
    "decay_length": _Range(2e-4, 0.3, "m", _LENGTHS),
    "wave_amplitude": _Range(1e-9, 5e-4, "m", {"micrometres": 1e-6, "millimetres": 1e-3}),
    "diameter": _Range(0, 1e-2, "m", _LENGTHS),
    "gravity": _Range(0.5, 100, "m/s²", {"cm/s²": 1e-2}),
    "damping_time": _Range(1e-3, 1, "s", _TIMES),
    "decay_time": _Range(1e-3, 15, "s", _TIMES),
}


def quietly() -> AbstractContextManager[None]:
    """For experiments whose values the user has not typed."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def is_likely(name: str, value: float) -> bool:
    return name not in _RANGES or _RANGES[name].least <= value <= _RANGES[name].most


def warn_if_unlikely(name: str, value: float) -> None:
    if is_likely(name, value):
        return
    least, most, unit, slips = _RANGES[name]
    fits = [
        f"{k}, it is {value * x:.4g} {unit}" for k, x in slips.items() if least <= value * x <= most
    ]
    advice = (
        f"If it is in {fits[0]}" if fits else f"Usual values lie between {least:g} and {most:g}"
    )
    if name == "bounce_period" and least <= 2 / value <= most:
        advice = f"If it is the bath's frequency in hertz, the period is {2 / value:.4g} s"
    checks.warn(f"{name} = {value:g} {unit} is far from any experiment with droplets. {advice}")


def warn_if_in_metres(name: str, value: float) -> None:
    """Warn if a length that is counted in wavelengths seems to be given in metres."""
    if value < 0.05:
        checks.warn(
            f"{name} = {value:g} is counted in wavelengths, and is far from any experiment with "
            "droplets. If it is in metres, divide it by the wavelength, or use an Experiment"
        )
