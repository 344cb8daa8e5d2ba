"""How the droplets are swept, and the states that only they have."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._analysis import naming
from ..._analysis.envelope import LEAST_SWING, gaps_between, swings
from ..._base import checks
from ..._base.results import flag_attributes
from ..._base.types import Complexes, Floats
from ..._theory.ring import NO_MU, nu_from_mu
from ..sweeping import Sweeping
from ..system import Parts, System
from .system import CONTACTS, LatticeSystem

AFTER_CROSSING = "after crossing"
_PROBE_TOLERANCE = 1e-7
_WORK_A_STEP = 1e9  # for 31 droplets
_LONGEST_TIME_SCALE = 20  # periods


class LatticeSweeping(Sweeping):
    system: LatticeSystem

    precision, rest = naming.OF_DROPLETS, LEAST_SWING
    is_paced, frames_a_round = True, 4000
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
        return self.system.stepped(tangents=2, slow=False, tol=tol, stop_gap=0.0)

    @property
    def on_a_copy(self) -> System:
        return self.system.stepped(stop_gap=0.0)

    @property
    def tally_names(self) -> tuple[str, ...]:
        return CONTACTS * self.system.stepping.contacts

    def tallies(self, run: Any) -> dict[str, float]:
        if not self.tally_names:
            return {}
        count, first = (float(run["watched"][name]) for name in CONTACTS)
        return dict(zip(CONTACTS, (count, first + run["t_before"]), strict=True))

    def opening(self, run: Any) -> int | None:
        model = self.system.model
        gaps = gaps_between(run["state"][: model.n] + model.sites, model.circumference)
        return int(np.argmax(gaps)) if model.vacancies else None

    def controls(self, name: str, values: ArrayLike) -> Floats:
        given, nu_c = checks.values(name, np.ravel(values)), self.system.stepping.nu_c
        if name == "mu" and self.system.model.vacancies:
            raise ValueError(NO_MU)
        if name == "mu" and not nu_c:
            raise ValueError("this ring has no oscillatory onset, which mu refers to; give memory")
        nu = nu_from_mu(given, nu_c or 0, self.system.n) if name == "mu" else given
        for extreme in (nu.min(), nu.max()):
            checks.within(name, extreme, 1e-9, 1e9)
        return np.reshape(1 / nu if name == "memory" else nu, np.shape(values))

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

    def swing_period(self, first: Floats, last: Floats, duration: float) -> float:
        start, end = self.system.split(first), self.system.split(last)
        if not swings(end["swing"], self.rest).any():
            return np.nan
        return float(2 * np.pi * duration / (end["phase"] - start["phase"])[end["swing"].argmax()])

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
        if same_control and self.tally_names:
            fresh["t_before"] = run["t_before"] + run["cursor"]["time"]
            fresh["watched"]["contacts"] = run["watched"]["contacts"]
            fresh["watched"]["t_contact"] = run["watched"]["t_contact"] - run["cursor"]["time"]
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

    def own_regime(
        self, measured: Mapping[str, float], sizes: Floats, verdict: naming.Verdict
    ) -> str | None:
        period, least, largest = self.system.time_scale, measured["a_min"], measured["a_max"]
        if measured["gap_min"] == 0:
            return "passing each other"
        if not swings(np.array([largest]), self.rest).any():
            if abs(measured["drift"]) * period > self.rest:
                return "rotation"
            return "rest with defects" if measured["defects"] else "rest"
        if naming.is_solitary_wave(least, largest, verdict.speed * period):
            return "solitary wave"
        if measured["defects"]:
            return "spacing defects"
        if naming.has_two_domains(sizes):
            return "two domains"
        own, is_irregular = self.system.model.imperfections, np.isnan(verdict.speed)
        return "noisy" if own and own.noise and is_irregular else None

    def label(self, result: Parts, control: str, values: Floats) -> None:
        n, nu_c, vacancies = (
            result.coords[name][1][:, None] if name in result.coords else result.attrs.get(name, 0)
            for name in ("n", "nu_c", "vacancies")
        )
        has_mu = (nu_c > values) & (vacancies == 0)
        mu = 2 * np.pi / n / np.sqrt(np.where(has_mu, nu_c - values, np.nan))
        for name, x in {"nu": values, "memory": 1 / values, "mu": mu}.items():
            result.coords.setdefault(name, (("ring", control)[-values.ndim :], x))
        # Real droplets would have merged or rebounded, so nothing after that tells of a bath.
        status, is_after = (
            result.variables["status"],
            result.variables["passed"].cumsum(control) > 0,
        )
        names = np.where(is_after.values & (status.values == "ok"), AFTER_CROSSING, status.values)
        labels = (*status.attrs["flag_meanings"].split(), AFTER_CROSSING)
        result.variables["status"] = xr.Variable(
            status.dims, names, status.attrs | flag_attributes(labels)
        )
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
