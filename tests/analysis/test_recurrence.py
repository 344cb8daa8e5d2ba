"""Periods, speeds and names of made-up envelopes, whose answers are known."""

import numpy as np
import pytest

from hydrolattice._analysis import naming
from hydrolattice._analysis.recurrence import Fields

TIME, STEP = np.arange(2001)[:, None] / 2, 0.5


def verdict_on(size, gaps=lambda t, x: 0 * t * x, n=16):
    """Both are functions of the time and of the angle round the ring."""
    angles = 2 * np.pi * np.arange(n) / n
    square = (1 + size(TIME, angles) + 0 * TIME * angles) ** 2
    fields = Fields.of(square, gaps(TIME, angles), STEP, 1e-6)
    return naming.motion(fields, naming.OF_EQUATIONS, time_scale=1)


def profile(random):
    """A smooth function of the angle, with no symmetry."""
    sizes, phases = 0.1 * random.uniform(0.3, 1, 3) / [1, 3, 9], random.uniform(0, 7, 3)
    return lambda x: sum(sizes[k] * np.cos((k + 1) * x + phases[k]) for k in range(3))


@pytest.mark.parametrize("seed", range(20))
def test_a_breather_has_its_least_period_and_its_speed(seed):
    random = np.random.default_rng(seed)
    n, period = random.integers(16, 60), np.exp(random.uniform(np.log(5), np.log(200)))
    speed = random.choice([0, 1, -1]) * random.uniform(0.02, 0.3)
    mean, breath = profile(random), profile(random)

    def size(t, x):
        x = x - 2 * np.pi * speed * t / n
        return mean(x) + 0.1 * breath(x) * np.exp(np.sin(2 * np.pi * t / period))

    found = verdict_on(size, n=n)
    assert found.motion == "periodic"
    assert (found.period, found.speed) == pytest.approx((period, speed), rel=1e-4)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("field", ["swing", "gaps"])
def test_a_rigid_profile_travels_in_the_swing_or_in_the_gaps(seed, field):
    random = np.random.default_rng(seed)
    shape, speed = profile(random), random.choice([1, -1]) * 10 ** random.uniform(-2, 0)

    def moving(t, x):
        return shape(x - 2 * np.pi * speed * t / 16)

    found = verdict_on(moving) if field == "swing" else verdict_on(lambda t, x: 0, moving)
    assert found.motion == "travelling"
    assert (found.speed, found.period) == pytest.approx((speed, 1 / abs(speed)), rel=1e-5)


@pytest.mark.parametrize("period", np.random.default_rng(0).uniform(2.6, 3.5, 8).round(3))
def test_returns_that_fall_between_the_frames_do_not_multiply_the_period(period):
    found = verdict_on(
        lambda t, x: (0.1 + 0.01 * np.exp(np.sin(2 * np.pi * t / period))) * np.cos(x)
    )
    assert not abs(found.period / period - 1) > 1e-3  # if it is NaN, a sweep takes closer frames


@pytest.mark.parametrize(
    "size",
    [
        lambda t, x: 0.1 * np.cos(x) + 0.02 * np.sin(x) * np.sin(t / 3),
        lambda t, x: 0.1 * np.cos(x - 0.3 * np.sin(t / 3)),
        lambda t, x: 0.1 * np.cos(x) * np.cos(t / 3),
    ],
    ids=["rocks", "sways", "stands"],
)
def test_a_mirror_image_is_no_return(size):
    found = verdict_on(size)
    assert found[:3] == ("periodic", 0, pytest.approx(6 * np.pi, 1e-5))


@pytest.mark.parametrize(
    ("depth", "expected"),
    [
        (lambda t: 0.1, "steady"),
        (lambda t: 0.1 + 0.02 * np.sin(t / 3), "periodic"),
        (lambda t: 0.1 + 0.02 * np.sin(t / 3) + 0.02 * np.sin(t / 7.056), "quasi-periodic"),
        # A weak second frequency, with which the first nearly recurs after 7 periods and after 10.
        (lambda t: 0.1 + 0.02 * np.sin(t / 3) + 0.002 * np.sin(t / 9.96), "quasi-periodic"),
        (lambda t: 0.1 + 0.02 * np.sin(t / 3) * np.exp(-t / 600), "unsettled"),
        (lambda t: 0.1 + 0.02 * np.sin(t / 150), "unsettled"),
        (lambda t: 0.1 + 1e-5 * t, "unsettled"),
    ],
)
def test_only_what_returns_has_a_period_and_a_speed(depth, expected):
    found = verdict_on(lambda t, x: depth(t) * np.cos(x))
    assert found.motion == expected
    period = 6 * np.pi if expected == "periodic" else np.nan
    assert found.period == pytest.approx(period, 1e-5, nan_ok=True)
    assert np.isnan(found.speed) == (expected not in ("steady", "periodic"))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["bright", "dark"])
def test_solitons_are_counted_and_measured_wherever_they_lie(kind, seed):
    random = np.random.default_rng(seed)
    count, width = int(random.integers(1, 4)) * (1 + (kind == "dark")), random.uniform(1.5, 3)
    n = 30 * count
    apart = (np.arange(n) - random.uniform(0, n) + 15) % 30 - 15
    if kind == "bright":
        a, expected = 1 / np.cosh(apart / width), 2 * width * np.arccosh(2)
    else:  # its sign changes at each, so the zero is seldom on a droplet
        signs = (-1) ** np.cumsum(np.diff(apart, prepend=apart[0]) < 0)
        a, expected = signs * np.tanh(apart / width), 2 * width * np.arctanh(0.5)
    found = naming.shape(np.exp(1j * random.uniform(0, 7, (5, 1))) * a)
    assert found == (kind, count, pytest.approx(expected, abs=0.15))
