"""Lets tests and benchmarks tune the studies that commands run. It is private."""

import json
import os

from agent.details import from_data
from agent.tuning import Tuning

VARIABLE = "TAILBOUND_TUNING"  # fields of a `Tuning`, as JSON


def tuning_in_force() -> Tuning:
    return from_data(Tuning, json.loads(os.environ.get(VARIABLE, "{}")))


def tuning_text() -> str:
    """For a result, so that it never differs from the default's in silence."""
    return f", tuned by {os.environ[VARIABLE]}" if VARIABLE in os.environ else ""
