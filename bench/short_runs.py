"""Check the period and the speed of a state against a short run, by the public API alone."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

FRAMES, PARTS = 420, (2, 3, 5, 7)  # in a period; and the parts of it that must bring no return


def _envelopes(owner, state):
    """Over a period: |A|² or the swing's square, and what shows best how the profile moves."""
    times = state.period / FRAMES * np.arange(FRAMES + 1)
    if state.mu:
        run = owner.simulate(state.mu, times[-1], initial=state, save_every=times[1], tol=1e-11)
        return (abs(run["A"].values) ** 2,) * 2
    swing = 2 * np.pi / owner.onset().omega
    run = owner.simulate(
        t_end=times[-1] + 23 * swing, initial=state, save_every=swing / 7, tol=1e-11
    )
    sizes, centres = (
        CubicSpline(run["time"].values, gaussian_filter1d(x, 1.5, axis=0))(20 * swing + times)
        for x in (
            run["swing"].values ** 2,
            run["centre"].values - owner.spacing * np.arange(owner.n),
        )
    )
    has_defects = np.ptp(np.diff(centres), axis=0).max() > 0.5  # which run, by half a wavelength
    return sizes, centres if has_defects else sizes


def _gaps(ring, state):
    interval = state.period / FRAMES
    x = ring.simulate(t_end=state.period, initial=state, save_every=interval, tol=1e-11)["x"].values
    return np.diff(x, append=x[:, :1] + ring.n * ring.spacing)


def _comoving(frames, distance):
    """Their Fourier modes, seen from a frame that moves on by this distance in a period."""
    moved = distance * np.arange(len(frames)) / FRAMES
    turns = np.outer(moved, np.fft.rfftfreq(frames.shape[1]))
    return np.fft.rfft(frames) * np.exp(2j * np.pi * turns)


def _miss(modes, lag):
    """The largest between two frames so far apart."""
    return np.linalg.norm(modes[lag:] - modes[:-lag], axis=1).max()


def _places(frames):
    """By the steadiest mode, and by any that is nearly as steady; by none if no profile moves."""
    modes = np.fft.rfft(frames)
    least = (sizes := abs(modes[:, 1:])).min(axis=0)
    is_steady = least > max(0.8 * least.max(), 0.1 * sizes.max(), 1e-4 * abs(modes[0, 0]))
    stands = abs((modes[:, 1:] ** 2).sum(axis=0)) > 0.88 * (sizes**2).sum(axis=0)
    k = 1 + np.flatnonzero(is_steady & ~(stands & (least < 0.5 * sizes.max(axis=0))))
    phases = np.unwrap(np.angle(modes[:, k]), axis=0)
    return (phases[0] - phases) * frames.shape[1] / (2 * np.pi * k)


def fault(owner, state):
    """What a run from the state shows to be wrong with it, or None."""
    if state.kind == "steady":
        if state.nu:
            v = owner.simulate(t_end=100, initial=state)["v"].values
            return "not steady" if np.ptp(v) > 1e-7 else None
        sizes = abs(owner.simulate(state.mu, 10, initial=state, tol=1e-11)["A"].values)
        return "not steady" if np.ptp(sizes, axis=0).max() > 1e-4 * sizes.max() else None
    (envelopes, profiles), distance = _envelopes(owner, state), state.speed * state.period
    # With a single frequency the droplets themselves return, and with more only their envelope.
    frames = _gaps(owner, state) if state.nu and not state.state()["twist"] else envelopes
    modes = _comoving(frames, distance)
    changing = _comoving(frames, 0) if state.kind == "travelling" else modes
    reach = np.linalg.norm(changing - changing[0], axis=1).max()
    if state.nu and frames is envelopes and _miss(modes, FRAMES) > 0.1 * reach:
        modes = abs(modes)  # of waves with different speeds, only the sizes return
    if (miss := _miss(modes, FRAMES) / reach) > 0.1:
        return f"misses by {miss:.2g} after its period"
    for parts in PARTS if state.kind == "periodic" else ():
        if _miss(modes, FRAMES // parts) / reach < np.clip(3 * miss, 1e-6, 0.02):
            return f"returns after 1/{parts} of its period"
    offsets = _places(profiles) - np.linspace(0, distance, FRAMES + 1)[:, None]
    if offsets.size and (abs(offsets[-1]) > 0.1 + 0.03 * np.ptp(offsets, axis=0)).all():
        return f"moves by {distance + offsets[-1, 0]:.3g} droplets a period, not {distance:.3g}"
    return None
