"""Entanglement percolation in quantum networks. `__init__.pyi` lists the public API.

Names are imported on first use, so that `import jaxperc` and `jaxperc --help` do not wait for JAX.
"""

from typing import Any

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("jaxperc")
    return _public(name)
