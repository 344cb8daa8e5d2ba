"""How the droplets are swept, and the states that only they have."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.types import Complexes, Floats
from ..._lattice.system import LatticeSystem
from ..._system.base import Parts, System
from ..._theory.onset import nu_from_mu
from ..coherence import longest_stretch
from .model import Model
from .regimes import IRREGULAR, Rules

_PROBE_TOLERANCE = 1e-7
_WORK_A_STEP = 1e9  # for 31 droplets
_LONGEST_TIME_SCALE = 20  # periods
# Below and above these shares of the ring's large swings, a droplet rests and swings.
_RESTING, _SWINGING = 0.3, 0.7


class DropletModel(Model):
    system: LatticeSystem

    # The running means leave a ripple in the swing.
    rules = Rules(flat=1e-2, rigid=2e-2, noise=3e-3, nothing=1e-4)
    is_paced, frames_a_round = True, 16000
    bounds = ("a_min", "a_max", "v_min", "v_max", "drift", "gap_min", "defects", "passed")
    own_regimes = (
        "rest",
        "rest with defects",
        "rotation",
        "spacing defects",
        "solitary wave",
        "passing each other",
        "two domains",
        "noisy",
    )

    @property
    def work_a_step(self) -> float:
        return _WORK_A_STEP * max(0.9, self.system.n / 31) ** 2  # a larger ring is slower, too

    @property
    def probe(self) -> System:
        tol = max(self.system.stepping.tol, _PROBE_TOLERANCE)
        return self.system.stepped(tangents=2, slow=False, tol=tol)

    def controls(self, name: str, values: object) -> Floats:
        given, nu_c = checks.values(name, values).ravel(), self.system.stepping.nu_c
        if name == "mu" and not nu_c:
            raise ValueError("this ring has no oscillatory onset, which mu refers to; give memory")
        nu = nu_from_mu(given, nu_c or 0, self.system.n) if name == "mu" else given
        for extreme in (nu.min(), nu.max()):
            checks.within(name, extreme, 1e-9, 1e9)
        return 1 / nu if name == "memory" else nu

    def time_scale_at(self, control: float) -> float:
        """1 / ε², within limits; or five periods, if the ring has no onset."""
        period, nu_c = self.system.time_scale, self.system.stepping.nu_c
        square = abs(nu_c - control) if nu_c else 0.2 / period
        return float(np.clip(1 / (square + 1e-300), period, _LONGEST_TIME_SCALE * period))

    def frame_interval(self, wanted: float | None = None) -> float:
        """A quarter past a whole number of periods, so that no ripple looks slow."""
        period = self.system.time_scale
        return ((1 if wanted is None else ceil(wanted / period - 0.26)) + 0.25) * period

    def oscillators(self, frames: Floats) -> Complexes:
        return np.asarray(self.envelope(frames) * np.exp(1j * self.system.split(frames)["phase"]))

    def envelope(self, frames: Floats) -> Floats:
        return self.system.split(frames)["swing"]

    def stretching(self, frames: Floats, *, oscillates: bool) -> Floats:
        """Without a drive or noise, one vector lies along the path and adds nothing to the sum."""
        return frames[:, -2] + frames[:, -1] * (oscillates and self.system.model.is_autonomous)

    def restart(self, run: Any, *, same_control: bool) -> Any:
        state, has_crossed = run["state"].copy(), bool(run["watched"]["t_crossing"] >= 0)
        if has_crossed and not self.system.model.imperfections:  # or else each is its own
            self.system.model.renumber(state)
        self.follow_on(fresh := self.system.start(state, 1)[0], run)
        fresh["passed"] = same_control and (has_crossed or run["passed"])
        for name in (
            () if has_crossed else ("carrier_phase", "means", "turns", "centre", "swing", "phase")
        ):
            fresh["watched"][name] = run["watched"][name]  # the running means go on
        return fresh

    def follow_on(self, fresh: Any, run: Any) -> None:
        if self.system.model.imperfections:
            fresh["epoch"] = run["epoch"] + run["cursor"]["time"]

    def rewind(self, run: Any) -> None:
        if self.system.model.imperfections:
            run["epoch"] += run["clock"]["time"]
        super().rewind(run)
        run["clock"]["time"], run["clock"]["renormalised"] = 0, -np.inf

    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        shifts = 1e-3 * np.random.default_rng(0).standard_normal(self.system.n)
        state[: self.system.n] += shifts * self.system.model.mobility

    def own_regime(self, measured: Mapping[str, float], sizes: Floats, motion: str) -> str | None:
        period, nothing = self.system.time_scale, self.rules.nothing
        if measured["gap_min"] == 0:
            return "passing each other"
        if measured["a_max"] < nothing:
            if abs(measured["drift"]) * period > nothing:
                return "rotation"
            return "rest with defects" if measured["defects"] else "rest"
        # It hands the motion on from droplet to droplet, about one in each half period.
        is_localised = measured["a_min"] < 0.25 * measured["a_max"]
        if motion != "unsettled" and is_localised and abs(measured["speed"]) * period > 0.5:
            return "solitary wave"
        if measured["defects"]:
            return "spacing defects"
        if _has_two_domains(sizes):
            return "two domains"
        own = self.system.model.imperfections
        return "noisy" if own and own.noise and motion in (IRREGULAR, "unsettled") else None

    def label(self, result: Parts, control: str, values: Floats) -> None:
        n, nu_c = (
            result.attrs[name] if name in result.attrs else result.coords[name][1][:, None]
            for name in ("n", "nu_c")
        )
        mu = 2 * np.pi / n / np.sqrt(np.where(nu_c > values, nu_c - values, np.nan))
        for name, x in {"nu": values, "memory": 1 / values, "mu": mu}.items():
            result.coords.setdefault(name, (("ring", control)[-values.ndim :], x))
        result.coords["mode"] = np.arange(result.variables["wave"].shape[-1])
        if values.ndim == 1:
            result.variables["signature"] = (), self.system.signature
            if self.system.model.imperfections:
                self.system.label_imperfections(result, is_ensemble=False)
            if "epoch" in result.variables:  # of each step's last state
                elapsed = np.cumsum(result.variables["t_run"].values)
                first = result.variables["epoch"]
                result.variables["epoch"] = xr.Variable(
                    control, first.values + elapsed, first.attrs
                )


def _has_two_domains(swing: Floats) -> bool:
    """Whether a long stretch rests and another swings, with thin walls, in most of these frames."""
    large, n = np.quantile(swing, 0.9, axis=1, keepdims=True), swing.shape[1]
    masks = swing < _RESTING * large, swing > _SWINGING * large
    widths = [np.median(longest_stretch(each)) for each in masks]
    return bool(min(widths) >= max(n / 4, 10) and sum(widths) >= 0.75 * n)
