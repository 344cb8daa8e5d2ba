"""Arguments that many public functions share, and their text, written once."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

_COMMON = """
out: A NetCDF file that the result is streamed to, with checkpoints. By default the result stays in
    memory.
overwrite: Replace that file if it exists.
checkpoint_every: The seconds between checkpoints; 60 by default.
threads: How many threads to use; by default one for each core.
client: A Dask client, to run on in place of threads.
progress: True for a bar, or a function that takes the share that is done. By default nothing is
    shown.
effort: Each step has a bounded amount of work, and is "unsettled" if that does not suffice. This
    multiplies it; 1 by default.
kind: Look only for a "steady", "travelling" or "periodic" state.
step: How finely a branch is followed: crossing the whole range takes at least 0.5 / step steps. The
    default is 0.04.
neighbors: How many droplets to each side the differences ∇ and Δ reach: the paper's p; 1 by
    default.
figure: The Figure, SubFigure or Axes to draw into, which keeps its size; by default a new figure.
ax: The Axes, Figure or SubFigure to draw into; by default a new figure.
cmap: A colour map. By default it is Matplotlib's `image.cmap`, but for phases and signed values.
colors: A list of colours for the lines or the categories, or a dict by the categories' names.
legend: False for none, or a place such as "upper left"; True by default.
"""
AMPLITUDES = """
mu: The values of μ, in the order in which they are visited. By default μ falls from just below μ_c
    in the paper's steps.
t_end: The length of the run, in the slow time T.
dt: A fixed step in slow time, which selects the IF-RK4. If that is asked for without one, its step
    is 0.01, and shorter wherever that is not accurate.
initial: (A, B), or A alone, each of shape (n,) or, for an ensemble, (runs, n); an earlier result;
    an exact state; or a file. By default A = ρ + 0.01 sin nα and B = 0.01 sin nα.
save_every: The slow time between frames; by default about a thousand are kept.
method: "adaptive" steps, or "if_rk4", the integrating-factor RK4 of the paper's appendix C. The
    default, "auto", is the IF-RK4 if `dt` is given, or else adaptive.
tol: The error that an adaptive step may make; 1e-8 by default.
propagator: "convolution" or "fftw" forces the way of treating the linear terms; "auto" by default.
keep: "frames"; "last" for the last state alone; or "statistics" for that and the bounds of |A| and
    δB over every step. The default is "frames".
t_settle: The slow time for which each step runs before it is measured. By default a step runs until
    its name is final; if only `t_measure` is given, this is 2000.
t_measure: The slow time for which it is then measured; 1000 if only `t_settle` is given.
t_window: How much slow time at the end of each step is kept as |A|(time, droplet); 400 by default.
points: The points along each axis of a map; 400 by default.
"""
LATTICE = """
memory: M = 1/ν, in place of `nu`.
mu: μ = α / √(ν_c − ν), in place of `nu`.
nu: The wave's dissipation ν. Give this, `memory` or `mu`.
positions: Where the droplets start, in wavelengths along the ring; by default equispaced. The wave
    starts as that of droplets resting there.
velocities: In wavelengths a unit of time; zero by default.
initial: In place of those two, an earlier result with its wave, an orbit, an exact state, or a
    file. If no ν is given, theirs is taken.
noise: The size of a random shift of each droplet, in wavelengths. By default it is 0.001 if nothing
    else is given to start from, and otherwise 0.
seed: Of that shift, and of the noise of the ring's `Forces`; 0 by default.
stop_gap: End the run at the moment that two droplets come this close, with the status "gap closed".
    By default they may pass through each other.
wave_from: An earlier run, or its file, whose last wave the given positions and velocities start in.
    It may have had more or fewer droplets, on the same circumference.
tol: The absolute error of a step. It also sets how many modes of the wave are kept. The default is
    1e-8.
wave: Also keep the wave, as h(time, position).
keep: "frames", or "last" for the last state alone; "frames" by default.
summation: "direct" or "fft" forces the way of summing the wave; "auto" by default.
"""


def _entries(text: str) -> dict[str, str]:
    return {each.partition(":")[0]: each for each in re.split(r"\n(?=\w)", text.strip())}


def _complete(function: Any, shared: dict[str, str]) -> None:
    text = inspect.cleandoc(function.__doc__)
    start, rest = re.split(r"(?=\n\n(?:Args|Returns|Raises|Examples):|$)", text, maxsplit=1)
    own = re.match(r"\n\nArgs:\n(.*?)(?=\n\n|$)", rest, re.DOTALL)
    entries = shared | _entries(textwrap.dedent(own[1]) if own else "")
    rest = rest[own.end() :] if own else rest
    if listed := [entries[x] for x in inspect.signature(function).parameters if x in entries]:
        start += "\n\nArgs:\n" + textwrap.indent("\n".join(listed), "    ")
    returned = function.__annotations__.get("return")
    drawn = getattr(returned, "__name__", returned)
    if drawn in ("Axes", "Figure") and "Returns:" not in rest:
        start += f"\n\nReturns:\n    The {drawn.lower()}."
    function.__doc__ = start + rest


def documented(model: str = "") -> Callable[[T], T]:
    """Add the shared arguments that a docstring lacks, to a function or to a class's methods."""

    def decorate(thing: T) -> T:
        for each in vars(thing).values() if inspect.isclass(thing) else [thing]:
            if inspect.isfunction(each) and each.__doc__:
                _complete(each, _entries(_COMMON + model.lstrip()))
        return thing

    return decorate


def forwards_to(target: Callable[..., Any]) -> Callable[[T], T]:
    """Show the keywords of `target` in place of a function's `**options`, and refuse all others."""

    def decorate(function: Any) -> Any:
        own, passed = inspect.signature(function), inspect.signature(target).parameters.values()
        shown = [x for x in own.parameters.values() if x.kind != x.VAR_KEYWORD]
        shown += [x for x in passed if x.kind == x.KEYWORD_ONLY and x.name not in own.parameters]

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{checked.__qualname__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature = own.replace(parameters=shown)
        return checked

    return decorate
