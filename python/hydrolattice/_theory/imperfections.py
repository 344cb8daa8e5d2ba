"""How a ring departs from identical, undisturbed droplets, as plain numbers.

The equation is m ẍ + d ẋ = −m ∂(h + U)/∂x + f cos Ωt + σ ξ(t), with 𝒫 h = Σ_m s_m H(x − x_m).
Neighbours with a mean diameter d, a gap g apart, also repel each other with the force (d/g)¹².
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, Literal, Self

import numpy as np

from .._base.caching import cached_property
from .._base.types import Array, Attributes, Complexes, Floats, Integers

Need = Literal["shift", "rotation", "time", "nominal"]
# The symmetries that a study may ask for. The theory in closed form needs the paper's very
# equations.
NEEDS: dict[Need, str] = {
    "shift": "identical droplets under equal forces, all round the ring",
    "rotation": "a ring that may turn freely",
    "time": "forces that do not depend on time",
    "nominal": "identical droplets with no forces, all round the ring",
}
OF_A_DROPLET = ("mass", "drag", "source")
OF_A_DRAW = (*OF_A_DROPLET, "diameter")
_OF_A_RUN = (*OF_A_DRAW, "noise_key", "epoch")
CONTACT = "contact"


def widths_between(diameters: Floats) -> Floats:
    """The gap at which each droplet touches the next, along the last axis."""
    return (diameters + np.roll(diameters, -1, axis=-1)) / 2


@dataclass(frozen=True, eq=False)
class Imperfections:
    """Files hold these fields. What may differ from run to run has a row for each."""

    mass: Floats
    drag: Floats
    source: Floats
    diameter: Floats  # all are 0 if the droplets may pass through each other
    draws: int | None  # of the droplets, if they make an ensemble
    potential: Complexes  # its modes, as those of a wave
    drive: Floats
    drive_frequency: float
    mobility: Floats  # 0 for a pinned droplet, and 1 for a free one
    noise: float
    noise_time: float
    noise_key: Integers
    epoch: Floats  # the time of the drive and the noise at a run's time 0

    @classmethod
    def none(cls, n: int) -> Self:
        ones, key = np.ones((1, n)), np.zeros(1, np.int64)
        droplets = ones, ones, ones, 0 * ones, None
        return cls(*droplets, np.zeros(1, complex), np.zeros(n), 0, ones[0], 0, 1, key, np.zeros(1))

    @cached_property
    def _breaking(self) -> dict[str, set[Need]]:
        """Each kind that there is, in words, and the symmetries that it breaks."""
        sizes = np.array([getattr(self, name) for name in OF_A_DROPLET])
        kinds: list[tuple[str, Any, dict[Need, Any]]] = [
            ("unequal droplets", (sizes != 1).any(), {"shift": np.ptp(sizes, axis=-1).any()}),
            (CONTACT, self.diameter.any(), {"shift": np.ptp(self.diameter, axis=-1).any()}),
            ("a potential", self.potential.any(), {"shift": True, "rotation": True}),
            (
                "a drive",
                self.drive.any(),
                {"shift": np.ptp(self.drive), "time": self.drive_frequency},
            ),
            ("pinned droplets", not self.mobility.all(), {"shift": True, "rotation": True}),
            ("noise", self.noise, {"shift": True, "time": True}),
        ]
        return {
            name: {k for k in broken if broken[k]} for name, is_there, broken in kinds if is_there
        }

    @property
    def kinds(self) -> list[str]:
        return list(self._breaking)

    def causes_against(self, need: Need) -> list[str]:
        causes = [name for name, x in self._breaking.items() if need in x or need == "nominal"]
        return causes + ["draws of its droplets"] * bool(self.draws and need == "nominal")

    @property
    def widths(self) -> Floats:
        return widths_between(self.diameter)

    def contact_stiffness(self, gaps: Floats | float) -> Floats:
        """Minus the slope of the force across each of these gaps, for each run."""
        return np.asarray(12 * (self.widths / gaps) ** 12 / gaps)

    @property
    def has_rotation(self) -> bool:
        return not self.causes_against("rotation")

    @property
    def is_autonomous(self) -> bool:
        return not self.causes_against("time")

    @property
    def attributes(self) -> Attributes:
        attributes: Attributes = {"imperfections": ", ".join(self.kinds) or "none"}
        if self.diameter.any():
            attributes["diameter"] = float(np.median(self.diameter))
        if self.noise:
            attributes |= {"force_noise": self.noise, "noise_time": self.noise_time}
        return attributes | ({"drive_frequency": self.drive_frequency} if self.drive.any() else {})

    def select(self, rows: slice | Array) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _OF_A_RUN})

    def for_runs(self, seeds: Integers, epoch: Floats) -> Self:
        """With a row for each seed. Runs that share a seed still get their own noise."""
        uses, keys = dict[int, int](), []
        for seed in seeds.tolist():
            uses[seed] = uses.get(seed, -1) + 1
            keys.append(np.random.SeedSequence([seed, uses[seed]]).generate_state(1, np.uint64)[0])
        own = {k: np.resize(getattr(self, k), (len(seeds), len(self.drive))) for k in OF_A_DRAW}
        own |= {"noise_key": (np.array(keys) >> 1).astype(np.int64)}
        return replace(self, **own, epoch=np.resize(epoch, len(seeds)))  # type: ignore[arg-type]

    @property
    def for_core(self) -> SimpleNamespace:
        """Of the first run, by the names in cpp/lattice/imperfections.hpp."""

        def unless(idle: float, values: Floats) -> list[float]:
            return list(values.tolist()) if (values != idle).any() else []

        return SimpleNamespace(
            excess_drag=unless(0, self.drag[0] / self.mass[0] - 1),
            source=unless(1, self.source[0]),
            drive=unless(0, self.drive / self.mass[0]),
            noise=unless(0, self.noise / self.mass[0]),
            diameter=unless(0, self.diameter[0]),
            per_mass=unless(0, self.diameter[0].any() / self.mass[0]),
            mobility=unless(1, self.mobility),
            potential=unless(0, np.trim_zeros(self.potential, "b").view(float)),
            drive_frequency=self.drive_frequency,
            noise_time=self.noise_time,
            noise_key=int(self.noise_key[0]),
            epoch=float(self.epoch[0]),
        )
