import numpy as np
import pytest

from hydrolattice._base.series import series_at


@pytest.mark.parametrize("seed", range(12))
def test_a_series_is_the_plain_sum(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(1, 9, seed % 3), int(10 ** rng.uniform(0, 3.5)))
    modes, turns = rng.normal(size=(*shape, 2)) @ [1, 1j], rng.uniform(-3, 3, (2, 50))
    plain = np.tensordot(modes, np.exp(2j * np.pi * np.multiply.outer(range(shape[-1]), turns)), 1)
    assert series_at(modes, turns) == pytest.approx(plain.real, abs=1e-14 * shape[-1] ** 1.5)
