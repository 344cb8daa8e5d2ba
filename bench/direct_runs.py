"""Check the motion of a sweep's step, or of an exact state, by a direct run and the public API."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

FRAMES, PARTS = 420, (2, 3, 5, 7)  # in a period; and the parts of it that must bring no return
MISS, DRIFT = 0.1, 0.02  # of a return, over the breathing; of a steady profile, over its range


def _fields(owner, start, level, duration, frames):
    """The swing's square and the gaps, over (frames + 1, droplets)."""
    times = np.linspace(0, duration, frames + 1)
    if "mu" in level:
        run = owner.simulate(**level, t_end=duration, initial=start, save_every=times[1], tol=1e-11)
        b = run["B"].values
        return abs(run["A"].values) ** 2, np.diff(b, append=b[:, :1])
    # From the positions themselves, and not from the means that the stepper keeps.
    step = 2 * np.pi / owner.onset().omega / 10
    run = owner.simulate(**level, t_end=duration + 200 * step, initial=start, save_every=step)
    x = run["x"].values
    centre = gaussian_filter1d(x, 10, axis=0, truncate=5)
    square = 2 * gaussian_filter1d((x - centre) ** 2, 10, axis=0, truncate=5)
    gaps = np.diff(centre, append=centre[:, :1] + owner.circumference)
    return [CubicSpline(run["time"].values, x)(100 * step + times) for x in (square, gaps)]


def _comoving(frames, distance):
    """Their Fourier modes, seen from a frame that moves on by this distance in a period."""
    moved = distance * np.arange(len(frames)) / FRAMES
    turns = np.outer(moved, np.fft.rfftfreq(frames.shape[1]))
    return np.fft.rfft(frames) * np.exp(2j * np.pi * turns)


def _miss(modes, lag):
    """The root mean square between frames so far apart."""
    return np.sqrt(np.mean(np.linalg.norm(modes[lag:] - modes[:-lag], axis=1) ** 2))


def _places(frames):
    """By the steadiest mode, and by any that is nearly as steady; by none if no profile moves."""
    modes = np.fft.rfft(frames)
    least = (sizes := abs(modes[:, 1:])).min(axis=0)
    is_steady = least > max(0.8 * least.max(), 0.1 * sizes.max(), 1e-4 * abs(modes[0, 0]))
    k = 1 + np.flatnonzero(is_steady & (2 * np.arange(1, modes.shape[1]) < frames.shape[1]))
    phases = np.unwrap(np.angle(modes[:, k]), axis=0)
    return (phases[0] - phases) * frames.shape[1] / (2 * np.pi * k)


def fault(owner, start, level, motion, period, speed):
    """What a run from `start` at this `level` shows to be wrong, or None.

    If the envelope is to stand still, `period` is the time for which it is watched.
    """
    if motion in ("uniform", "steady"):
        size = np.sqrt(_fields(owner, start, level, period, 100)[0])
        scale = np.ptp(size) if motion == "steady" else size.max()
        change = np.ptp(size, axis=0 if motion == "steady" else None).max()
        return (
            f"changes by {change / scale:.2g}"
            if change > DRIFT * scale + 1e-4 * ("nu" in level)
            else None
        )
    fields, distance = _fields(owner, start, level, 2 * period, 2 * FRAMES), speed * period
    modes = _comoving(fields[0], distance)
    changing = _comoving(fields[0], 0) if motion == "travelling" else modes
    reach = np.linalg.norm(changing - changing[0], axis=1).max()
    if (miss := _miss(modes, FRAMES) / reach) > MISS:
        return f"misses by {miss:.2g} after its period"
    for parts in PARTS if motion == "periodic" else ():
        if _miss(modes, FRAMES // parts) / reach < np.clip(3 * miss, 1e-6, 0.02):
            return f"returns after 1/{parts} of its period"
    line = np.linspace(0, 2 * distance, 2 * FRAMES + 1)[:, None]
    offsets = np.hstack([_places(x) for x in fields]) - line
    # A weak mode may wind otherwise than the profile, which then does not return at that speed.
    others = distance + offsets[-1] / 2
    offsets = offsets[:, [_miss(_comoving(fields[0], x), FRAMES) < MISS * reach for x in others]]
    if offsets.size and (abs(offsets[-1]) > 0.1 + 0.03 * np.ptp(offsets, axis=0)).all():
        return f"moves by {distance + offsets[-1, 0] / 2:.3g} droplets a period, not {distance:.3g}"
    return None


def fault_of_step(owner, step):
    """Of a regular step of a sweep."""
    motion, name = step["motion"].item(), "nu" if "nu" in step.coords else "mu"
    period, level = float(step["period"]), {name: float(step[name])}
    if motion in ("uniform", "steady"):
        period = min(float(step["t_measured"]), 2000 if name == "nu" else 100)
    return fault(owner, step, level, motion, period, float(step["speed"]))


def fault_of_state(owner, state):
    level, motion = {"mu": state.mu} if state.mu else {"nu": state.nu}, state.kind
    # Droplets that all swing with one period have an envelope that stands still.
    is_still = state.nu and not state.speed and not state.state()["twist"]
    if motion == "steady" or (is_still and state.period < 4 * np.pi / owner.onset().omega):
        return fault(owner, state, level, "steady", 100, 0)
    return fault(owner, state, level, motion, state.period, state.speed)
