"""Unequal droplets, and the forces on them beside that of their wave."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._base import checks, limits
from .._base.display import Brief
from .._base.series import series_at
from .._base.types import Complexes, FilePath, Floats
from .._io.locking import as_path
from .._io.tables.states import read_droplets
from .._theory.imperfections import OF_A_DRAW, OF_A_DROPLET, Imperfections

_LARGEST_RATIO = 1e3  # of a droplet's mass, drag or source to the nominal one's, either way
LEAST_DIAMETER = 1e-3
_MOST_SAMPLES = 2**20  # of a potential


def _frozen(values: Floats) -> Floats:
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False, repr=False)
class Droplets(Brief):
    """Each droplet's mass, drag and source, relative to those of the nominal droplet; and its size.

    Each is one number, or one for each droplet. Arrays of shape (runs, n) make an ensemble.

    Args:
        mass: m, which is positive; 1 by default.
        drag: d, the drag force over the speed; 1 by default.
        source: s, the height of the wave that the droplet raises; 1 by default.
        diameter: In wavelengths. Neighbours a gap g apart repel each other with the force
            (mean diameter / g)¹², and touch when g is that mean. With the default, 0, droplets
            pass through each other.

    Examples:
        >>> ring = hl.Ring(40, droplets=hl.Droplets.scattered(40, 0.02, seed=1))
        >>> ring.onset().nu > hl.Ring(40).onset().nu
        True
    """

    mass: ArrayLike = 1.0
    drag: ArrayLike = 1.0
    source: ArrayLike = 1.0
    diameter: ArrayLike = 0.0

    def __post_init__(self) -> None:
        for name in OF_A_DROPLET:
            values = checks.real_array(name, getattr(self, name))
            (checks.positive if name == "mass" else checks.non_negative)(name, values.min())
            if values.max() > _LARGEST_RATIO or (name == "mass" and values.min() < 1e-3):
                raise ValueError(f"{name} is relative to the nominal droplet's, so it is near 1")
            vars(self)[name] = _frozen(values)
        sizes = vars(self)["diameter"] = _frozen(checks.real_array("diameter", self.diameter))
        if sizes.any() and sizes.min() < LEAST_DIAMETER:
            raise ValueError(
                f"diameter is in wavelengths, and at least {LEAST_DIAMETER:g} unless all are 0; "
                f"one is {sizes.min():g}"
            )

    @classmethod
    def scattered(
        cls, n: int, scatter: float, seed: ArrayLike = 0, *, diameter: float = 0.0
    ) -> Droplets:
        """Droplets whose mass, drag and source are drawn independently from a log-normal law.

        Args:
            n: How many droplets.
            scatter: The standard deviation of each one's logarithm: 0.02 for 2 %.
            seed: Of the draw; 0 by default. Several seeds make an ensemble.
            diameter: That of the nominal droplet, in wavelengths; 0 by default. Each one's goes as
                the cube root of its mass.

        Returns:
            The droplets.
        """
        n, size = (
            checks.integer("n", n, 1, limits.DROPLETS),
            checks.within("scatter", scatter, 0, 1),
        )
        seeds = np.array(seed, dtype=object)
        if not seeds.size or seeds.ndim > 1:
            raise ValueError("seed must be a whole number, or a list of them")
        limits.require_memory("the droplets", 100 * n * seeds.size, "use fewer seeds")
        # The second number keeps the draws apart from those of a run's start.
        draws = [
            np.random.default_rng([checks.seed(x), 1]).normal(0, size, (3, n)) for x in seeds.flat
        ]
        mass, drag, source = np.exp(np.stack(draws, axis=1)).reshape(3, *seeds.shape, n)
        return sized(cls(mass, drag, source), checks.non_negative("diameter", diameter))

    @classmethod
    def read(cls, path: FilePath) -> Droplets:
        """Read droplets from a table with a row for each, in their order round the ring.

        Args:
            path: A text file whose header names one or more of the columns mass, drag, source
                and diameter. A column droplet may number the rows.

        Returns:
            The droplets.
        """
        columns, others = read_droplets(source := as_path("path", path), OF_A_DRAW)
        for name in others:
            for near in difflib.get_close_matches(name, set(OF_A_DRAW) - set(columns), 1, 0.65):
                raise ValueError(f"{source}: the column {name!r} is unknown; did you mean {near}?")
        if others:
            checks.warn(f"{source}: the column {min(others)!r} is not used")
        try:
            return cls(**columns)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None


def sized(droplets: Droplets | None, diameter: float) -> Droplets:
    """Of one liquid, so that the nominal droplet has this diameter."""
    own = droplets or Droplets()
    if diameter and np.any(own.diameter):
        raise ValueError("the droplets have diameters of their own, so give no other")
    return replace(own, diameter=diameter * np.cbrt(own.mass)) if diameter else own


@dataclass(frozen=True, eq=False, repr=False)
class Forces(Brief):
    """What acts on the droplets beside their wave: −m ∂U/∂x + f cos Ωt + σ ξ(t).

    Args:
        potential: U(x), a smooth function of arc lengths that has the ring's period, in the wave's
            unit of height. A tilted bath is one cosine. By default there is none.
        drive: f, one number or one for each droplet; 0 by default.
        drive_frequency: Ω, an angular frequency. The default, 0, makes f a constant push.
        pinned: The droplets, counted from 0, that stay where they start and still make waves. By
            default there are none.
        noise: σ; 0 by default. Each droplet has its own ξ, whose correlation integrates to 1.
        noise_time: τ in that correlation, exp(−π t² / 4τ²) / 2τ; 0.5 by default. A shorter one
            makes the steps shorter.

    Examples:
        >>> import numpy as np
        >>> tilt = hl.Forces(potential=lambda x: 0.01 * np.cos(2 * np.pi * x / 104), noise=1e-3)
        >>> hl.Ring(40, 2.6, forces=tilt).simulate(1.55, 100).attrs["imperfections"]
        'a potential, noise'
    """

    potential: Callable[[Floats], ArrayLike] | None = None
    drive: ArrayLike = 0.0
    drive_frequency: float = 0.0
    pinned: Sequence[int] = ()
    noise: float = 0.0
    noise_time: float = 0.5

    def __post_init__(self) -> None:
        if self.potential is not None and not callable(self.potential):
            raise TypeError(f"potential must be a function, not {type(self.potential).__name__}")
        pinned = np.ravel(np.array(self.pinned, dtype=object)).tolist()
        vars(self).update(
            drive=_frozen(checks.real_array("drive", self.drive)),
            drive_frequency=checks.within("drive_frequency", self.drive_frequency, 0, 1e4),
            pinned=tuple(checks.integer("a pinned droplet", x, 0, limits.DROPLETS) for x in pinned),
            noise=checks.within("noise", self.noise, 0, 1e6),
            noise_time=checks.within("noise_time", self.noise_time, 1e-4, 1e6),
        )
        checks.within("drive", np.abs(self.drive).max(), 0, 1e6)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (cloudpickle.dumps(vars(self)),)  # plain pickle cannot take a lambda


def _unpickled(fields: bytes) -> Forces:
    return Forces(**cloudpickle.loads(fields))


def tilted(height: float, circumference: float) -> Callable[[Floats], Floats] | None:
    """The potential of a tilted bath, which is highest at x = 0."""
    return (lambda x: height * np.cos(2 * np.pi / circumference * x)) if height else None


def _modes_of(potential: Callable[[Floats], ArrayLike], circumference: float) -> Complexes:
    """U(x) = Σ_j Re(u_j exp(i q_j x)), without its mean, down to round-off."""

    def at(turns: Floats) -> Floats:
        try:
            values = potential(circumference * turns)
        except (TypeError, ValueError) as error:
            raise ValueError(f"potential must take a NumPy array, but it raised: {error}") from None
        if np.shape(values) not in ((), turns.shape):
            raise ValueError("potential must return one number for each position")
        return np.broadcast_to(checks.real_array("potential", values), turns.shape)

    probes = np.arange(1, 34) * (5**0.5 - 1) / 2 % 1  # irregular, so that no grid can alias them
    expected, size = at(probes), 1 << int(np.log2(np.clip(32 * circumference, 256, _MOST_SAMPLES)))
    slack = 1e-9 * np.ptp(at(np.arange(size) / size)) + 1e-13 * np.abs(expected).max()
    if (gap := np.abs(at(probes + 1) - expected).max()) > slack:
        raise ValueError(
            f"potential must be periodic over the circumference, {circumference:.12g}, but it "
            f"changes by {gap:.2g} in one turn"
        )
    while size <= _MOST_SAMPLES:
        modes = 2 * scipy.fft.rfft(samples := at(np.arange(size) / size), norm="forward")
        round_off = max(3 * np.abs(modes[size // 4 :]).max(), 1e-15 * np.abs(samples).max())
        modes = modes[: 1 + np.flatnonzero(np.abs(modes) > round_off).max(initial=0)]
        modes[0] /= 2
        series = series_at(modes, probes)
        if round_off <= 1e-4 * slack + 1e-14 * np.abs(samples).max() and np.allclose(
            series, expected, 0, slack
        ):
            return np.asarray(np.append(0, modes[1:]), complex)
        size *= 4
    raise ValueError("potential must be smooth round the ring, but it has a kink, a jump or noise")


def imperfections(
    n: int, circumference: float, droplets: object, forces: object
) -> Imperfections | None:
    """What a ring's `droplets` and `forces` stand for, checked; None if they change nothing."""
    droplets, forces = Droplets() if droplets is None else droplets, forces or Forces()
    if not isinstance(droplets, Droplets) or not isinstance(forces, Forces):
        raise TypeError("droplets must be an hl.Droplets, and forces an hl.Forces")
    given = {name: np.asarray(getattr(droplets, name)) for name in OF_A_DRAW}
    for name, values in (given | {"drive": np.asarray(forces.drive)}).items():
        if values.ndim > 1 + (name != "drive") or values.shape[-1:] not in ((), (n,)):
            raise ValueError(
                f"{name} must be one number, or one for each of the {n} droplets, but its shape "
                f"is {values.shape}"
            )
    if (last := max(forces.pinned, default=0)) >= n:
        raise ValueError(
            f"pinned droplet {last} does not exist: they are counted from 0 to {n - 1}"
        )
    draws = checks.common_runs(**{k: len(x) if x.ndim == 2 else None for k, x in given.items()})
    potential = _modes_of(forces.potential, circumference) if forces.potential else np.zeros(1)
    mass, drag, source, diameter = (
        np.array(np.broadcast_to(x, (draws or 1, n))) for x in given.values()
    )
    if (length := diameter.sum(axis=1).max()) >= circumference:
        raise ValueError(
            f"the droplets do not fit the ring: their diameters add up to {length:.4g} "
            f"wavelengths, and its circumference is {circumference:.4g}"
        )
    found = Imperfections(
        mass,
        drag,
        source,
        diameter,
        draws=draws,
        potential=potential.astype(complex),
        drive=np.array(np.broadcast_to(forces.drive, n), float),
        drive_frequency=forces.drive_frequency,
        mobility=np.where(np.isin(np.arange(n), forces.pinned), 0.0, 1.0),
        noise=forces.noise,
        noise_time=forces.noise_time,
        noise_key=np.zeros(len(mass), np.int64),  # until there are runs, with their seeds
        epoch=np.zeros(len(mass)),
    )
    return found if found.kinds or draws else None
