"""Start JAX's back ends, and tell the user in its own words why a GPU plugin did not start."""

import logging
import threading
import warnings
from functools import cache

import jax

from jaxperc_topologies.graph.errors import InputError

_lock = threading.Lock()


@cache
def _failures() -> tuple[str, ...]:
    """JAX logs a plugin that fails to load, with a traceback, and raises if one fails to start."""
    reasons, logger = [], logging.getLogger("jax._src.xla_bridge")

    def noted(record: logging.LogRecord) -> bool:
        if record.exc_info and record.exc_info[1]:
            reasons.append(str(record.exc_info[1]))
        return not reasons

    logger.addFilter(noted)
    try:
        jax.local_devices()
    except (RuntimeError, AssertionError) as error:
        # What follows is JAX's advice to set a variable.
        reasons.append(str(error).partition(" (you may need")[0].partition(" (set JAX_")[0])
    finally:
        logger.removeFilter(noted)
    return tuple(reason.strip().rstrip(".") for reason in reasons if reason)


def failures() -> tuple[str, ...]:
    """Why plugins did not start. Those that failed before jaxperc first asked are not known."""
    with _lock:
        return _failures()


def _refusal(kind: str | None) -> InputError:
    missing = f"JAX finds no {kind.upper() if kind else 'device'}"
    reasons = "".join(f" {reason}." for reason in failures())
    if asked := jax.config.values.get("jax_platforms"):
        return InputError(
            f"{missing} with JAX_PLATFORMS={asked}.{reasons} "
            "Unset that variable, or for an NVIDIA GPU install jaxperc's `cuda13` extra."
        )
    if reasons:
        return InputError(f"The GPU plugin did not start.{reasons} Mend that, or use --device cpu.")
    return InputError(
        f"{missing} on this machine. For an NVIDIA GPU install jaxperc's `cuda13` extra, "
        "or leave --device out to use what is there."
    )


def local_devices(kind: str | None) -> list[jax.Device]:
    reasons = failures()
    try:
        found = jax.local_devices(backend=kind)
    except (RuntimeError, AssertionError):
        raise _refusal(kind) from None
    if reasons and kind is None and found[0].platform == "cpu":
        warnings.warn(
            f"The GPU plugin did not start, so this runs on the CPU. {'. '.join(reasons)}.",
            stacklevel=1,
        )
    return found
