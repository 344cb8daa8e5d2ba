"""What the rest of the package needs from a wave kernel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.caching import cached_property
from ..._base.types import Attributes, Floats
from .spectrum import Spectrum, at_sites, resolve


class Kernel(ABC):
    """The wave H(x) that one droplet raises along a ring."""

    @abstractmethod
    def _values(self, turns: Floats, circumferences: Floats) -> Floats:
        """At these shares of the way round each of a column of rings."""

    @abstractmethod
    def _attributes(self) -> Attributes:
        """What a result records of the kernel."""

    def __call__(self, x: ArrayLike, circumference: float, derivative: int = 0) -> Floats:
        """Evaluate the kernel on a ring.

        Args:
            x: Arc lengths from the droplet, in wavelengths.
            circumference: That of the ring, in wavelengths.
            derivative: Its order, from 0 to 4; 0 by default.

        Returns:
            H(x), or that derivative of it.
        """
        points = checks.real_array("x", x)
        length = checks.positive("circumference", circumference)
        return self._derivative(points, length, checks.integer("derivative", derivative, 0, 4))

    def modes(self, circumference: float) -> Floats:
        """The kernel's cosine series on a ring.

        Args:
            circumference: That of the ring, in wavelengths.

        Returns:
            The H_j in H(x) = Σ_j H_j cos(2π j x / circumference), down to round-off.
        """
        return spectrum_of(self, checks.positive("circumference", circumference)).modes.copy()

    @cached_property
    def _variants(self) -> list[Kernel]:
        """Other kernels that its data cannot rule out."""
        return []

    def _spectra(self, circumferences: Floats) -> list[Spectrum]:
        return resolve(self._values, circumferences)

    def _derivative(self, x: Floats, circumference: float, order: int) -> Floats:
        return spectrum_of(self, circumference).derivative(x, order)

    def _site_derivatives(self, n: int, spacings: Floats) -> Floats:
        """The second, third and fourth derivatives at the droplets, as (3, rings, n/2 + 1)."""
        return at_sites(spectra_of(self, n * spacings), n)


def chord(x: Floats, circumference: float | Floats) -> Floats:
    """The distance between two points of the ring an arc `x` apart: equation (25)."""
    return np.asarray(circumference / np.pi * np.sin(np.pi * x / circumference))


def chords(turns: Floats, circumferences: Floats) -> Floats:
    """Those at shares of the way round."""
    return circumferences * np.abs(chord(turns, 1))


# Users hold kernels, so what the package alone needs of them is kept off their public face.
def attributes_of(kernel: Kernel) -> Attributes:
    return kernel._attributes()  # noqa: SLF001


def variants_of(kernel: Kernel) -> list[Kernel]:
    return kernel._variants  # noqa: SLF001


@lru_cache(maxsize=8)
def spectrum_of(kernel: Kernel, circumference: float) -> Spectrum:
    return kernel._spectra(np.array([circumference], float))[0]  # noqa: SLF001


def spectra_of(kernel: Kernel, circumferences: Floats) -> list[Spectrum]:
    if len(circumferences) == 1:
        return [spectrum_of(kernel, circumferences.item())]
    return kernel._spectra(circumferences)  # noqa: SLF001


def site_derivatives_of(kernel: Kernel, n: int, spacings: Floats) -> Floats:
    return kernel._site_derivatives(n, spacings)  # noqa: SLF001
