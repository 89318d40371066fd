import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

from jaxperc.engine.methods import frames
from jaxperc_kernels.batching.lanes import NONE, Records, best_row
from jaxperc_kernels.batching.loops import queue_order
from jaxperc_kernels.batching.queue import run_queue
from jaxperc_kernels.batching.shortest import FAR, Frame, Graph, free_links, relax, way_back
from jaxperc_kernels.search.grow.growth.ears import COST_SHIFT, start_distances
from jaxperc_topologies.graph import tables
from jaxperc_topologies.sources import open_network


@pytest.mark.parametrize(("count", "refill_cost"), [(0, 1), (3, 0), (40, 0.5), (40, 50)])
def test_the_queue_runs_every_job_to_its_end_and_no_further(count, refill_cost):
    length = np.random.default_rng(0).integers(1, 30, 40)

    def load(state, job, fresh):
        return jnp.where(fresh, jnp.asarray(length)[job], state[0]), jnp.where(fresh, 0, state[1])

    steps = run_queue(
        (jnp.zeros(8, jnp.int32),) * 2,
        load,
        lambda state: (state[0], state[1] + (state[1] < state[0])),
        lambda state: state[0] == state[1],
        lambda state: state[1],
        count=jnp.array([[count]]),
        order=jnp.arange(40, dtype=jnp.int32)[None],
        refill_cost=refill_cost,
    )
    assert steps.tolist() == [*length[:count], *[0] * (40 - count)]


@pytest.mark.parametrize("rows", [1, 7, 10, 192])
def test_best_row_against_argmax(rows):
    score = np.random.default_rng(rows).permuted(np.tile(np.arange(1, rows + 1), (5, 1)), axis=1).T
    row, top = best_row(jnp.asarray(score, jnp.float32))
    assert (row.tolist(), top.tolist()) == (score.argmax(axis=0).tolist(), [rows] * 5)


def test_records_keep_every_bit():
    fields = {"count": jnp.array([-1, 2**31 - 1]), "share": jnp.array([0.1, np.inf], jnp.float32)}
    fields |= {f"mask {n}": jnp.array([n % 2 == 0, n % 3 == 0]) for n in range(8)}
    found = Records(fields)[jnp.array([1, 0, 1])]
    for name, field in fields.items():
        assert found[name].dtype == field.dtype
        assert found[name].tolist() == np.asarray(field)[[1, 0, 1]].tolist()


def test_a_junction_that_is_met_twice_starts_from_the_lower_offset():
    node, offset = jnp.array([[1], [2], [1], [NONE]]), jnp.array([[3], [5], [9], [0]])
    assert start_distances(3, node, offset).ravel().tolist() == [
        FAR,
        3 << COST_SHIFT,
        5 << COST_SHIFT | 1,
    ]


@pytest.mark.parametrize("items", [1, 2, 7, 64])
def test_the_queue_is_in_the_order_of_its_keys(items):
    rng = np.random.default_rng(items)
    wanted, key = rng.random((3, items)) < 0.6, rng.integers(5, size=(3, items))
    key[0, 0] = 2**31 - 1
    order, count = queue_order(jnp.array(wanted.ravel()), jnp.array(key.ravel(), jnp.int32), 3)
    for window in range(3):
        own = sorted(np.flatnonzero(wanted[window]), key=lambda item: key[window, item])
        assert (order[window, : count[window, 0]] - window * items).tolist() == own


@pytest.mark.parametrize("seed", range(3))
def test_hubs_with_further_rows_against_networkx(seed):
    graph, rng = nx.barabasi_albert_graph(30, 2, seed), np.random.default_rng(seed)
    ends = np.array(graph.edges, np.int32)
    table = frames.as_graph(tables.neighbours(30, ends, 3))
    cost = np.where(rng.random(len(ends)) < 0.3, FAR, rng.integers(1, 9, len(ends)))
    left = nx.empty_graph(30)
    left.add_weighted_edges_from((*pair, c) for pair, c in zip(ends, cost, strict=True) if c < FAR)
    costs = jnp.array([*cost, FAR], jnp.int32)[:, None]
    start = jnp.where(jnp.arange(30) == 0, 0, FAR).astype(jnp.int32)[:, None]
    known = nx.single_source_dijkstra_path_length(left, 0)
    distance = relax(table, costs, start, jnp.array([FAR - 1], jnp.int32))
    assert distance.ravel().tolist() == [known.get(node, FAR) for node in range(30)]
    for node, free in enumerate(free_links(table, costs).ravel().tolist()):
        assert min(left.degree[node], 1) <= free <= left.degree[node]
        assert free == left.degree[node] or graph.degree[node] > 3


def test_windows_side_by_side_find_the_paths_that_each_finds_alone():
    frame, rng = Frame(nodes=20, width=3, further_rows=16, links=40), np.random.default_rng(0)
    networks = [open_network(f"barabasi-albert:20,seed={seed}") for seed in range(3)]
    graphs = [frames.as_graph(frames.framed(network, frame)) for network in networks]
    cost = np.pad(rng.integers(1, 9, (40, 6), np.int32), ((0, 1), (0, 0)), constant_values=FAR)
    start = np.where(np.arange(20)[:, None] == np.arange(6), 0, FAR).astype(np.int32)

    @jax.jit
    def paths(graph, cost, start):
        distance = relax(graph, cost, start, 0 * start[0] + FAR - 1)
        return jnp.stack([distance, way_back(graph, cost, distance)])

    alone = map(paths, graphs, np.hsplit(cost, 3), np.hsplit(start, 3))
    together = Graph._make(np.concatenate(parts, axis=-1) for parts in zip(*graphs, strict=True))
    assert np.array_equal(paths(together, cost, start), np.concatenate(list(alone), axis=-1))
