"""Impossible results and protocols are refused, whoever made them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxperc
from jaxperc import InputError, Protocol
from jaxperc.engine.calls import tasks_of
from jaxperc.engine.checking import SearchFault
from jaxperc.engine.models.pure import PureModel
from jaxperc.runtime import devices
from jaxperc.runtime.pieces import Pieces
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_kernels.physics.pure import Pure
from jaxperc_kernels.search import paths
from jaxperc_kernels.search.problem import Found, Problem, nothing_found, solve
from jaxperc_kernels.search.scoring import keep_best

FAULTS = {
    "too few links": lambda found: found._replace(links=found.links.clip(max=1)),
    "entanglement from no links": lambda found: found._replace(links=0 * found.links),
    "not a number": lambda found: found._replace(tally=(np.asarray(found.tally[0]) * np.nan,)),
    "a value that is too good": lambda found: found._replace(
        tally=(np.asarray(found.tally[0]) - 1e-6 * (np.asarray(found.links) > 0),)
    ),
    "a wrong count": lambda found: found._replace(links=found.links + (found.links > 0)),
    "a gap": lambda found: found._replace(
        programs=np.where(np.arange(found.programs.shape[2]) < 3, found.programs, EMPTY)
    ),
    "one link twice": lambda found: found._replace(programs=np.minimum(found.programs, 0)),
}
CALLS = {
    "sweep": lambda: jaxperc.sweep(
        "chain:5", lambdas="0.6,0.7", distances=3, method="paths", progress=False
    ),
    "route": lambda: jaxperc.route("chain:5", 0, 3, lambda_=0.6, method="paths"),
}


def spoil(monkeypatch, fault):
    sound = Pieces.call

    def call(stage, piece, *arguments, **static):
        found = sound(stage, piece, *arguments, **static)
        return FAULTS[fault](found) if piece is solve else found

    monkeypatch.setattr(Pieces, "call", call)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("call", CALLS)
def test_a_faulty_search_is_a_loud_error(monkeypatch, call, fault):
    spoil(monkeypatch, fault)
    with pytest.raises(SearchFault, match=r"impossible result.*Please report it"):
        CALLS[call]()


def test_chunks_as_large_as_a_gpus_are_replayed_too(monkeypatch):
    monkeypatch.setattr(devices, "capacity", lambda *_: devices.Capacity(128, 2**28))
    assert CALLS["sweep"]()["links"].max() == 3
    spoil(monkeypatch, "a value that is too good")
    with pytest.raises(SearchFault, match="The protocol reaches"):
        CALLS["sweep"]()


def test_a_sweep_of_the_default_search_is_replayed(monkeypatch):
    monkeypatch.setattr(PureModel, "series", lambda _, a, b: a + b)
    options = {"lambdas": "0.5:1:6", "sigmas": "0,0.07", "pairs": 3, "seed": 41, "progress": False}
    with pytest.raises(SearchFault, match="The protocol reaches"):
        jaxperc.sweep("square:4", **options)


def test_the_engine_raises_or_while_tracing_gives_nan(monkeypatch):
    sound = paths.Paths.__call__
    monkeypatch.setattr(paths.Paths, "__call__", lambda *a: FAULTS["too few links"](sound(*a)))
    engine = jaxperc.Engine("chain:3", method="paths")
    arguments = jax.random.key(0), jnp.full(2, 0.6), jnp.array([[0, 1], [0, 2]])
    with pytest.raises(SearchFault, match="Please report it"):
        engine.connect(*arguments)
    assert np.isnan(jax.jit(engine.connect)(*arguments).entanglement).tolist() == [False, True]


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ((0, 0, DISTILL), "Link 0 is used twice"),
        ((0, 12, SWAP), "12 is neither"),
        ((0, 1, -4), "-4 is neither"),
        ((0.5,), "0.5 is neither"),
        ((0, 1), "ends with 2 states"),
        ((0, SWAP), "lacks an input"),
        ((), "ends with 0 states"),
    ],
)
def test_a_protocol_that_a_user_built_is_checked(program, message):
    for values in (0.7, np.full(12, 0.7)):
        with pytest.raises(InputError, match=message):
            jaxperc.replay(Protocol(program, 12), values)
    with pytest.raises(InputError, match=message):
        jaxperc.threshold(Protocol(program, 12))


def test_padding_is_no_fault():
    padded = Protocol((0, 1, DISTILL, EMPTY), 12)
    assert float(jaxperc.replay(padded, 0.8)) == pytest.approx(0.64)
    assert jaxperc.threshold(padded) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    "program", [(0, 0, DISTILL), (0, 1, DISTILL), (0, 2, SWAP), (0, 1, SWAP, 2, DISTILL), (0, 1)]
)
def test_the_engine_refuses_a_program_with_a_gap(program):
    engine = jaxperc.Engine("chain:4", method="paths")
    for values in (None, np.array([1, 0.6, 0.6])):
        with pytest.raises(InputError, match="not a program for chain:4"):
            engine.protocol(np.array(program), values)


def test_the_engine_holds_a_program_to_its_pair():
    engine, program = jaxperc.Engine("chain:4", method="paths"), np.array([0, 1, SWAP])
    assert engine.protocol(program, pair=(2, 0)).links == (0, 1)
    with pytest.raises(InputError, match="joins 0 and 2, which are not its pair"):
        engine.protocol(program, pair=(0, 3))


@pytest.mark.parametrize("place", [0, 1])
def test_an_offer_that_is_not_a_number_reaches_the_checks(place):
    problem = Problem(Pure(), jnp.zeros((1, 1, 2)), None, tasks_of([[0, 0, 1, 1]], np.zeros(1)))
    left = np.where(np.arange(2) == place, np.nan, 0.1).reshape(1, 2, 1)
    offers = Found((left,), np.ones((1, 2, 1), np.int32), np.zeros((1, 2, 0), np.int32), 0)
    best = jax.jit(lambda: keep_best(problem, nothing_found(problem, 0), offers))()
    assert np.isnan(best.tally[0]).all()
