"""A protocol as users hold it, and its plain float64 replay.

Nothing here shares code with the kernels, so each checks the other.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_topologies.network import Network


class Part(NamedTuple):
    """Two or more parts or links, all swapped in series or all distilled in parallel."""

    operation: int
    inputs: tuple["Part | int", ...]


class Consumed(NamedTuple):
    id: int
    nodes: tuple[str, str]
    schmidt: float
    link: int
    """Its index among the network's links."""


class Step(NamedTuple):
    op: str
    inputs: tuple[int, int]
    output: int
    nodes: tuple[str, ...]
    schmidt: float


class InvalidProtocol(RuntimeError):
    """A protocol that its network cannot carry out. If a search made it, that is a bug."""


def combine(operation: int, a: float, b: float) -> float:
    """The imperfection ε = λ − ½ of two states after a swap or a distillation."""
    if operation == SWAP:
        return min(math.sqrt(a * a + b * b * (1 - 4 * a * a)), 0.5)
    return max((a + 0.5) * (b + 0.5) - 0.5, 0.0)


def to_tree(program: Iterable[int]) -> Part | int:
    stack: list[Part | int] = []
    for token in map(int, program):
        if token >= 0:
            stack.append(token)
        elif token != EMPTY:
            if len(stack) < 2:
                raise InvalidProtocol("An operation lacks an input.")
            inputs: tuple[Part | int, ...] = ()
            for part in stack[-2:]:
                inputs += (
                    part.inputs if isinstance(part, Part) and part.operation == token else (part,)
                )
            stack[-2:] = [Part(token, inputs)]
    if len(stack) != 1:
        raise InvalidProtocol(f"The protocol ends with {len(stack)} states, not one.")
    return stack[0]


def _ends(network: Network, part: Part | int) -> set[int]:
    if isinstance(part, int):
        return set(network.ends[part].tolist())
    ends: set[int] = set()
    for inner in part.inputs if part.operation == SWAP else part.inputs[:1]:
        ends ^= _ends(network, inner)
    return ends


def _in_order(network: Network, series: Part, start: int) -> list[tuple[Part | int, int]]:
    """The parts of a series from this node on, each with the node where it starts.

    A loop, where the series comes back to a node, only does harm, and is left out.
    """
    leaving: dict[int, list[tuple[Part | int, int]]] = defaultdict(list)
    for part in series.inputs:
        if len(ends := _ends(network, part)) == 2:
            for node in ends:
                leaving[node].append((part, sum(ends) - node))
    came_by: dict[int, tuple[Part | int, int]] = {}
    reached = [start]
    for node in reached:
        for part, far in leaving[node]:
            if far != start and far not in came_by:
                came_by[far] = part, node
                reached.append(far)
    end = _ends(network, series) - {start}
    if len(end) != 1 or not end <= came_by.keys():
        raise InvalidProtocol("A series does not lead from its one end to the other.")
    path = [came_by[end.pop()]]
    while path[-1][1] != start:
        path.append(came_by[path[-1][1]])
    return path[::-1]


def _from_node(network: Network, part: Part | int, node: int) -> list[int]:
    """The part's program, with every series in order from this node."""
    if isinstance(part, int):
        return [part]
    program: list[int] = []
    in_series = part.operation == SWAP
    for inner, start in (
        _in_order(network, part, node) if in_series else zip(part.inputs, repeat(node))
    ):
        program += _from_node(network, inner, start) + [part.operation] * bool(program)
    return program


@dataclass(frozen=True)
class Protocol:
    """A tree of swaps and distillations over distinct links of a network.

    Get one from `route(...).protocol`, and evaluate it with `replay` or `threshold`.
    """

    program: tuple[int, ...]
    """Postfix: a link's index pushes it; −2 swaps and −3 distils the top two states."""
    network_links: int
    """How many links its network has."""

    @property
    def links(self) -> tuple[int, ...]:
        """The indices of the links that it consumes."""
        return tuple(token for token in self.program if token >= 0)


def tidy(network: Network, program: Iterable[int], source: int) -> Protocol:
    """A search's program as a protocol that reads from the source onward."""
    return Protocol(tuple(_from_node(network, to_tree(program), source)), network.links)


def carry_out(
    protocol: Protocol, network: Network, schmidt: Sequence[float], source: int, target: int
) -> tuple[list[Consumed], list[Step]]:
    """Replay step by step, checking that each link is used once and each step joins up."""
    links = protocol.links
    if len(set(links)) < len(links):
        raise InvalidProtocol("A link is used twice.")
    consumed: list[Consumed] = []
    steps: list[Step] = []
    stack: list[tuple[int, set[int], float]] = []
    for token in protocol.program:
        if token >= 0:
            ends = network.ends[token].tolist()
            stack.append((len(consumed), set(ends), float(schmidt[token]) - 0.5))
            names = network.nodes[ends[0]], network.nodes[ends[1]]
            consumed.append(Consumed(len(consumed), names, float(schmidt[token]), token))
            continue
        (first, one, a), (second, other, b) = stack[-2:]
        if len(one & other) != (2 if token == DISTILL else 1):
            raise InvalidProtocol(f"States {first} and {second} do not meet as the step needs.")
        output, value = len(links) + len(steps), combine(token, a, b)
        stack[-2:] = [(output, one if token == DISTILL else one ^ other, value)]
        order = one if token == DISTILL else (*one - other, *one & other, *other - one)
        nodes = tuple(network.nodes[node] for node in order)
        steps.append(
            Step(
                "swap" if token == SWAP else "distill", (first, second), output, nodes, value + 0.5
            )
        )
    if [ends for _, ends, _ in stack] != [{source, target}]:
        raise InvalidProtocol("The protocol does not join the source to the target.")
    return _oriented(consumed, steps, (network.nodes[source], network.nodes[target]))


def _oriented(
    consumed: list[Consumed], steps: list[Step], ends: tuple[str, str]
) -> tuple[list[Consumed], list[Step]]:
    """The same states, each with its nodes in the direction from source to target."""
    way = {len(consumed) + len(steps) - 1: ends}
    turned = []
    for step in reversed(steps):
        start, end = way[step.output]
        if step.op == "distill":
            step = step._replace(nodes=(start, end))
        elif step.nodes[0] != start:
            step = step._replace(inputs=step.inputs[::-1], nodes=step.nodes[::-1])
        way[step.inputs[0]], way[step.inputs[1]] = (start, step.nodes[1]), (step.nodes[-2], end)
        turned.append(step)
    return [link._replace(nodes=way[link.id]) for link in consumed], turned[::-1]
