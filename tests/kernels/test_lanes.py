import jax.numpy as jnp
import numpy as np
import pytest

from jaxperc_kernels.batching.lanes import NONE, best_row, records
from jaxperc_kernels.batching.queue import run_queue
from jaxperc_kernels.batching.shortest import FAR
from jaxperc_kernels.search.growth.ears import COST_SHIFT, start_distances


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
    found = records(fields)(jnp.array([1, 0, 1]))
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
