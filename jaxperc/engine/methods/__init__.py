"""The searches, by the names that `--method` takes."""

from jaxperc.engine.methods.adaptive import Adaptive
from jaxperc.engine.methods.base import AIMS, Method
from jaxperc.engine.methods.classical import Classical
from jaxperc.engine.methods.exact import Exact
from jaxperc.engine.methods.grow import Grow
from jaxperc.engine.methods.paper import Paper
from jaxperc.engine.methods.paths import Paths
from jaxperc.engine.models import Model
from jaxperc.runtime import checks
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network

METHODS: dict[str, type[Method]] = {
    "grow": Grow,
    "paper": Paper,
    "paths": Paths,
    "exact": Exact,
    "classical": Classical,
    "adaptive": Adaptive,
}


def choose(
    method: str,
    network: Network,
    model: Model,
    samples: int | None,
    min_integrity: float | None = None,
) -> type[Method]:
    """The method of this name, if it can take all this."""
    kind = METHODS[checks.choice(method, "--method", METHODS)]
    if samples is not None:
        checks.whole(samples, "--samples", 1, kind.most_samples)
    if method not in model.methods:
        raise InputError(
            f"--method {method} has no meaning for {model.title}. "
            f"Choose from {', '.join(model.methods)}."
        )
    kind.check(network, model)
    if min_integrity and not kind.has_protocols:
        raise InputError(
            f"--method {method} counts no links, so it cannot go with --min-integrity."
        )
    return kind


def aim_of(method: str, network: Network, given: object, *, converts: bool = False) -> str | None:
    """The aim that was given, or else "entanglement" where the question is one of percolation."""
    if not METHODS[method].has_aim:
        if given is not None:
            raise InputError(f"--aim is for --method grow, and {method} has none.")
        return None
    if given is not None:
        return checks.choice(given, "--aim", AIMS)
    return "entanglement" if converts or network.has_sides else "links"
