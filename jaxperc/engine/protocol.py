"""A protocol as users hold it, and its plain float64 replay, which checks every step.

Nothing here recurses, since a protocol on a ladder is nested as deeply as it is long.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jaxperc.engine.models import PURE, Model
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_topologies.graph.network import Network

MOST_REORDERED = 32
"""Links. Reordering takes a time in their cube."""


class State(NamedTuple):
    """A link, or what a step makes."""

    id: int
    nodes: tuple[str, ...]
    """From the source's side on. A swap has its own node in the middle."""
    value: float
    """The Schmidt value or the fidelity."""
    token: int
    inputs: tuple[int, ...] = ()
    success: float = 1.0
    expected_pairs: float = 1.0
    whole: Any = None
    """The state, in its model's own form."""


class InvalidProtocol(RuntimeError):
    """A protocol that its network cannot carry out. If a search made it, that is a bug."""


@dataclass(frozen=True)
class Protocol:
    """A tree of swaps and distillations, or purifications, over distinct links of a network.

    `route(...).protocol` and `Engine.protocol` give one. `replay` and `threshold` evaluate it.
    """

    program: tuple[int, ...]
    """Postfix: a link's index pushes it; −2 swaps the top two states, and −3 distils or purifies
    them. A purification keeps the one that was pushed first."""
    network_links: int
    """How many links its network has."""
    model: Model = PURE

    @property
    def links(self) -> tuple[int, ...]:
        """The indices of the links that it consumes."""
        return tuple(token for token in self.program if token >= 0)


class _Part(NamedTuple):
    """A link, two parts in parallel, or any number in series."""

    token: int
    ends: frozenset[int]
    inputs: list["_Part"]


def _tree(network: Network, program: Iterable[int]) -> _Part:
    stack: list[_Part] = []
    for token in map(int, program):
        if token >= 0:
            stack.append(_Part(token, frozenset(network.ends[token].tolist()), []))
        elif token != EMPTY:
            if len(stack) < 2:
                raise InvalidProtocol("An operation lacks an input.")
            other, one = stack.pop(), stack.pop()
            if token == DISTILL:
                stack.append(_Part(token, one.ends, [one, other]))
            else:
                inputs = one.inputs if one.token == SWAP else [one]
                inputs += other.inputs if other.token == SWAP else [other]
                stack.append(_Part(token, one.ends ^ other.ends, inputs))
    if len(stack) != 1:
        raise InvalidProtocol(f"The protocol ends with {len(stack)} states, not one.")
    return stack[0]


def _backward(series: _Part, start: int) -> list[tuple[_Part, int]]:
    """The parts of a series from its far end back to this node, each with the node where it starts.

    A loop, where the series comes back to a node, only does harm, and is left out.
    """
    leaving: dict[int, list[tuple[_Part, int]]] = defaultdict(list)
    for part in series.inputs:
        for node in part.ends if len(part.ends) == 2 else ():
            leaving[node].append((part, sum(part.ends) - node))
    came_by: dict[int, tuple[_Part, int]] = {}
    reached = [start]
    for node in reached:
        for part, far in leaving[node]:
            if far != start and far not in came_by:
                came_by[far] = part, node
                reached.append(far)
    end = series.ends - {start}
    if len(end) != 1 or not end <= came_by.keys():
        raise InvalidProtocol("A series does not lead from its one end to the other.")
    path = [came_by[min(end)]]
    while path[-1][1] != start:
        path.append(came_by[path[-1][1]])
    return path


def from_node(network: Network, program: Iterable[int], source: int | None) -> list[int]:
    """The program with every series in order, from the source or else from its lower end."""
    root = _tree(network, program)
    tokens: list[int] = []
    waiting: list[tuple[_Part, int] | int] = [(root, min(root.ends) if source is None else source)]
    while waiting:
        if isinstance(item := waiting.pop(), int):
            tokens.append(item)
            continue
        part, node = item
        if part.token == SWAP:
            *later, first = _backward(part, node)
            waiting += [entry for inner in later for entry in (SWAP, inner)]
            waiting.append(first)
        else:
            waiting += [part.token, *((inner, node) for inner in part.inputs[::-1])]
    return tokens


def _better_first(model: Model, program: Iterable[int], values: Sequence[float]) -> list[int]:
    """The program with the better input of each purification first, as the search assumed."""
    stack: list[tuple[Any, list[int]]] = []
    for token in program:
        if token >= 0:
            stack.append((model.state(model.imperfection(float(values[token]))), [token]))
            continue
        (b, other), (a, one) = stack.pop(), stack.pop()
        if token == DISTILL and model.keeps_second(a, b):
            a, one, b, other = b, other, a, one
        one += [*other, token]
        stack.append((model.series(a, b) if token == SWAP else model.parallel(a, b)[0], one))
    return stack[0][1]


def _turned(program: list[int], place: int) -> list[int]:
    """With the two inputs of the operation at this place exchanged."""
    starts: list[int] = []
    for at, token in enumerate(program[:place]):
        starts = [*starts, at] if token >= 0 else starts[:-1]
    one, other = starts[-2:]
    return [*program[:one], *program[other:place], *program[one:other], *program[place:]]


def reordered(protocol: Protocol, values: Sequence[float]) -> Protocol:
    """Where a higher fidelity is not always the better input, try keeping each other one."""
    model, best = protocol.model, list(protocol.program)
    if model.is_monotone or not model.order_matters or len(protocol.links) > MOST_REORDERED:
        return protocol

    def left(program: list[int]) -> float:
        stack: list[Any] = []
        for token in program:
            if token >= 0:
                stack.append(model.state(model.imperfection(values[token])))
            else:
                stack[-2:] = [
                    model.series(*stack[-2:]) if token == SWAP else model.parallel(*stack[-2:])[0]
                ]
        return float(model.left(stack[0]))

    while True:
        others = [_turned(best, place) for place, token in enumerate(best) if token == DISTILL]
        if left(other := min(others, key=left, default=best)) > left(best) - 1e-15:
            return replace(protocol, program=tuple(best))
        best = other


def living(model: Model, program: Iterable[int], values: Sequence[float]) -> list[int]:
    """The program without its dead links, and all that depends on them."""
    stack: list[list[int]] = []
    for token in map(int, program):
        if token >= 0:
            stack.append([token] * int(values[token] != model.worst))
        elif token != EMPTY and len(stack) > 1:
            other, one = stack.pop(), stack[-1]
            if one and other:
                one += [*other, token]
            else:
                stack[-1] = one + other if token == DISTILL else []
        elif token != EMPTY:
            raise InvalidProtocol("An operation lacks an input.")
    return [token for part in stack for token in part]


def tidy(
    network: Network,
    model: Model,
    program: Iterable[int],
    source: int | None,
    values: Sequence[float] | None,
) -> Protocol:
    """A search's program as a protocol that reads from the source onward.

    With no `values`, the inputs of each purification stay in their order.
    """
    tokens = from_node(network, program, source)
    ordered = tokens if values is None else _better_first(model, tokens, values)
    return Protocol(tuple(ordered), network.links, model)


def carry_out(
    protocol: Protocol, network: Network, values: Sequence[float], source: int, target: int
) -> list[State]:
    """The links and then the steps, checking that each link is used once and each step joins up."""
    model, links = protocol.model, protocol.links
    if len(set(links)) < len(links):
        raise InvalidProtocol("A link is used twice.")
    consumed: list[State] = []
    steps: list[State] = []
    stack: list[tuple[State, set[int]]] = []
    for token in protocol.program:
        if token >= 0:
            whole = model.state(model.imperfection(value := float(values[token])))
            consumed.append(State(len(consumed), (), value, token, whole=whole))
            stack.append((consumed[-1], set(network.ends[token].tolist())))
            continue
        (first, one), (second, other) = stack[-2:]
        if len(one & other) != (2 if token == DISTILL else 1):
            raise InvalidProtocol(
                f"States {first.id} and {second.id} do not meet as the step needs."
            )
        a, b = first.whole, second.whole
        whole, chance = model.parallel(a, b) if token == DISTILL else (model.series(a, b), 1.0)
        left = min(float(model.left(whole)), model.imperfection(model.worst))
        order = one if token == DISTILL else (*one - other, *one & other, *other - one)
        steps.append(
            State(
                len(links) + len(steps),
                tuple(network.nodes[node] for node in order),
                model.value(left),
                token,
                (first.id, second.id),
                first.success * second.success * chance,
                (first.expected_pairs + second.expected_pairs) / chance,
                whole,
            )
        )
        stack[-2:] = [(steps[-1], one if token == DISTILL else one ^ other)]
    if [ends for _, ends in stack] != [{source, target}]:
        raise InvalidProtocol("The protocol does not join the source to the target.")
    return _oriented(consumed + steps, (network.nodes[source], network.nodes[target]))


def _oriented(states: list[State], ends: tuple[str, str]) -> list[State]:
    """The same states, each with its nodes in the direction from source to target."""
    way, turned = {len(states) - 1: ends}, []
    for state in reversed(states):
        start, end = way[state.id]
        if state.token != SWAP:
            state = state._replace(nodes=(start, end))
        elif state.nodes[0] != start:
            state = state._replace(inputs=state.inputs[::-1], nodes=state.nodes[::-1])
        way |= zip(state.inputs, [(start, state.nodes[1]), (state.nodes[-2], end)], strict=False)
        turned.append(state)
    return turned[::-1]
