"""Open the network that a user names, and settle which link model its options ask for."""

from typing import Any, NamedTuple, TypedDict

import numpy as np

from jaxperc.engine.models import PURE, Model
from jaxperc.runtime import checks
from jaxperc_topologies.arrays import Floats
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network
from jaxperc_topologies.options import ReadOptions
from jaxperc_topologies.sources import Source, open_network

NOISE = {"gate_error": (0, 1), "readout_error": (0, 0.5), "target_fidelity": (0.25, 1)}


class LinkKeywords(TypedDict, total=False):
    """What the links are, for every function that opens a network."""

    schmidt_column: str | None
    entanglement_column: str | None
    concurrence_column: str | None
    fidelity_column: str | None
    length_column: str | None
    decay_length: float | None
    keep_both_directions: bool
    copies: int
    model: str | None
    target_fidelity: float | None
    gate_error: float | None
    readout_error: float | None


class Opened(NamedTuple):
    network: Network
    model: Model


def _flag(name: str) -> str:
    return "--" + name.strip("_").replace("_", "-")


def _asked_model(given: dict[str, Any]) -> str | None:
    """The model that the options select, if they do."""
    werner = [_flag(name) for name in given if name.startswith("fidelit")]
    pure = [_flag(n) for n in given if n.startswith(("lambda", "schmidt", "entangle", "concurr"))]
    if "model" in given:
        name = checks.choice(given["model"], "--model", ("pure", "werner"))
        (pure if name == "pure" else werner).append(f"--model {name}")
    if pure and werner:
        raise InputError(
            f"{pure[0]} is for pure states and {werner[0]} for Werner states, so use one of them."
        )
    return "werner" if werner else "pure" if pure or "decay_length" in given else None


def opened(
    source: Source, keywords: LinkKeywords, *, bare: str | None = None, **uniform: Any
) -> Opened:
    """`uniform` are the options that give all links one value.

    `bare` is the model if no option says anything of one. By default the file's columns then do.
    """
    if unknown := keywords.keys() - LinkKeywords.__optional_keys__:
        raise TypeError(f"Unexpected keyword argument {min(unknown)!r}.")
    given = {name: value for name, value in {**uniform, **keywords}.items() if value is not None}
    name = _asked_model(given)
    noise = {n: checks.number(given.pop(n), _flag(n), *NOISE[n]) for n in NOISE if n in given}
    copies = checks.whole(given.pop("copies", 1), "--copies", 1)
    levelled = [_flag(option) for option in uniform if given.pop(option, None) is not None]
    given["model"] = name or (None if noise else bare)
    options = ReadOptions(**given)
    if levelled and options.asks_for_values:
        raise InputError(
            f"{levelled[0]} gives every link the same value, so it cannot go with "
            "--decay-length or a column of values. Use one."
        )
    network = open_network(source, options).with_copies(copies)
    if network.model == "werner":
        errors = noise.get("gate_error", 0.0), noise.get("readout_error", 0.0)
        return Opened(network, Model("werner", *errors, noise.get("target_fidelity")))
    if asked := [_flag(name) for name, value in noise.items() if value]:
        raise InputError(
            f"{asked[0]} is for Werner states, so give the links fidelities or add --model werner."
        )
    return Opened(network, PURE)


def with_values(
    source: Source,
    keywords: LinkKeywords,
    lambda_: Any,
    fidelity: Any = None,
    bare: str | None = None,
) -> tuple[Network, Model, Floats]:
    """With the links' values: the one that is given for all, or else their own."""
    lambda_ = None if lambda_ is None else checks.schmidt(lambda_)
    fidelity = None if fidelity is None else checks.fidelity(fidelity)
    network, model = opened(source, keywords, bare=bare, lambda_=lambda_, fidelity=fidelity)
    level = lambda_ or fidelity
    return network, model, network.values() if level is None else np.full(network.links, level)


def require_pure(what: str, keywords: LinkKeywords) -> None:
    werner = keywords.get("model") == "werner" or keywords.get("fidelity_column") is not None
    if werner or any(keywords.get(name) for name in NOISE):
        raise InputError(f"{what} is built for pure states only, not for Werner states.")
