"""Entanglement percolation in quantum networks. `__all__` is the public API.

Names are imported on first use, so that `import jaxperc` and `jaxperc --help` do not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxperc.connection_phases import phases
    from jaxperc.designing.run import design
    from jaxperc.differentiable import distill, replay, swap
    from jaxperc.majorization import (
        conversion_probability,
        distillation_probability,
        is_majorized,
        unequal_links,
    )
    from jaxperc.networks import info
    from jaxperc.protocol import Protocol
    from jaxperc.report import Route
    from jaxperc.reproduction import reproduce
    from jaxperc.routing import route
    from jaxperc.strategies import threshold, thresholds
    from jaxperc.sweeps.results import load, plot
    from jaxperc.sweeps.run import sweep
    from jaxperc_topologies.errors import InputError

__all__ = [
    "InputError",
    "Protocol",
    "Route",
    "conversion_probability",
    "design",
    "distill",
    "distillation_probability",
    "info",
    "is_majorized",
    "load",
    "phases",
    "plot",
    "replay",
    "reproduce",
    "route",
    "swap",
    "sweep",
    "threshold",
    "thresholds",
    "unequal_links",
]

_HOMES = {
    "jaxperc.connection_phases": ("phases",),
    "jaxperc.designing.run": ("design",),
    "jaxperc.differentiable": ("distill", "replay", "swap"),
    "jaxperc.majorization": (
        "conversion_probability",
        "distillation_probability",
        "is_majorized",
        "unequal_links",
    ),
    "jaxperc.networks": ("info",),
    "jaxperc.protocol": ("Protocol",),
    "jaxperc.report": ("Route",),
    "jaxperc.reproduction": ("reproduce",),
    "jaxperc.routing": ("route",),
    "jaxperc.strategies": ("threshold", "thresholds"),
    "jaxperc.sweeps.results": ("load", "plot"),
    "jaxperc.sweeps.run": ("sweep",),
    "jaxperc_topologies.errors": ("InputError",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("jaxperc")
    raise AttributeError(f"module 'jaxperc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
