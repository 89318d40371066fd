"""Everything that decides a sweep's numbers, apart from how many realizations it has."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jaxperc.engine import search as searches
from jaxperc.engine.disorder import LAWS
from jaxperc.runtime import checks
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network

DEFAULT_GRID = "0.5:1:101"


@dataclass(frozen=True)
class Settings:
    lambdas: tuple[float, ...] | None
    """None to run the network with its own values."""
    sigmas: tuple[float, ...]
    disorder: str
    pairs: int | None
    """Pairs drawn for each distance and realization, or None for all."""
    distances: tuple[int, ...] | None
    """None for every distance from 2 up."""
    method: str
    samples: int
    seed: int
    min_integrity: float | None

    def means(self, network: Network) -> np.ndarray:
        """The mean link values: [points, 1], or [1, links] for the network's own."""
        return network.values()[None] if self.lambdas is None else np.array(self.lambdas)[:, None]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Settings":
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()
        }
        return cls(**fields)

    def differences(self, other: "Settings") -> list[str]:
        """Each setting in which a stored run differs from these, in words."""

        def shown(name: str, value: Any) -> str:
            if isinstance(value, tuple) and len(value) > 6:
                return f"{len(value)} values from {value[0]:g} to {value[-1]:g}"
            if isinstance(value, tuple):
                return ",".join(map(str, value))
            return {"pairs": "all"}.get(name, "not set") if value is None else str(value)

        return [
            f"--{name.replace('_', '-')} is {shown(name, stored)} there and {shown(name, own)} here"
            for (name, own), stored in zip(
                self.to_json().items(), other.to_json().values(), strict=True
            )
            if own != stored
        ]


def checked(network: Network, **given: Any) -> Settings:
    """Valid settings with their defaults filled in, from settings as a user wrote them."""
    kind = searches.choose(given["method"], network, given["samples"])
    has_values = not np.isnan(network.schmidt).all() or network.expects_values
    lambdas: Any = DEFAULT_GRID if given["lambdas"] is None and not has_values else given["lambdas"]
    settings = Settings(
        lambdas=None if lambdas is None else checks.grid(lambdas),
        sigmas=checks.several(given["sigmas"], "--sigmas", checks.sigma),
        disorder=checks.choice(given["disorder"], "--disorder", LAWS),
        pairs=checks.pair_count(given["pairs"]),
        distances=checks.distance_list(given["distances"]),
        method=given["method"],
        samples=int(given["samples"] or kind.sweep_samples),
        seed=checks.seed(given["seed"]),
        min_integrity=checks.min_integrity(given["min_integrity"]),
    )
    if settings.min_integrity and not kind.has_protocols:
        raise InputError(
            f"--method {settings.method} counts no links, so it cannot go with --min-integrity."
        )
    settings.means(network)
    return settings
