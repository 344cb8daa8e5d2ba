"""The numbers of an experiment, and its scales: section 1.2 of arXiv:2010.12655."""

from __future__ import annotations

import os
from dataclasses import MISSING, dataclass, fields
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, validation
from .._base.caching import cached_property
from .._base.display import Brief
from .._base.results import of_state
from .._base.types import Attributes, FilePath, Floats
from .._io.locking import as_path
from .._io.tables.settings import read_numbers, write_numbers
from .._io.tables.states import read_profile
from .._laboratory import units
from .._theory.imperfections import OF_A_DROPLET
from .._theory.kernels.base import Kernel
from .._theory.kernels.bessel import BesselKernel
from .._theory.kernels.tabulated import TabulatedKernel
from .._theory.ring import require_of_ring
from .droplets import LEAST_DIAMETER, Droplets, Forces, sized, tilted
from .ring import Ring, ring_model
from .unit_checks import is_likely, warn_if_unlikely

_UNITS = {"mass": "kg", "drag": "kg/s", "bounce_period": "s", "gravity": "m/s**2"}
_UNITS |= {"decay_time": "s", "damping_time": "s", "forcing": ""}
_UNITS |= {"scatter": "", "tilt": "rad", "force_noise": "N*s**0.5"}
_NO_QUANTITIES = ("n", "vacancies", "scatter_seed", "droplets", "kernel")
_MAY_VANISH = ("diameter", "forcing", "scatter", "tilt", "force_noise")
# The arrays of an experiment, by their names in a result: the argument and the column that each is.
_COLUMNS = {"kernel_r": ("kernel", "r (m)"), "kernel_height": ("kernel", "height (m)")}
_COLUMNS |= {f"droplet_{name}": ("droplets", name) for name in OF_A_DROPLET}
_OIL_DENSITY = 950.0  # kg/m³, of the silicone oil of 20 cSt that experiments use
_NOT_CONVERTED = ("scan", "curve", "comparison")  # of many rings, or of both models


class _FromForcing(float):
    """A decay time that was not given, so that `dataclasses.replace` may change what it follows."""


def _in_metres(kernel: Any) -> tuple[tuple[float, ...], ...]:
    """The distances and the heights of a measured wave, in a form that can be compared."""
    if isinstance(kernel, str | os.PathLike):
        *columns, scales = read_profile(as_path("kernel", kernel))
        kernel = [x * (scale or 1) for x, scale in zip(columns, scales, strict=True)]
    if not isinstance(kernel, tuple | list | np.ndarray) or len(kernel) != 2:
        raise TypeError("kernel must be the name of a table, or its distances and its heights")
    r, heights = (checks.real_array("kernel", checks.in_units("kernel", x, "m")) for x in kernel)
    if r.ndim != 1 or r.shape != heights.shape or not r.size:
        raise ValueError("the kernel needs one height for each distance")
    if r.max() > 1:
        raise ValueError(
            f"the kernel reaches {r.max():g} m; give metres, or name the unit, as in r (mm)"
        )
    return tuple(r.tolist()), tuple(heights.tolist())


@dataclass(frozen=True, kw_only=True, repr=False)
class Apparatus(Brief):
    n: int
    mass: float
    drag: float
    wavelength: float
    radius: float
    bounce_period: float
    decay_length: float | None = None
    wave_amplitude: float | None = None
    kernel: FilePath | tuple[ArrayLike, ArrayLike] | None = None
    gravity: float = 9.81
    diameter: float | None = None
    vacancies: int | None = None
    decay_time: float | None = None
    damping_time: float | None = None
    forcing: float | None = None
    scatter: float | None = None
    scatter_seed: int | None = None
    droplets: Droplets | FilePath | None = None
    tilt: float | None = None
    force_noise: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.decay_time, _FromForcing) and self.forcing is not None:
            vars(self)["decay_time"] = None
        for field in (x for x in fields(self) if x.name not in _NO_QUANTITIES):
            if (
                value := getattr(self, name := field.name)
            ) is not None or field.default is not None:
                check = checks.non_negative if name in _MAY_VANISH else checks.positive
                vars(self)[name] = check(name, checks.in_units(name, value, _UNITS.get(name, "m")))
                warn_if_unlikely(name, vars(self)[name])
        vars(self)["n"] = checks.integer("n", self.n, 1, 2**62)
        if self.vacancies is not None:
            vars(self)["vacancies"] = checks.integer("vacancies", self.vacancies, 0, 2**62)
        if self.forcing is not None:
            own = float(self.decay_time_at(self.forcing))
            if not np.isclose(self.decay_time or own, own, 1e-12, 0):
                raise ValueError("give decay_time or forcing, not both")
            vars(self)["decay_time"] = _FromForcing(own)
        if self.scatter is None and self.scatter_seed is not None:
            raise ValueError("scatter_seed needs a scatter")
        if self.droplets is not None and self.scatter is not None:
            raise ValueError("give scatter or droplets, not both")
        if not isinstance(self.droplets, Droplets | None):
            vars(self)["droplets"] = Droplets.read(self.droplets)
        if isinstance(self.droplets, Droplets) and np.any(self.droplets.diameter):
            raise ValueError(
                "the droplets of an Experiment have no diameters of their own, since each follows "
                "from its mass; give diameter=, in metres, for the nominal droplet"
            )
        if (self.kernel is None) == (self.decay_length is None) or not (
            self.wave_amplitude or self.kernel is not None
        ):
            raise ValueError("give decay_length and wave_amplitude, or else a measured kernel")
        if self.kernel is not None:
            vars(self)["kernel"] = _in_metres(self.kernel)
        checks.within("tilt, in radians,", self.tilt or 0, 0, 0.1)
        self.ring  # noqa: B018 (refuse here, not at first use)

    @classmethod
    def read(cls, path: FilePath) -> Self:
        """Read an experiment from a file.

        Args:
            path: A TOML file with a line `name = number` for each argument of this class.
                `droplets = "name.csv"` and `kernel = "name.csv"` name tables beside it.

        Returns:
            The experiment.
        """
        known = {x.name: x.default is MISSING for x in fields(cls)}
        values: Any = read_numbers(
            source := as_path("path", path), known, paths={"droplets", "kernel"}
        )
        try:
            return cls(**values)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None

    def write(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the file that `read` takes.

        Args:
            path: A TOML file. A measured kernel and given droplets go into tables beside it.
            overwrite: Replace files that exist.
        """
        variables, numbers = as_variables(self)
        tables: dict[str, dict[str, Any]] = {"kernel": {}, "droplets": {}}
        for name, (_, values) in variables.items():
            table, column = _COLUMNS[name]
            tables[table][column] = values
        write_numbers(
            as_path("path", path),
            numbers,
            {k: x for k, x in tables.items() if x},
            overwrite=overwrite,
        )

    def decay_time_at(self, forcing: ArrayLike) -> Floats:
        """The waves' decay time T_d / (1 − γ/γ_F).

        Args:
            forcing: γ/γ_F, from 0 to below 1.

        Returns:
            The decay time in seconds, in the shape of `forcing`.
        """
        values = checks.values("forcing", forcing, allow_zero=True)
        if self.damping_time is None:
            raise ValueError("a forcing needs the experiment's damping_time")
        if values.max() >= 1:
            raise ValueError(f"forcing is γ/γ_F, so it must be below 1, unlike {values.max():g}")
        return self.damping_time / (1 - values)

    @property
    def time_scale(self) -> float:
        """t₀ = mass / drag, in seconds."""
        return self.mass / self.drag

    @property
    def height_scale(self) -> float:
        """h₀ = wavelength² / (gravity t₀²), in metres."""
        return (self.wavelength / self.time_scale) ** 2 / self.gravity

    @property
    def droplet_diameter(self) -> float:
        """In metres: `diameter`, or else that of a sphere of silicone oil with this mass."""
        own = float(np.cbrt(6 * self.mass / (np.pi * _OIL_DENSITY)))
        return own if self.diameter is None else self.diameter

    def _kernel(self) -> Kernel:
        def strength(height: Any) -> Any:
            return height * self.time_scale / (self.height_scale * self.bounce_period)

        if self.decay_length:
            return BesselKernel(self.decay_length / self.wavelength, strength(self.wave_amplitude))
        r, heights = np.array(self.kernel)
        measured = TabulatedKernel(r / self.wavelength, strength(heights))
        if self.wave_amplitude is None:
            return measured
        factor = strength(self.wave_amplitude) / float(measured.profile(0))
        return TabulatedKernel(measured.r, factor * measured.values, measured.smoothing)

    @cached_property
    def ring(self) -> Ring:
        """The dimensionless ring."""
        kernel, places = self._kernel(), self.n + (self.vacancies or 0)
        spacing = 2 * np.pi * self.radius / (places * self.wavelength)
        droplets: Any = self.droplets
        if self.scatter:
            droplets = Droplets.scattered(self.n, self.scatter, self.scatter_seed or 0)
        size = self.droplet_diameter / self.wavelength
        if self.diameter is None:  # a slip of units has been warned of, and tells no size
            size = size * (size >= LEAST_DIAMETER and is_likely("mass", self.mass))
        if size and not LEAST_DIAMETER <= size < spacing:
            raise ValueError(
                f"droplets of {size * self.wavelength:.3g} m do not suit a ring with a spacing of "
                f"{spacing * self.wavelength:.3g} m; check n, the radius and the units, or give "
                "another diameter, which may be 0"
            )
        own: Any = {"droplets": sized(droplets, size), "vacancies": places - self.n}
        if not (self.tilt or self.force_noise):
            return Ring(self.n, spacing, kernel, **own)
        height = self.radius * np.sin(self.tilt or 0) / self.height_scale
        noise = (self.force_noise or 0) * self.time_scale**1.5 / (self.mass * self.wavelength)
        noise_time = self.bounce_period / self.time_scale
        forces = Forces(tilted(height, places * spacing), noise=noise, noise_time=noise_time)
        return Ring(self.n, spacing, kernel, forces=forces, **own)

    @property
    def critical_decay_time(self) -> float | None:
        """The wave's decay time at onset, in seconds; None if the ring has no such threshold."""
        memory = self.ring.onset().memory
        return None if memory is None else memory * self.time_scale

    @property
    def critical_forcing(self) -> float | None:
        """γ/γ_F at onset; None if the ring has no such threshold. It needs the `damping_time`."""
        if self.damping_time is None:
            raise ValueError("a forcing needs the experiment's damping_time")
        seconds = self.critical_decay_time
        return None if seconds is None else 1 - self.damping_time / seconds

    @property
    def angular_frequency(self) -> float | None:
        """The angular frequency of the oscillation at onset, in radians a second."""
        omega = self.ring.onset().omega
        return None if omega is None else omega / self.time_scale

    @property
    def frequency(self) -> float | None:
        """The frequency of the oscillation at onset, in hertz."""
        return None if self.angular_frequency is None else self.angular_frequency / (2 * np.pi)

    def to_si(self, run: xr.Dataset) -> xr.Dataset:
        """Convert a result to SI units.

        Of the amplitude equations, A becomes the droplets' complex swing 2εA, and B their shift εB.

        Args:
            run: A dimensionless result of `ring` or of its amplitude equations.

        Returns:
            The result in seconds and metres, with `units` on every variable. Its ν and μ stay, and
            the `decay_time` and the `forcing` stand beside them.
        """
        run = of_state(run)
        if not isinstance(run, xr.Dataset) or validation.is_in_si(run):
            raise ValueError("to_si needs a dimensionless result")
        if run.attrs.get("content") in _NOT_CONVERTED or "ring" in run.dims:
            raise ValueError("to_si needs the result of one ring and one model")
        if "A" in run and not ("sigma1" in run.attrs and "nu_c" in run.attrs):
            raise ValueError("to_si needs amplitudes that were run by the equations of this ring")
        require_of_ring(run, ring_model(self.ring), "convert it with its own Experiment")
        own = {x.name: getattr(self, x.name) for x in fields(self) if x.default is not None}
        own |= {x: size for x in ("decay_length", "wave_amplitude") if (size := getattr(self, x))}
        return units.to_si(run, scales_of(self)).assign_attrs(own)


def scales_of(bath: Apparatus) -> units.Scales:
    return units.Scales(bath.wavelength, bath.time_scale, bath.height_scale, bath.damping_time)


def as_variables(bath: Apparatus) -> tuple[dict[str, Any], Attributes]:
    """Its arrays and its numbers, as a result holds them."""
    numbers = {x.name: y for x in fields(bath) if (y := getattr(bath, x.name)) is not None}
    if "forcing" in numbers:
        del numbers["decay_time"]  # which follows from it
    variables: dict[str, Any] = {}
    if kernel := numbers.pop("kernel", None):
        variables |= {
            "kernel_r": ("sample", np.array(kernel[0])),
            "kernel_height": ("sample", np.array(kernel[1])),
        }
    if droplets := numbers.pop("droplets", None):
        for name in OF_A_DROPLET:
            variables[f"droplet_{name}"] = "droplet", getattr(droplets, name) * np.ones(bath.n)
    return variables, numbers


def arguments_in(result: xr.Dataset) -> dict[str, Any]:
    """The inverse of `as_variables`."""
    found = {x.name: result.attrs[x.name] for x in fields(Apparatus) if x.name in result.attrs}
    if "kernel_r" in result:
        found["kernel"] = result["kernel_r"].values, result["kernel_height"].values
    if "droplet_mass" in result:
        found["droplets"] = Droplets(*(result[f"droplet_{name}"].values for name in OF_A_DROPLET))
    return found
