"""A fitted experiment, and what it predicts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, validation
from .._base.caching import cached_property
from .._base.results import HoldsResult, categories, describe, labelled
from .._base.types import FilePath, Floats
from .apparatus import arguments_in
from .experiment import Experiment, decay_times
from .files import load
from .tracks import measure
from .unit_checks import quietly

_METHODS = ("rest", "orbit", "run")
# The longest steps in a logarithm by which errors are passed on: to an exact number, and to a mean
# over a run, whose own scatter would hide a short step.
_FINE, _COARSE = 1e-4, 1e-2
_RELAXATIONS, _TIMES = 100, (3e3, 3e4)  # a run's length, in 1 / |ν_c − ν|; and its limits


def _onset(bath: Experiment) -> Floats:
    onset = bath.ring.onset()
    seconds = (onset.memory or np.nan) * bath.time_scale
    frequency = np.nan if onset.omega is None else onset.omega / (2 * np.pi * bath.time_scale)
    return np.array([seconds, 1 - (bath.damping_time or np.nan) / seconds, frequency])


def _orbit(level: dict[str, Any], bath: Experiment) -> Floats:
    orbit = bath.orbit(**level)
    return np.array([orbit.swing, orbit.frequency])


def _run(level: dict[str, Any], t_end: float, bath: Experiment) -> Floats:
    """Those two over its second half, and their errors."""
    run = bath.simulate(
        **level, t_end=t_end * bath.time_scale, save_every=bath.time_scale / 2, tol=1e-7
    )
    found = measure(run.isel(time=slice(run.sizes["time"] // 2, None)))
    pairs = [[found[x + end] for x in ("amplitude", "angular_frequency")] for end in ("", "_error")]
    return np.ravel(np.nan_to_num(pairs, nan=0) / np.array([1, 2 * np.pi]))


class Fit(HoldsResult):
    """An experiment that `hl.fit` has found. `hl.save` keeps it, and `hl.plot.result` draws it.

    Args:
        saved: The file of a fit, or what `hl.load` returns of it.
    """

    def __init__(self, saved: xr.Dataset | FilePath) -> None:
        result = saved if isinstance(saved, xr.Dataset) else load(saved, lazy=False)
        self._result = validation.accept(
            result, "this needs a saved fit", "estimate", "standard_error"
        )

    def __repr__(self) -> str:
        lines = [
            f"{k} = {getattr(self.experiment, k):.6g} ± {x:.2g}" for k, x in self.errors.items()
        ]
        lines += [f"not fixed: {each}" for each in self.not_fixed]
        lines += [f"no errors, since {self.faults}"] * bool(self.faults)
        return "\n  ".join([f"Fit, with a misfit of {self.misfit:.3f}:", *lines])

    def result(self) -> xr.Dataset:
        """All of it as a result.

        Returns:
            Its numbers, with the films' `x` and the model's `x_fitted`.
        """
        return self._result.copy()

    @cached_property
    def experiment(self) -> Experiment:
        """The start, with the values that fit best. Its `write` makes an experiment's file."""
        with quietly():
            return Experiment(**arguments_in(self._result))

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each varied value, in SI units; NaN unless the status is "ok"."""
        return dict(self._result["standard_error"].to_series().items())

    @property
    def correlations(self) -> pd.DataFrame:
        """Between those errors."""
        return pd.DataFrame(self._result["error_correlation"].to_pandas())

    @property
    def not_fixed(self) -> list[str]:
        """The products of powers of the values whose error is over 10 %."""
        return [each for each in self._result.attrs["not_fixed"].split("; ") if each]

    @property
    def misfit(self) -> float:
        """The residuals over the worst film's own errors; about 1 if the model describes it."""
        return float(self._result.attrs["misfit"])

    @property
    def status(self) -> str:
        """It is "ok", or "misfit" if the model does not describe the films."""
        return str(self._result.attrs["status"])

    @property
    def faults(self) -> str:
        """What shows a misfit, in words."""
        return str(self._result.attrs["faults"])

    def _error_of(self, function: Callable[[Experiment], Floats], longest: float) -> Floats:
        """By central differences along the principal axes of the errors."""
        if self.status != "ok":
            return np.array(np.nan)
        bath, values = self.experiment, self._result["estimate"].values
        shares = self._result["standard_error"].values / values
        variances, axes = np.linalg.eigh(self.correlations.to_numpy() * np.outer(shares, shares))

        def at(step: Floats) -> Floats:
            own: Any = dict(zip(self.errors, values * np.exp(step), strict=True))
            return function(replace(bath, **own))

        slopes = []
        for error, axis in zip(np.sqrt(np.abs(variances)), axes.T, strict=True):
            step = min(error, longest)
            slopes.append((at(step * axis) - at(-step * axis)) * error / (2 * step))
        return np.asarray(np.linalg.norm(slopes, axis=0))

    def _motion(
        self, level: dict[str, Any], onset: float, *, is_calm: bool, with_errors: bool
    ) -> tuple[int, Floats, Floats]:
        """The method, the swing and the frequency, and their errors."""
        bath, unknown = self.experiment, np.full(2, np.nan)
        seconds = float(decay_times(bath, level.get("decay_time"), level.get("forcing")))
        if seconds <= onset * (1 + 1e-9):
            is_sure = is_calm and bath.ring.onset().kind != "subcritical"
            return 0, np.array([0, np.nan]), np.array([0.0 if is_sure else np.nan, np.nan])
        try:
            if float(bath.orbit(**level).floquet()["growth"].max()) < 0:
                orbit = partial(_orbit, level)
                return (
                    1,
                    orbit(bath),
                    self._error_of(orbit, _FINE) * np.ones(2) if with_errors else unknown,
                )
        except ValueError:  # it has none
            pass
        t_end = np.clip(
            _RELAXATIONS / np.nan_to_num(bath.time_scale * (1 / onset - 1 / seconds), nan=1),
            *_TIMES,
        )
        found = (run := partial(_run, level, float(t_end)))(bath)
        passed = self._error_of(lambda other: run(other)[:2], _COARSE) if with_errors else unknown
        return 2, np.where([True, found[1] > 0], found[:2], np.nan), np.hypot(found[2:], passed)

    def predict(self, forcing: ArrayLike = (), *, errors: bool = True) -> xr.Dataset:
        """The onset, and the motion at other forcings, with their standard errors.

        Args:
            forcing: Values of γ/γ_F or, without a `damping_time`, decay times in seconds. By
                default there are none.
            errors: Find the errors of the motion, which takes most of the time.

        Returns:
            `onset_forcing`, `onset_decay_time` and `onset_frequency`; and for each forcing the root
            mean square `swing`, in metres, and the `frequency`, in hertz. Each has its error, as
            `swing_error` and so on. The `method` is "orbit" where the uniform oscillation is
            stable, "rest" before the onset, and otherwise "run": a mean over a long run from rest.
            The error of "rest" is NaN within three errors of the onset, and where that is
            subcritical, since droplets that already swing may then go on.
        """
        bath, name = self.experiment, "forcing" if self.experiment.damping_time else "decay_time"
        levels = (
            checks.values(name, forcing, allow_zero=True).ravel()
            if np.size(forcing)
            else np.zeros(0)
        )
        with quietly():
            onset, error = _onset(bath), self._error_of(_onset, _FINE) * np.ones(3)
            calm = (onset - 3 * error)[int(name == "forcing")]  # surely before the onset
            rows = [
                self._motion({name: x}, onset[0], is_calm=x < calm, with_errors=errors)
                for x in levels
            ]
        numbers = np.reshape([row[1:] for row in rows], (len(rows), 2, 2))
        variables: dict[str, Any] = {}
        for k, each in enumerate(("swing", "frequency")):
            own = {"units": "Hz", "long_name": "frequency of the oscillation"} if k else {}
            variables |= {
                each: (name, numbers[:, 0, k], own),
                f"{each}_error": (name, numbers[:, 1, k], own),
            }
        variables["method"] = categories((name,), np.array([row[0] for row in rows], int), _METHODS)
        for k, each in enumerate(("onset_decay_time", "onset_forcing", "onset_frequency")):
            variables |= {each: onset[k], f"{each}_error": error[k]}
        attrs = {"model": "lattice", "n": bath.n, "units": "SI", "status": self.status}
        return labelled(xr.Dataset(variables, {name: levels}, describe("prediction", attrs)))
