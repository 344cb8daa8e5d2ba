"""A cached property that takes no lock."""

import functools
from contextlib import nullcontext
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11 has one for all instances: threads take turns, and a fork inherits it."""

        def __init__(self, function):
            super().__init__(function)
            self.lock = nullcontext()
