"""The tuned constants of the default search, each with what it trades.

`make scoreboard` shows what a change to one of them gains or costs.
"""

from typing import NamedTuple

Range = tuple[float, float]


class Ranges(NamedTuple):
    """Where a setting is drawn from, evenly in its logarithm, for each kind of sample."""

    for_links: Range
    """At a point that already meets the goal, where only fewer links can win."""
    for_weight: Range
    """Elsewhere, where a lower weight wins."""
    wild: Range
    """For a sample with any style at all, which finds what the usual ones cannot."""


# The plan.
WHOLE_LINKS = (2048, 8192)
"""Up to so many links a network is searched whole for many pairs, and a small world for any."""
ROUTE_WORK = 2_000_000
"""A route's default samples × links × (typical distance + 5), which takes a second or two."""
ROUTE_GENERATIONS = 256
"""Of mending, at those samples."""
MENDING_PACE = 0.015
"""For one of many pairs, the generations for each sample ÷ √links."""
FIRST_ROUND = (0.5, 1.6)
"""The growths and the generations in a window of the first round, for each sample."""
LATER_ROUND = (12, 20)
"""The growths and the generations in a window of a later round."""
ROUNDS = (1 / 26, 1 / 7)
"""The later rounds for each sample, from where short cycles are many to where they are few."""

# Growth. The fields of `growth.style.Style` say what the first six do.
LINK_SHARE = Ranges((0.77, 0.985), (0.03, 0.5), (0.01, 0.9))
LINK_NOISE = Ranges((0.015, 0.2), (0.03, 0.6), (0.05, 3))
CHOICE_NOISE = Ranges((0.02, 0.2), (0.01, 0.1), (0.1, 5))
LENGTH_POWER = Ranges((1.1, 2.2), (1.2, 2.1), (0.15, 2.2))
LEAST_SHARE = Ranges((0.02, 0.2), (0.55, 0.85), (0.02, 0.7))
TOLERANCE = (5e-3, 1.6e-2)
LEAST_GAIN = 1e-6
"""A smaller share of the weight is rounding, and worth no link."""
EAR_LINKS = (6, 30)
"""The most links in an ear, from where short cycles are many to where they are few. Longer ears
cost every lane time."""
EARS_PER_WAYPOINT = 3
"""Before a guided trunk goes on. More perfect a hop, and take the links of the next."""
FREE_LINK_HOPE = 0.45
"""The most hope for each free link at an element's end. Less saves steps, and misses some ears."""

# Starts.
PENALTY = Ranges((100, 500), (20, 200), (20, 500))
"""What a guided walk pays for an imperfection, in links."""
GUIDED_SHARE = (0.3, 0.97)
"""The share of guided walks among the samples for weight, and among those for links."""
TWO_PATH_SHARE = (0.14, 0.68)
"""The share of the others that start from two paths, from many short cycles to few."""
FAVOUR = 0.1
"""The share of its cost that a link of those two paths appears to have."""

# Where samples go.
USUAL_SAMPLES = 80
"""A sweep's default. Half of any further samples are wild."""
NOISY_SAMPLES = 16
"""No noisy state is perfect, so each of these samples is of the costly kind."""
SCALED_DISTANCES = (12, 48)
"""Between these distances, a pair's samples grow in proportion."""
WEIGHT_SHARE = {"small": 0.09, "links": 0.25, "entanglement": 0.7, "mending": 0.6}
"""The share of samples for weight, each of which costs about ten for links: with the aim "links" on
a small network and on any other, with the aim "entanglement", and in mending and later rounds."""
STEP_NEED = 4.0
"""How many times likelier a point is to be undercut just after a step up in links."""

# Mending. Each range goes from a usual generation to a bold one.
TRIALS = 8
"""Lanes for each protocol. More waste good trials, since only one is kept. Fewer go less far."""
MENDING_LANES = 32
"""For a pair in a whole network: on one protocol at one point, and on several on a grid."""
BOLD_EVERY = 4
"""Bold generations change a protocol's shape, which small cuts cannot. Each costs about three."""
TRIAL_STEPS = (10, 22)
"""More steps can rebuild more, and keep the other lanes waiting."""
BRANCH_ROWS = (7.0, 200.0)
"""The chance of removing a branch falls with the cube of its size beyond this."""
MOST_REMOVED = 5
"""Branches in one trial. More change more, and are seldom rebuilt as well."""
NEARBY = 4
"""A trial keeps within about this many links of its centre."""
SPARE_LINKS = 2
"""How much dearer a protocol that meets the goal may become in one trial."""
HEAT = 0.4
"""The first temperature: in links where the goal is met, and else in ln w for each link."""
LINK_PRICE = 0.2
"""At first a new link must gain this ÷ N in ln w. That falls to nothing by the end."""

# Link models in which a weight does not fix a state.
RANDOM_SHARE = 0.3
"""The share of samples and trials that choose their ears at random, in a small protocol."""
SMALL_PROTOCOL = 10
"""The most links in such a protocol. In a larger one, chance seldom beats the weights."""
GUESSED_SIZE = Ranges((0.45, 1.0), (0.7, 2.2), (1.0, 12.0))
"""A sample's links ÷ those of the best so far, or if there is none ÷ the distance."""

# Series-parallel reduction.
SIZE_PENALTY = 2.0
"""Where it sticks, it drops the part with the highest suspicion − this × ln(links)."""

# Windows.
OPEN_SHARE = 0.4
"""In a small world, a window that is this full takes only nodes that close a cycle."""
NEAR_PAIR = 8
"""Up to this distance a pair is one window. Its rounds grow up to three times this distance."""
PATHS = {"near": 5, "braid": 3}
"""The paths that lead a near pair's window through any hubs, and the most in a braid."""
PATH_LINK_SHARE = (0.2, 0.6)
"""The share of a path's cost that counts links: beside its hops' difficulty, or their weight."""
DIFFICULTY_POWER = 3
"""A hop's difficulty is its strength to minus this power."""
CROWDING = 2.0
"""A braid's paths keep √distance links apart, and pay up to so many times more within that."""
LINKS_PER_DISTANCE = 64
"""Room for a protocol."""
NODES_PER_ELEMENT = 12
"""A stretch has up to its window's nodes ÷ this elements. Long ones have less room beside them."""
MOST_WINDOWS = 256
"""For a candidate in one round. It bounds the memory of the farthest pairs."""
LINKS_AT_STAKE = 0.3
"""What a stretch's links count for beside its weight, when windows are given out."""
GROWTH = {"trunk": 4, "braid": 11, "later": 0.3}
"""How many times its links a stretch may gain: in the first round, and in any later one."""
THRIFT = 1.2
"""A far trunk's LINK_PRICE at first. More keeps its shape open, and less gains sooner."""
TILE_MENDING = 1 / 8
"""On a grid, the share of a near pair's first mending that each window of a far pair gets."""
LATE_ROUNDS = 0.7
"""After this share of the rounds, a candidate that is behind gives up."""
