"""From connectomes and a participants table to labelled brain figures."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .runtime import messages
from .runtime.messages import InputError

if TYPE_CHECKING:
    from . import plots
    from .commands.analyse import analyse, read
    from .commands.replicate import replicate
    from .commands.run import run
    from .results import Results, load_results
    from .stages.read.reading import Reading

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "Reading",
    "Results",
    "analyse",
    "load_results",
    "plots",
    "read",
    "replicate",
    "run",
]

# Where the first release's pickles look for InputError.
sys.modules[f"{__name__}.messages"] = messages

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Results": ".results",
    "load_results": ".results",
    "run": ".commands.run",
    "read": ".commands.analyse",
    "analyse": ".commands.analyse",
    "replicate": ".commands.replicate",
    "Reading": ".stages.read.reading",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(".plots", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
