"""From the flags of long work to the options of a job."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import options as o

_CONNECT_SECONDS = 15


@contextmanager
def job_options(given: o.Work) -> Iterator[dict[str, Any]]:
    options, scheduler = given.given | {"progress": sys.stderr.isatty()}, given.scheduler
    if scheduler is None:
        yield options
        return
    if "threads" in options:
        raise ValueError("give --threads or --scheduler, not both")
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask: install hydrolattice's extra 'cluster'"
        ) from None
    # They log a lost scheduler at length.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        yield options | {"client": client}
