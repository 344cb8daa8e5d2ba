"""One step of a sweep: what is kept of its frames, and what follows when a stage ends."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Complexes, Floats
from ..._system.base import System
from ..advice import USELESS_STEP_ERROR
from ..coherence import STATES, coherence
from ..lyapunov import mean_growth_rates
from . import regimes
from .model import Model
from .protocol import PICTURE_FRAMES, PROBE_FRAMES, RUN_OF, SAMPLES, Protocol, Stage
from .regimes import IRREGULAR, MOTIONS, SHAPES, Series, Verdict

STATUSES = ("ok", "overflow", "stalled", "no exponent", "inaccurate", "not reached")
_LEAST_FRAMES = 10  # from which a state is named, or an exponent is found
# A long probe is most of a step's work, so it ends at one of these frames if chaos is plain.
_EARLY_FRAMES = (12, 25)
_DEPARTS = 10.0  # the logarithm of a growth that no stable steady state passes through
_KICK = 1e-3  # the relative noise that is put on an unstable state
# Radians that the envelope may turn from frame to frame, and that it does turn in a zoom.
_RESOLVED, _ZOOMED = 0.4, 0.2


@lru_cache(maxsize=64)
def _marks(frames: int) -> Array:
    """The frames of a round that are sampled."""
    return np.unique(np.linspace(0, frames, SAMPLES).astype(int))


class _Estimate(NamedTuple):
    exponent: float
    error: float
    duration: float


@dataclass(frozen=True)
class Step:
    """A ring at its present value of the control parameter."""

    protocol: Protocol
    model: Model  # of this ring alone, at that value
    ring: Any  # its record, which the methods change in place
    names: tuple[str, ...]  # of the regimes, in the order of the result's codes
    write: Callable[..., None]  # takes outputs by name, and the `first` frame of a part of one

    @property
    def system(self) -> System:
        return self.model.system

    @property
    def _cursor(self) -> Any:
        return self.ring[RUN_OF[self.ring["stage"]]]["cursor"]

    def keep(self, start: int, frames: Floats) -> None:
        """Reduce new frames, of which the first has the number `start`."""
        ring, system, stage = self.ring, self.system, self.ring["stage"]
        if stage == Stage.SETTLE or not len(frames):
            return
        place = np.arange(start, start + len(frames))
        if stage >= Stage.PROBE:
            ring["growth"][place] = self.model.stretching(
                frames, oscillates=bool(ring["oscillates"])
            )
            return
        modulus, window = self.model.envelope(frames), self.protocol.window_frames
        if self._fills_window() and (first := start + window - 1 - ring["frames"]) > -len(frames):
            self.write(first=max(first, 0), window=modulus[max(-first, 0) :])
        if stage == Stage.WINDOW:
            return
        series = ring["features" if stage == Stage.ROUND else "zoomed"]
        series[place] = regimes.features(modulus, ring["modes"])
        if window:
            ring["picture"][place[-PICTURE_FRAMES:] % PICTURE_FRAMES] = modulus[-PICTURE_FRAMES:]
        if stage == Stage.ROUND:
            ring["is_invalid"] |= (valid := system.is_valid(frames)) is not None and not valid.all()
            marks = _marks(int(ring["frames"])) - start
            if (inside := np.flatnonzero((marks >= 0) & (marks < len(frames)))).size:
                ring["samples"].view(complex)[inside] = self.model.oscillators(
                    frames[marks[inside]]
                )
                rates = self.model.envelope_rates(frames[marks[inside]])
                ring["sample_rates"][inside] = np.choose(inside % 2, rates)

    def _fills_window(self) -> bool:
        ring, protocol = self.ring, self.protocol
        fits = (
            ring["interval"] == protocol.save_every and ring["frames"] >= protocol.window_frames - 1
        )
        return bool(protocol.window_frames and fits and ring["stage"] != Stage.ZOOM)

    def go_on(self, *, has_ended: bool) -> None:
        """Start the next stage, if this one is over."""
        ring, protocol, stage = self.ring, self.protocol, self.ring["stage"]
        if failure := ring["run"]["cursor"]["failure"]:
            self.write(status=failure, **self._state())
            ring["failure"], ring["progress"] = failure, 1
        elif stage >= Stage.PROBE and (early := self._plain_chaos()):
            # How far the probe has run beyond that depends on the slices, so its work is estimated.
            ring["spent"] += ring["cost"] * early.duration * 2
            self._judge(early)
        elif has_ended:
            protocol.account(ring)
            if stage == Stage.SETTLE:
                protocol.begin_first_round(ring)
            elif stage == Stage.ROUND:
                self._after_round()
            elif stage == Stage.ZOOM:
                self._after_zoom()
            elif stage == Stage.WINDOW:
                self.write(t_run=ring["t_run"], **self._state())
                self._next_step()
            else:
                self._after_probe()

    def _state(self) -> dict[str, Array]:
        return self.system.states(np.atleast_1d(self.ring["run"]))

    def _series(self, features: Floats, interval: float) -> Series:
        system = self.system
        bounds, tolerance = system.bounds(self.ring["run"]), system.stepping.tol
        noise = self.model.rules.noise + 30 * (1e-11 if system.stepping.fixed_step else tolerance)
        scales = self.model.rules._replace(noise=noise), self.protocol.time_scale(self.ring)
        extremes = float(bounds["a_min"]), float(bounds["a_max"])
        return Series(features, self.ring["modes"], system.n, interval, *extremes, *scales)

    def _samples(self) -> Complexes:
        samples = self.ring["samples"].view(complex)
        return np.asarray(samples[: self.ring["sampled"]])

    def _round(self) -> Series:
        ring = self.ring
        count = ring["run"]["cursor"]["frame"]
        return self._series(ring["features"][:count], ring["length"] / max(count - 1, 1))

    def _after_round(self) -> None:
        ring, protocol, count = self.ring, self.protocol, int(self._cursor["frame"])
        ring["sampled"] = np.count_nonzero(_marks(int(ring["frames"])) < count)
        is_whole = count > ring["frames"]
        ring["has_window"] = is_whole and self._fills_window()
        ring["length"] = (count - 1) * ring["interval"] or self._cursor["time"]
        series, earlier = self._round(), ring["trend"]
        verdict = series.motion() if count > _LEAST_FRAMES else Verdict("unsettled")
        ring["trend"] = series.trend(verdict)
        share = ring["length"] / (protocol.t_measure * protocol.time_scale(ring))
        ring["is_final"] = regimes.is_final(ring["trend"], earlier, share)
        # Whether an irregular motion has lasted depends on its exponent, so that must be known.
        is_irregular = verdict.motion == IRREGULAR
        may_be_chaos = is_irregular or (verdict.motion == "unsettled" and ring["exponent"] > 0)
        is_ripe = ring["is_final"] or (is_irregular and not ring["exponent"])
        is_ripe |= may_be_chaos and protocol.has_lasted(ring)
        is_last = not protocol.has_another_round(ring)
        if not (is_ripe or is_last):
            protocol.begin_next_round(ring)
            return
        samples = self._samples()
        found = coherence(samples, self.model.rules.nothing)
        g0 = np.nan if np.isnan(found.g0).all() else np.nanmean(found.g0)
        self.write(coherence=STATES.index(found.state), g0=g0, h0=found.h0)
        self._write_picture()
        # The angular frequency of the envelope, which no spacing of the frames can alias.
        whole, own = (ring["sample_rates"][k : max(len(samples), 2) : 2].mean() for k in (0, 1))
        frequency = sqrt(whole / (np.var(np.abs(samples) ** 2, axis=0).mean() + 1e-300))
        if verdict.motion == "periodic" or (
            is_irregular and not protocol.has_lasted_as_chaos(ring)
        ):
            # Its travel may hide a faster and weaker breathing.
            frequency = max(frequency, sqrt(own / (2 * series.profile.var(axis=0).sum())))
        closer = self.model.frame_interval(_ZOOMED / (frequency + 1e-300))
        is_resolved = frequency * ring["interval"] < _RESOLVED or closer > 0.9 * ring["interval"]
        if is_resolved or verdict.motion in ("uniform", "steady") or count <= _LEAST_FRAMES:
            self._name(verdict)
        elif (
            may_be_chaos
            and protocol.has_lasted_as_chaos(ring)
            and not (is_last or ring["is_final"])
        ):
            self._name(Verdict(verdict.motion))  # if it is no chaos, another round follows
        else:
            protocol.begin_zoom(ring, closer)

    def _write_picture(self) -> None:
        picture, count = self.ring["picture"], int(self._cursor["frame"])
        frames = np.roll(picture, -count, axis=0) if count > len(picture) else picture.copy()
        frames[count:] = np.nan
        self.write(envelope=frames, frame_interval=self.ring["interval"])

    def _after_zoom(self) -> None:
        ring, count = self.ring, int(self._cursor["frame"])
        verdict = Verdict("unsettled")
        if count > _LEAST_FRAMES:
            series, zoomed = self._round(), self._series(ring["zoomed"][:count], ring["interval"])
            verdict, is_resolved = series.motion_given(zoomed)
            if not is_resolved:
                self._write_picture()
        is_ripe = ring["is_final"] or verdict.motion == IRREGULAR
        if verdict.motion == "unsettled":
            is_ripe = ring["exponent"] > 0
        if not is_ripe and self.protocol.has_another_round(ring):
            self.protocol.begin_next_round(ring)
        else:
            self._name(verdict)

    def _name(self, verdict: Verdict) -> None:
        """Keep what the frames have shown, and start the probe."""
        ring, system = self.ring, self.system
        measured = {name: float(value) for name, value in system.bounds(ring["run"]).items()}
        measured |= {"t_run": ring["t_run"], "t_measured": ring["run"]["cursor"]["time"]}
        measured |= {"speed": verdict.speed, "period": verdict.period}
        if (error := system.stepping.step_error(ring["run"]["cursor"])) is not None:
            measured["step_error"] = float(error)
        self.write(valid=ring["is_invalid"], **measured, **self._state())
        own = self.model.own_regime(measured, np.abs(self._samples()), verdict.motion)
        ring["own_regime"] = self.names.index(own) if own in self.names else 0
        ring["oscillates"] = measured["a_max"] >= self.model.rules.nothing
        ring["motion"] = MOTIONS.index(verdict.motion)
        ring["shape"] = SHAPES.index(
            "none" if verdict.motion == "uniform" else self._round().shape()
        )
        probe = self.model.probe
        cost = ring["cost"] * (1 + probe.stepping.tangents)
        self.protocol.begin_probe(ring, Stage.PROBE, probe, cost)

    def _estimate(self, last: int) -> _Estimate:
        """The largest exponent by the probe's frames up to `last`, without their first fifth."""
        kept = np.arange(last // 5, last + 1)
        instants = kept * self.ring["interval"]
        (exponent,), (error,) = mean_growth_rates(instants, self.ring["growth"][kept, None])
        return _Estimate(exponent, error, instants[-1] - instants[0])

    def _departure(self, last: int) -> _Estimate | None:
        """The growth while the probe leaves a steady state. Later frames are of another state."""
        ring = self.ring
        growth = ring["growth"][: last + 1] - ring["growth"][0]
        if MOTIONS[ring["motion"]] != "steady" or not growth.max() > _DEPARTS:
            return None
        duration = (frame := int(np.argmax(growth > _DEPARTS))) * ring["interval"]
        return _Estimate(growth[frame] / duration, 1 / duration, duration)

    def _plain_chaos(self) -> _Estimate | None:
        """It is judged at fixed frames, so that it does not matter where a slice has ended."""
        for last in _EARLY_FRAMES if MOTIONS[self.ring["motion"]] == IRREGULAR else ():
            if last < self._cursor["frame"]:
                early = self._estimate(last)
                is_precise = early.exponent > 6 * early.error
                if is_precise and regimes.is_plainly_chaotic(early.exponent / 2, early.duration):
                    return early
        return None

    def _after_probe(self) -> None:
        ring, protocol, cursor = self.ring, self.protocol, self._cursor
        cost = (cursor["work"] + ring["allowance"]) / max(cursor["time"], 1e-300)
        stage, last = Stage(ring["stage"]), min(cursor["frame"] - 1, PROBE_FRAMES)
        if not cursor["failure"] and last >= _EARLY_FRAMES[0]:
            self._judge(self._departure(last) or self._estimate(last), cost)
        elif not cursor["failure"] and protocol.may_retry(ring):
            protocol.begin_probe(ring, stage, self.model.probe, cost)
        else:
            self._conclude(_Estimate(np.nan, np.nan, 1))

    def _judge(self, estimate: _Estimate, cost: float = np.nan) -> None:
        """Conclude, or follow the tangent vector for longer at this `cost`, or the state itself."""
        ring, protocol, motion = self.ring, self.protocol, MOTIONS[self.ring["motion"]]
        judged, may_go_on = (
            regimes.with_exponent(motion, *estimate),
            protocol.has_another_round(ring),
        )
        is_irregular = motion == IRREGULAR or judged == "chaotic"
        is_irregular |= motion == "unsettled" and estimate.exponent > 3 / estimate.duration
        ring["exponent"] = max(estimate.exponent, 1e-100) if is_irregular else 0
        is_young = is_irregular and not protocol.has_lasted(ring)
        may_lengthen = ring["stage"] == Stage.PROBE and not (is_young and may_go_on)
        if may_lengthen and regimes.needs_longer_probe(motion, *estimate):
            protocol.begin_probe(ring, Stage.SECOND_PROBE, self.model.probe, cost)
            return
        is_open = is_young or judged in ("unstable", "unsettled")
        if not may_go_on or not (is_open or (judged == IRREGULAR and not ring["is_final"])):
            self._conclude(estimate)
            return
        if judged == "unstable":  # round-off alone would take very long to lead away from it
            self.model.perturb(ring["run"]["state"], _KICK)
            ring["trend"] = np.inf
        protocol.begin_next_round(ring)

    def _conclude(self, estimate: _Estimate) -> None:
        ring, system = self.ring, self.system
        motion = regimes.with_exponent(MOTIONS[ring["motion"]], *estimate)
        name = motion if motion in regimes.REGIMES else f"{motion} {SHAPES[ring['shape']]}"
        regime = (motion != "unstable" and ring["own_regime"]) or self.names.index(name)
        status = "no exponent" if np.isnan(estimate.exponent) else "ok"
        if (
            system.stepping.fixed_step
            and (system.stepping.step_error(ring["run"]["cursor"]) or 0) > USELESS_STEP_ERROR
        ):
            status = "inaccurate"
        self.write(motion=MOTIONS.index(motion), shape=ring["shape"], regime=regime)
        self.write(exponent=estimate.exponent, exponent_error=estimate.error)
        self.write(status=STATUSES.index(status))
        if (frames := self.protocol.window_frames) and not ring["has_window"]:
            self.write(window=np.full((frames, system.n), np.nan))
            if self.protocol.begin_window(ring):
                return
        self._next_step()

    def presume_regular(self) -> None:
        """Go on as if the probe had just borne the name out."""
        self.ring["exponent"] = 0
        self._conclude(_Estimate(0, 0, 1))

    def _next_step(self) -> None:
        ring = self.ring
        ring["index"] += 1
        ring["progress"] = ring["index"] / len(self.protocol.controls)
        if SHAPES[ring["shape"]] == "none":
            # A perfectly uniform state would stay so, however unstable the next value makes it.
            self.model.perturb(ring["run"]["state"])
        if ring["progress"] < 1:
            self.protocol.begin_step(ring)
