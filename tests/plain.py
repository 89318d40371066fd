"""Protocols as nested Python lists, for the kernels to be held against.

A chain is a list of elements. An element is a link's number, or a tuple of two chains in parallel.
"""

import math

import numpy as np

from examples import swapped
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_topologies.graph.network import Network


def random_chain(rng, ends, start, end, links):
    """A chain of so many new links from `start` to `end`, which it adds to `ends`."""
    chain = []
    while links:
        size = 1 if rng.random() < 0.5 else int(rng.integers(1, links + 1))
        links -= size
        stop = 1 + max(start, end, *(max(pair) for pair in ends), 1) if links else end
        if size == 1:
            chain.append(len(ends))
            ends.append((start, stop))
        else:
            older = int(rng.integers(1, size))
            chain.append(
                tuple(random_chain(rng, ends, start, stop, n) for n in (older, size - older))
            )
        start = stop
    return chain


def network_of(ends, values):
    nodes = tuple(map(str, range(np.max(ends) + 1)))
    return Network("test", nodes, np.array(ends, np.int32), np.array(values))


def schmidt(chain, values):
    result = 0.5
    for element in chain:
        if isinstance(element, tuple):
            own = max(0.5, math.prod(schmidt(side, values) for side in element))
        else:
            own = values[element]
        result = swapped(result, own)
    return result


def weight(value):
    return -math.log(2 * math.sqrt(value * (1 - value)))


def program(chain, names=None, width=0):
    tokens = []
    for place, element in enumerate(chain):
        if isinstance(element, tuple):
            tokens += [*program(element[0], names), *program(element[1], names), DISTILL]
        else:
            tokens.append(int(element if names is None else names[element]))
        tokens += [SWAP] * (place > 0)
    return tokens + [EMPTY] * (width - len(tokens))


def parsed(tokens):
    stack = []
    for token in map(int, tokens):
        if token >= 0:
            stack.append([token])
        elif token != EMPTY:
            second, first = stack.pop(), stack.pop()
            stack.append(first + second if token == SWAP else [(first, second)])
    [chain] = stack
    return chain


def chains(chain):
    """This chain and all those within it."""
    yield chain
    for element in chain:
        for side in element if isinstance(element, tuple) else ():
            yield from chains(side)


def elements(chain):
    """Each element's chain and place, with all that lies inside a block before the block."""
    for place, element in enumerate(chain):
        for side in element if isinstance(element, tuple) else ():
            yield from elements(side)
        yield chain, place
