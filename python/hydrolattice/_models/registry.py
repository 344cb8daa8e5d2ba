"""The models, by the names that results and files give them."""

from typing import Any

from .amplitudes.model import AMPLITUDES
from .dynamics import SteppedDynamics
from .lattice.model import LATTICE
from .model import Model
from .sweeping import Sweeping
from .system import System

MODELS: dict[str, Model] = {each.name: each for each in (AMPLITUDES, LATTICE)}


def model_of(result: object) -> Model:
    """The one that a result names. A Dataset that the user has built goes by its variables."""
    named = MODELS.get(str(getattr(result, "attrs", {}).get("model")))
    fitting = [x for x in MODELS.values() if x.field in getattr(result, "data_vars", ())]
    return fitting[0] if fitting and named not in fitting else named or LATTICE


def system_of(record: Any) -> System:
    """The system that a setup's record describes."""
    return MODELS[record["kind"]].system.of(record)


def sweeping_of(record: Any) -> Sweeping:
    return MODELS[record["kind"]].sweeping(system_of(record))


def dynamics_of(record: Any) -> SteppedDynamics:
    return MODELS[record["kind"]].dynamics(system_of(record))
