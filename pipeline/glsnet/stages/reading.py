"""The addresses at which release 0.2 pickled a `Reading` and its parts."""

import sys
from importlib import import_module

from .read.reading import Networks, Reading

__all__ = ["Networks", "Reading"]

# A pickle names the `Reading` before anything that it holds, so this runs in time.
for _module in (
    *("design", "design.build", "design.questions", "networks", "networks.stage"),
    *("participants", "participants.cohort", "participants.columns"),
):
    sys.modules[f"{__package__}.{_module}"] = import_module(f".read.{_module}", __package__)
