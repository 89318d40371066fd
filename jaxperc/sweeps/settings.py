"""Everything that decides a sweep's numbers, apart from how many realizations it has."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jaxperc.engine import methods
from jaxperc.engine.disorder import LAWS, OWN, Law, name_of
from jaxperc.engine.models import MODELS, PURE, Model
from jaxperc.runtime import checks
from jaxperc_topologies.assembly.merging import SIDES
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value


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
    pair: tuple[tuple[str, str], ...] | None = None
    """Named pairs, in place of those at each distance."""
    random_pairs: int | None = None
    loss: float = 0.0
    convert: float = 0.0
    redraw: bool = False
    batch: int = 1
    aim: str | None = None
    """None for a method that has none."""

    @property
    def by_distance(self) -> bool:
        return self.pair is None and self.random_pairs is None

    @property
    def networks_differ(self) -> tuple[bool, ...]:
        """For each σ, whether the links are random. A user's law may be random at any."""
        always = any((self.loss, self.convert, self.redraw, self.disorder.startswith(OWN)))
        return tuple(sigma > 0 or always for sigma in self.sigmas)

    @property
    def unstored_aim(self) -> str | None:
        """The aim that such a run had before format 4, which stores it."""
        if not methods.METHODS[self.method].has_aim:
            return None
        return "entanglement" if self.convert or self.pair == (SIDES,) else "links"

    @property
    def links_die(self) -> bool:
        """Whether the network that a search sees can lack some of its links."""
        return self.disorder != "truncated" or self.lambdas is None or self.loss + self.convert > 0

    def means(self, network: Network) -> np.ndarray:
        """The mean link values: [points, 1], or [1, links] for the network's own."""
        return network.values()[None] if self.lambdas is None else np.array(self.lambdas)[:, None]

    def to_json(self) -> dict[str, Any]:
        """What has its default is left out, so that a stored run keeps its fingerprint."""
        usual = {field.name: field.default for field in fields(self)} | {
            "link_model": self.link_model
        }
        own = {name: value for name, value in vars(self).items() if value != usual[name]}
        return own | self.link_model.stored()

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Settings":
        own: dict[str, Any] = {name: _tupled(value) for name, value in stored.items()}
        kind = MODELS[own.pop("model", PURE.name)]
        settings = cls(link_model=kind(**{name: own.pop(name) for name in kind.checks}), **own)
        return replace(settings, aim=settings.aim or settings.unstored_aim)

    def differences(self, other: "Settings") -> list[str]:
        """Each setting in which a stored run differs from these, in words."""

        def shown(name: str, value: Any) -> str:
            if isinstance(value, tuple) and len(value) > 6:
                return f"{len(value)} values from {value[0]} to {value[-1]}"
            if isinstance(value, tuple):
                return ",".join(map(str, value))
            return {"pairs": "all"}.get(name, "not set") if value is None else str(value)

        own, stored = ({"model": s.link_model.name} | s.to_json() for s in (self, other))
        flags = {"lambdas": self.link_model.scale.grid_flag}
        if self.method != other.method:
            stored["aim"] = own.get("aim")
        return [
            f"{flags.get(name, '--' + name.replace('_', '-'))} is {shown(name, stored.get(name))} "
            f"there and {shown(name, own.get(name))} here"
            for name in (own | stored if own["model"] == stored["model"] else ["model"])
            if own.get(name) != stored.get(name)
        ]


def _named(network: Network, given: Any) -> tuple[tuple[str, str], ...]:
    names = np.array(given, object)
    if names.ndim not in (1, 2) or names.shape[-1] != 2:
        raise InputError(f"--pair takes two nodes, or in Python a list of such pairs, not {given}.")
    ends = [network.find_two(*pair) for pair in names.reshape(-1, 2)]
    if len(set(map(frozenset, ends))) < len(ends):
        raise InputError("--pair names one pair twice.")
    return tuple((network.nodes[a], network.nodes[b]) for a, b in ends)


def _ensemble(network: Network, settings: Settings, given: dict[str, Any]) -> Settings:
    """With the options that say which pairs there are, and what else is random."""
    pair, count = given.get("pair"), given.get("random_pairs")
    settings = replace(
        settings,
        pair=None
        if pair is None or (isinstance(pair, tuple) and not pair)
        else _named(network, pair),
        random_pairs=None if count is None else checks.whole(count, "--random-pairs", 1, 10**6),
        loss=checks.number(given.get("loss", 0), "--loss", 0, 1),
        convert=checks.number(given.get("convert", 0), "--convert", 0, 1),
        redraw=bool(given.get("redraw")),
        batch=checks.whole(given.get("batch", 1), "--batch", 1, 10**6),
    )
    choosing = [n for n in ("pair", "random_pairs", "pairs", "distances") if getattr(settings, n)]
    flags = [f"--{name.replace('_', '-')}" for name in choosing]
    if len(flags) > 1 and not settings.by_distance:
        raise InputError(f"{flags[0]} and {flags[1]} each choose the pairs. Use one.")
    if settings.redraw and network.redraw is None:
        raise InputError(
            f"--redraw needs a random family, such as erdos-renyi:100, and {network.name} is none."
        )
    if settings.redraw and settings.by_distance:
        raise InputError(
            "Distances change with the graph, so --redraw needs --pair or --random-pairs."
        )
    if settings.convert and not settings.link_model.has_thresholds:
        raise InputError(f"--convert is for pure states, not for {settings.link_model.title}.")
    return settings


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
    settings, means = _ensemble(network, settings, given), settings.means(network)
    aim = methods.aim_of(
        settings.method, network, given.get("aim"), converts=bool(settings.convert)
    )
    settings = replace(settings, aim=aim)
    if callable(law):
        return replace(
            settings, disorder=name_of(Law(law, model.span, network.links), means, settings.sigmas)
        )
    return settings
