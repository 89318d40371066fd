"""Everything that decides a sweep's numbers, apart from how many realizations it has."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxperc.engine import methods
from jaxperc.engine.disorder import LAWS, OWN, Law, name_of
from jaxperc.engine.models import MODELS, PURE, Model
from jaxperc.runtime import checks
from jaxperc_topologies.network import Network


@dataclass(frozen=True)
class Settings:
    lambdas: tuple[float, ...] | None
    """The grid, of Schmidt values or fidelities. None to run the network with its own values."""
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
    link_model: Model

    @property
    def random(self) -> tuple[bool, ...]:
        """For each σ, whether realizations differ. A user's law may be random at any."""
        return tuple(sigma > 0 or self.disorder.startswith(OWN) for sigma in self.sigmas)

    @property
    def format_version(self) -> int:
        """The oldest format that can hold such a run."""
        return max(self.link_model.format_version, 1 if self.disorder in LAWS else 2)

    def means(self, network: Network) -> np.ndarray:
        """The mean link values: [points, 1], or [1, links] for the network's own."""
        return network.values()[None] if self.lambdas is None else np.array(self.lambdas)[:, None]

    def to_json(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "link_model"}
        return own | self.link_model.stored()

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Settings":
        own: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
        kind = MODELS[own.pop("model", PURE.name)]
        return cls(link_model=kind(**{name: own.pop(name) for name in kind.checks}), **own)

    def differences(self, other: "Settings") -> list[str]:
        """Each setting in which a stored run differs from these, in words."""

        def shown(name: str, value: Any) -> str:
            if isinstance(value, tuple) and len(value) > 6:
                return f"{len(value)} values from {value[0]:g} to {value[-1]:g}"
            if isinstance(value, tuple):
                return ",".join(map(str, value))
            return {"pairs": "all"}.get(name, "not set") if value is None else str(value)

        own, stored = ({"model": s.link_model.name} | s.to_json() for s in (self, other))
        flags = {"lambdas": self.link_model.scale.grid_flag}
        return [
            f"{flags.get(name, '--' + name.replace('_', '-'))} is {shown(name, stored.get(name))} "
            f"there and {shown(name, own.get(name))} here"
            for name in (own | stored if own["model"] == stored["model"] else ["model"])
            if own.get(name) != stored.get(name)
        ]


def checked(network: Network, model: Model, **given: Any) -> Settings:
    """Valid settings with their defaults filled in, from settings as a user wrote them."""
    min_integrity = checks.min_integrity(given["min_integrity"])
    kind = methods.choose(given["method"], network, model, given["samples"], min_integrity)
    has_values = not np.isnan(network.own_values).all() or network.expects_values
    grid = model.scale.default_grid if given["grid"] is None and not has_values else given["grid"]
    law = given["disorder"]
    settings = Settings(
        lambdas=None
        if grid is None
        else checks.grid(grid, model.scale.grid_flag, model.scale.check),
        sigmas=checks.several(given["sigmas"], "--sigmas", checks.sigma),
        disorder=OWN if callable(law) else checks.choice(law, "--disorder", LAWS),
        pairs=checks.pair_count(given["pairs"]),
        distances=checks.distance_list(given["distances"]),
        method=given["method"],
        samples=int(given["samples"] or kind.sweep_samples(model)),
        seed=checks.seed(given["seed"]),
        min_integrity=min_integrity,
        link_model=model,
    )
    means = settings.means(network)
    if callable(law):
        return replace(
            settings, disorder=name_of(Law(law, model.span, network.links), means, settings.sigmas)
        )
    return settings
