"""The wave's operator P, in P h = Σ_m H(x − x_m): equation (26b) of arXiv:2010.12655."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.display import brief
from .._base.types import Array, Attributes, Complexes, Floats
from .._runtime.native import core

MOST_ORDER = 16


def _diffusive(q: Floats, nu: float, diffusivity: float) -> list[Any]:
    return [nu + diffusivity * q**2, 1]


def _inertial(q: Floats, nu: float, inertia: float, diffusivity: float) -> list[Any]:
    return [nu + diffusivity * q**2, 1, inertia]


def _faraday(q: Floats, nu: float, selectivity: float) -> list[Any]:
    return [nu + selectivity * ((q / (2 * np.pi)) ** 2 - 1) ** 2, 1]


@dataclass(frozen=True, eq=False)
class WaveOperator:
    """A linear operator for the wave, in place of the paper's ∂/∂t + ν.

    Args:
        coefficients: A function of the wavenumbers q ≥ 0, a NumPy array in radians a wavelength,
            and of the number ν. It returns the real coefficients of 1, ∂/∂t, ∂²/∂t², ... on the
            mode exp(iqx), each of the form a(q) + ν b(q). The waves must decay for every ν > 0.

    Examples:
        >>> operator = hl.WaveOperator(lambda q, nu: [nu + 0.01 * q**2, 1])
        >>> round(hl.Ring(40, 2.6, operator=operator).onset().nu, 4)
        1.2675
    """

    coefficients: Callable[[Floats, float], Sequence[ArrayLike]]
    _named: tuple[tuple[str, Any], ...] = field(default=(), init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.coefficients):
            kind = type(self.coefficients).__name__
            raise TypeError(f"an operator needs a function of q and nu, not {kind}")

    def __repr__(self) -> str:
        if not self._named:
            return brief(self)
        (_, name), *parameters = self._named
        return f"WaveOperator.{name}({', '.join(f'{k}={x:g}' for k, x in parameters)})"

    @classmethod
    def _of(cls, function: Callable[..., Any], **parameters: float) -> WaveOperator:
        operator = cls(partial(function, **parameters))
        vars(operator)["_named"] = (("operator", function.__name__[1:]), *parameters.items())
        return operator

    @classmethod
    def diffusive(cls, diffusivity: float) -> WaveOperator:
        """A wave that diffuses: ∂/∂t + ν − κ ∂²/∂x².

        Args:
            diffusivity: κ, in wavelengths² over the lattice's unit of time.

        Returns:
            The operator.
        """
        return cls._of(_diffusive, diffusivity=checks.non_negative("diffusivity", diffusivity))

    @classmethod
    def inertial(cls, inertia: float, diffusivity: float = 0.0) -> WaveOperator:
        """A wave with inertia, which travels at √(κ/τ): τ ∂²/∂t² + ∂/∂t + ν − κ ∂²/∂x².

        Args:
            inertia: τ, in the lattice's unit of time.
            diffusivity: κ, in wavelengths² over that unit; 0 by default.

        Returns:
            The operator.
        """
        kappa = checks.non_negative("diffusivity", diffusivity)
        return cls._of(_inertial, inertia=checks.positive("inertia", inertia), diffusivity=kappa)

    @classmethod
    def faraday(cls, selectivity: float) -> WaveOperator:
        """Decay that is slowest at the Faraday wavenumber k = 2π: ∂/∂t + ν + β (q²/k² − 1)².

        Args:
            selectivity: β, the further rate of decay of the longest waves.

        Returns:
            The operator.
        """
        return cls._of(_faraday, selectivity=checks.non_negative("selectivity", selectivity))

    def __eq__(self, other: object) -> bool:
        is_named = isinstance(other, WaveOperator) and bool(self._named)
        return self is other or (is_named and self._named == vars(other)["_named"])

    def __hash__(self) -> int:
        return hash(self._named or id(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle cannot take a lambda or a closure.
        return _unpickle, (cloudpickle.dumps(self.coefficients), self._named)


def _unpickle(function: bytes, named: Any) -> WaveOperator:
    operator = WaveOperator(cloudpickle.loads(function))
    vars(operator)["_named"] = named
    return operator


NAMED: dict[str, Callable[..., WaveOperator]] = {
    name: getattr(WaveOperator, name) for name in ("diffusive", "inertial", "faraday")
}


def attributes_of(operator: WaveOperator | None) -> Attributes:
    if operator is None:
        return {}
    name = getattr(operator.coefficients, "__name__", type(operator.coefficients).__name__)
    return dict(vars(operator).get("_named", ())) or {"operator": f"WaveOperator({name})"}


def _sampled(operator: WaveOperator, q: Floats, nu: float) -> Floats:
    try:
        with np.errstate(all="ignore"):
            terms = np.array(
                [np.broadcast_to(x, q.shape) for x in operator.coefficients(q.copy(), nu)]
            )
    except (TypeError, ValueError) as error:
        raise ValueError(
            "the operator's function must take an array q and a number nu, and return a list of "
            f"coefficients, each a number or an array like q; but it raised: {error}"
        ) from error
    if not 2 <= len(terms) <= MOST_ORDER + 1:
        raise ValueError(
            f"an operator has 2 to {MOST_ORDER + 1} coefficients, from that of 1 to that of the "
            f"highest time derivative, but this has {len(terms)}"
        )
    if terms.dtype.kind not in "biuf" or not np.isfinite(terms).all():
        raise ValueError("the operator's coefficients must be real and finite")
    return terms.astype(float, copy=False)


def tabulate(operator: WaveOperator, q: Floats) -> Floats:
    """The a and b of each coefficient a + ν b, as (2, order + 1, *q.shape)."""
    constant, first, other = (_sampled(operator, q, nu) for nu in (0.0, 1.0, 2.7))
    slope = first - constant
    if (
        other.shape != slope.shape
        or (np.abs(constant + 2.7 * slope - other) > 1e-9 * (np.abs(other) + np.abs(first))).any()
    ):
        raise ValueError("each of the operator's coefficients must have the form a(q) + nu b(q)")
    if not slope.any():
        raise ValueError("the operator does not depend on nu, the parameter that is varied")
    return np.array([constant, slope])


def without_endless_mean(kernel: Floats, table: Floats) -> tuple[Floats, Floats]:
    """The mean height pushes no droplet. So if nothing restores it, it is left out."""
    if table.shape[-1] > 1 and not table[:, 0, ..., 0].any():
        kernel, table = kernel.copy(), table.copy()
        kernel[..., 0], table[..., 0] = 0, table[..., 1]
    return kernel, table


def require_decay(table: Floats, q: Floats) -> None:
    if fault := core.operator_fault(table):
        where = f"at q = {q[fault['mode']]:.4g}" + (" and small nu" if fault["nu"] < 1e-3 else "")
        if fault["is_degenerate"]:
            raise ValueError(
                f"the operator's leading coefficient vanishes or changes sign, {where}"
            )
        raise ValueError(
            f"the operator's own waves grow, or do not decay, {where}; they must decay for every "
            "nu > 0, so shift nu if their threshold lies elsewhere"
        )


def companion(terms: Floats) -> Array:
    """For coefficients (order + 1, ...), the matrices (..., order, order) of dy/dt = A y."""
    order = len(terms) - 1
    matrices = np.zeros((*terms.shape[1:], order, order)) + np.eye(order, k=1)
    matrices[..., -1, :] = -np.moveaxis(terms[:-1] / terms[-1], 0, -1)
    return matrices


def leading_roots(n: int, weights: Floats, terms: Floats) -> Complexes:
    """The 2 + order fastest-growing roots of each 𝒟_k, from the linear system behind it.

    `weights` are the H_j q_j² of the modes, and `terms` their operator's coefficients.
    """
    order, k = len(terms) - 1, np.arange(n // 2 + 1)[:, None]
    turns = n * np.arange(len(weights) // n + 1)
    modes = np.hstack([turns + k, turns + n - k])
    share = n / 2 * np.append(weights, np.zeros(2 * n + 1))[modes]
    terms = terms[:, np.minimum(modes, len(weights) - 1)]
    stiffness = -(share[0] / terms[0, 0]).sum()
    # Modes with one polynomial act as one. Apart, they would add roots that move no droplet.
    for column in range(modes.shape[1] - 1, 0, -1):
        alike = (terms[:, :, :column] == terms[:, :, column, None]).all(axis=0)
        rows = np.flatnonzero(alike.any(axis=1))
        share[rows, alike[rows].argmax(axis=1)] += share[rows, column]
        share[rows, column] = 0
    matrices = np.zeros((len(k), *[2 + order * modes.shape[1]] * 2))
    matrices[:, :2, :2] = [[0, 1], [-stiffness, -1]]
    for column, block in enumerate(np.moveaxis(companion(terms), 1, 0)):
        own, is_idle = slice(2 + order * column, 2 + order * (column + 1)), share[:, column] == 0
        matrices[:, own, own] = np.where(is_idle[:, None, None], -1e30 * np.eye(order), block)
        matrices[:, 1, own.start] = -share[:, column]
        matrices[:, own.stop - 1, 0] = ~is_idle / terms[-1, :, column]
    roots = np.linalg.eigvals(matrices).astype(complex)
    return np.asarray(np.sort(roots)[:, ::-1][:, : 2 + order])
