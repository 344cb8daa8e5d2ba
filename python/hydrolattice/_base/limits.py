"""Sizes beyond which a request is refused at once, before anything is allocated."""

from humanize import naturalsize

from . import machine

DROPLETS = 2**20
NEIGHBORS = 256
FRAMES = 10**8
STEPS = 2**53
MEMBERS = 10**6
GRID_POINTS = 10**9
BRANCH_STATE = 50_000  # numbers in one state
WAVE_MODES = 2**23
# Of a user's table: the rows of tracks and of any other, and the detections in a frame.
ROWS, SHORT_ROWS, COLUMNS, IN_A_FRAME = 2 * 10**8, 10**7, 16384, 2000
WORKBOOK_BYTES = 4 * 10**8


def require_at_most(what: str, count: float, limit: int, remedy: str = "") -> None:
    if not count <= limit:
        advice = f"; {remedy}" if remedy else ""
        raise ValueError(f"{count:,.0f} {what} is more than the limit of {limit:,}{advice}")


def require_memory(what: str, size: float, remedy: str) -> None:
    # Asking the system costs more than a short run does.
    if size > 1e7 and size > 0.8 * (available := machine.free_memory()):
        raise ValueError(
            f"{what} would take {naturalsize(size)}, and {naturalsize(available)} of memory is "
            "free; " + remedy
        )
