"""One step of a sweep: what is kept of its frames, and what follows when a stage ends."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..._analysis import naming
from ..._analysis.coherence import STATES, coherence
from ..._analysis.envelope import swings
from ..._analysis.naming import IRREGULAR, MOTIONS, SHAPES, Exponent, Verdict
from ..._analysis.recurrence import modes_of
from ..._base.types import Array, Complexes, Floats
from ..._models.sweeping import Sweeping
from ..._models.system import System
from ..._runtime.native import core
from ..advice import GAP_CLOSED, USELESS_STEP_ERROR
from ..lyapunov import mean_growth_rates
from .protocol import PICTURE_FRAMES, PROBE_FRAMES, RUN_OF, SAMPLES, Protocol, Stage
from .views import Views

STATUSES = ("ok", "overflow", "stalled", "no exponent", "inaccurate", GAP_CLOSED, "not reached")
# A long probe is most of a step's work, so it ends at one of these frames if chaos is plain.
EARLY_FRAMES = (12, 25)
_DEPARTS = 10.0  # the logarithm of a growth that no stable steady state passes through
_KICK = 1e-3  # the relative noise that is put on an unstable state


@lru_cache(maxsize=64)
def _marks(frames: int) -> Array:
    """The frames of a round that are sampled."""
    return np.unique(np.linspace(0, frames, SAMPLES).astype(int))


@dataclass(frozen=True)
class Step:
    """A ring at its present value of the control parameter."""

    protocol: Protocol
    model: Sweeping  # of this ring alone, at that value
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
        kept = ring["round_modes" if stage == Stage.ROUND else "zoom_modes"]
        kept[place] = (
            modes := modes_of(*system.envelope_fields(frames), ring["wavenumbers"])
        ).view(float)
        if window:
            ring["picture"][place[-PICTURE_FRAMES:] % PICTURE_FRAMES] = modulus[-PICTURE_FRAMES:]
        if stage == Stage.ZOOM:
            return
        if validity := system.validity:
            ring["validity_flags"] |= np.bitwise_or.reduce(validity.flags(frames[None]), axis=None)
        marks = _marks(int(ring["frames"])) - start
        if (inside := np.flatnonzero((marks >= 0) & (marks < len(frames)))).size:
            sampled, both = frames[marks[inside]], ring["sample_modes"].view(complex)
            ring["samples"].view(complex)[inside] = self.model.oscillators(sampled)
            rates, both[inside, 0] = self.model.field_rates(sampled), modes[marks[inside]]
            both[inside, 1] = modes_of(*rates, ring["wavenumbers"]) if rates else np.nan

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
            status, elapsed = core.FAILURES[failure], ring["run"]["cursor"]["time"]
            self.write(
                status=STATUSES.index(status), t_run=ring["t_run"] + elapsed, **self._state()
            )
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

    def _state(self) -> dict[str, Any]:
        run = self.ring["run"]
        return {**self.system.states(np.atleast_1d(run)), **self.model.tallies(run)}

    def _samples(self) -> Complexes:
        samples = self.ring["samples"].view(complex)
        return np.asarray(samples[: self.ring["sampled"]])

    def _views(self) -> Views:
        return Views(
            self.model,
            self.ring,
            self.protocol.time_scale(self.ring),
            not self.protocol.has_another_round(self.ring),
        )

    def _after_round(self) -> None:
        ring, protocol, count = self.ring, self.protocol, int(self._cursor["frame"])
        ring["sampled"] = np.count_nonzero(_marks(int(ring["frames"])) < count)
        is_whole = count > ring["frames"]
        ring["has_window"] = is_whole and self._fills_window()
        ring["length"] = (count - 1) * ring["interval"] or self._cursor["time"]
        views, earlier = self._views(), ring["trend"]
        verdict = views.of_round()
        ring["trend"], ring["is_final"] = (
            verdict.trend,
            naming.is_final(verdict.trend, earlier, protocol.share_of_usual(ring)),
        )
        # Whether an irregular motion has lasted depends on its exponent, so that must be known.
        is_irregular = verdict.motion == IRREGULAR
        may_be_chaos = is_irregular or (verdict.motion == "unsettled" and ring["exponent"] > 0)
        is_ripe = ring["is_final"] or (is_irregular and not ring["exponent"])
        is_ripe |= may_be_chaos and protocol.has_lasted(ring)
        is_last = not protocol.has_another_round(ring)
        if not (is_ripe or is_last):
            protocol.begin_next_round(ring)
            return
        found = coherence(self._samples(), self.model.rest, self.model.opening(ring["run"]))
        g0 = np.nan if np.isnan(found.g0).all() else np.nanmean(found.g0)
        self.write(coherence=STATES.index(found.state), g0=g0, h0=found.h0)
        self._write_picture()
        # If it turns out to be no chaos, another round follows.
        is_chaos = may_be_chaos and protocol.has_lasted_as_chaos(ring)
        is_chaos &= not (is_last or ring["is_final"])
        if not is_chaos and (closer := views.closer_interval(verdict)):
            protocol.begin_zoom(ring, closer)
        else:
            self._name(verdict)

    def _write_picture(self) -> None:
        picture, count = self.ring["picture"], int(self._cursor["frame"])
        frames = np.roll(picture, -count, axis=0) if count > len(picture) else picture.copy()
        frames[count:] = np.nan
        self.write(envelope=frames, frame_interval=self.ring["interval"])

    def _after_zoom(self) -> None:
        ring, views = self.ring, self._views()
        verdict, is_followed = views.with_zoom()
        if verdict.motion == IRREGULAR:
            ring["trend"] = verdict.trend
        if wider := not is_followed and views.wider_interval(verdict):
            self.protocol.begin_zoom(ring, wider)
            return
        if not views.round_shows_travel(verdict, is_followed):
            self._write_picture()
        if verdict.period > 0 and not is_followed:  # the round's own trend is blurred by aliases
            share = self.protocol.share_of_usual(ring) * self._cursor["time"] / ring["length"]
            ring["is_final"] |= naming.is_final(verdict.trend, np.inf, share)
        is_ripe = ring["is_final"] or verdict.motion == IRREGULAR
        if verdict.motion == "unsettled":
            is_ripe = ring["exponent"] > 0
        if not is_ripe and self.protocol.has_another_round(ring):
            self.protocol.begin_next_round(ring)
        else:
            self._name(verdict)

    def _name(self, verdict: Verdict) -> None:
        """Keep what the frames have shown, and start the probe."""
        ring, system, samples = self.ring, self.system, self._samples()
        measured = {name: float(value) for name, value in system.bounds(ring["run"]).items()}
        measured |= {"t_run": ring["t_run"], "t_measured": ring["run"]["cursor"]["time"]}
        verdict = naming.if_watched_enough(verdict, self.protocol.share_of_usual(ring))
        if verdict.motion in ("uniform", "steady"):
            ends = ring["first_frame"], system.present(np.atleast_1d(ring["run"]))[0]
            verdict = verdict._replace(
                period=self.model.swing_period(*ends, measured["t_measured"])
            )
        if (error := system.stepping.step_error(ring["run"]["cursor"])) is not None:
            measured["step_error"] = float(error)
        shape = naming.Shape("none")
        if verdict.motion != "uniform":
            shape = naming.shape(samples, measured["a_min"], self.model.opening(ring["run"]))
        self.write(speed=verdict.speed, period=verdict.period, **measured, **self._state())
        self.write(valid=ring["validity_flags"], solitons=shape.solitons, soliton_width=shape.width)
        own = self.model.own_regime(measured, np.abs(samples), verdict)
        ring["own_regime"] = self.names.index(own) if own in self.names else 0
        ring["oscillates"] = swings(np.array([measured["a_max"]]), self.model.rest).any()
        ring["motion"], ring["shape"] = MOTIONS.index(verdict.motion), SHAPES.index(shape.name)
        ring["period"], probe = (
            verdict.period if verdict.motion == "periodic" else 0,
            self.model.probe,
        )
        cost = ring["cost"] * (1 + probe.stepping.tangents)
        self.protocol.begin_probe(ring, Stage.PROBE, probe, cost)

    def _estimate(self, last: int) -> Exponent:
        """The largest exponent by the probe's frames up to `last`, without their first fifth."""
        kept = np.arange(last // 5, last + 1)
        instants = kept * self.ring["interval"]
        (exponent,), (error,) = mean_growth_rates(instants, self.ring["growth"][kept, None])
        wobble = (
            self.model.precision.wobble if self.protocol.is_strobed(self.ring, last) else np.inf
        )
        return Exponent(exponent, error, instants[-1] - instants[0], wobble)

    def _departure(self, last: int) -> Exponent | None:
        """The growth while the probe leaves a steady state. Later frames are of another state."""
        ring = self.ring
        growth = ring["growth"][: last + 1] - ring["growth"][0]
        if MOTIONS[ring["motion"]] != "steady" or not growth.max() > _DEPARTS:
            return None
        duration = (frame := int(np.argmax(growth > _DEPARTS))) * ring["interval"]
        return Exponent(growth[frame] / duration, 1 / duration, duration)

    def _plain_chaos(self) -> Exponent | None:
        """It is judged at fixed frames, so that it does not matter where a slice has ended."""
        for last in EARLY_FRAMES if MOTIONS[self.ring["motion"]] == IRREGULAR else ():
            if last < self._cursor["frame"]:
                early = self._estimate(last)
                if early.is_steady_rate and early._replace(value=early.value / 2).is_sure_chaos:
                    return early
        return None

    def _after_probe(self) -> None:
        ring, protocol, cursor = self.ring, self.protocol, self._cursor
        cost = (cursor["work"] + ring["allowance"]) / max(cursor["time"], 1e-300)
        stage, last = Stage(ring["stage"]), min(cursor["frame"] - 1, PROBE_FRAMES)
        if not cursor["failure"] and last >= EARLY_FRAMES[0]:
            self._judge(self._departure(last) or self._estimate(last), cost)
        elif not cursor["failure"] and protocol.may_retry(ring):
            protocol.begin_probe(ring, stage, self.model.probe, cost)
        else:
            self._conclude(Exponent(np.nan, np.nan, 1))

    def _judge(self, estimate: Exponent, cost: float = np.nan) -> None:
        """Conclude, or follow the tangent vector for longer at this `cost`, or the state itself."""
        ring, protocol, motion = self.ring, self.protocol, MOTIONS[self.ring["motion"]]
        judged = naming.with_exponent(motion, estimate, ring["trend"])
        may_go_on = protocol.has_another_round(ring)
        is_irregular = motion == IRREGULAR or judged == "chaotic"
        is_irregular |= motion == "unsettled" and naming.needs_longer_probe(motion, estimate)
        ring["exponent"] = max(estimate.value, 1e-100) if is_irregular else 0
        is_young = is_irregular and not protocol.has_lasted(ring)
        may_lengthen = ring["stage"] == Stage.PROBE and not (is_young and may_go_on)
        if may_lengthen and naming.needs_longer_probe(motion, estimate):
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

    def _conclude(self, estimate: Exponent) -> None:
        ring, system = self.ring, self.system
        motion = naming.with_exponent(MOTIONS[ring["motion"]], estimate, ring["trend"])
        name = motion if motion in naming.REGIMES else f"{motion} {SHAPES[ring['shape']]}"
        regime = (motion != "unstable" and ring["own_regime"]) or self.names.index(name)
        status = "no exponent" if np.isnan(estimate.value) else "ok"
        if (
            system.stepping.fixed_step
            and (system.stepping.step_error(ring["run"]["cursor"]) or 0) > USELESS_STEP_ERROR
        ):
            status = "inaccurate"
        self.write(motion=MOTIONS.index(motion), shape=ring["shape"], regime=regime)
        self.write(exponent=estimate.value, exponent_error=estimate.error)
        if motion != MOTIONS[ring["motion"]]:  # it returns for a while, but will not go on so
            self.write(speed=np.nan, period=np.nan)
        self.write(status=STATUSES.index(status))
        if (frames := self.protocol.window_frames) and not ring["has_window"]:
            self.write(window=np.full((frames, system.n), np.nan))
            if self.protocol.begin_window(ring):
                return
        self._next_step()

    def _next_step(self) -> None:
        ring = self.ring
        ring["index"] += 1
        ring["progress"] = ring["index"] / self.protocol.steps
        if SHAPES[ring["shape"]] == "none":
            # A perfectly uniform state would stay so, however unstable the next value makes it.
            self.model.perturb(ring["run"]["state"])
        if ring["progress"] < 1:
            self.protocol.begin_step(ring)
