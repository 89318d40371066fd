"""Swapping and purification on density matrices, with the gates and measurements written out."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest

ONE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
PAULIS, HADAMARD = (ONE, X, Z, X @ Z), (X + Z) / math.sqrt(2)
BITS = np.diag([1, 0]), np.diag([0, 1])
BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2


def on(**gates):
    return reduce(np.kron, (gates.get(qubit, ONE) for qubit in "abcd"))


def apply(operator, state):
    return operator @ state @ operator.conj().T


def werner(fidelity):
    return fidelity * BELL + (1 - fidelity) * (np.eye(4) - BELL) / 3


def noisy_cnot(state, control, target, error):
    state = apply(on(**{control: BITS[0]}) + on(**{control: BITS[1], target: X}), state)
    mixed = sum(apply(on(**{control: p, target: q}), state) for p in PAULIS for q in PAULIS) / 16
    return (1 - error) * state + error * mixed


def read(state, qubit, bit, error):
    return sum(
        (1 - error if true == bit else error) * apply(on(**{qubit: BITS[true]}), state)
        for true in (0, 1)
    )


def swap(first, second, gate, readout):
    """Pairs a–b and c–d. The node that holds b and c measures them, and d is corrected."""
    state, result = apply(on(b=HADAMARD), noisy_cnot(np.kron(first, second), "b", "c", gate)), 0
    for z, x in itertools.product((0, 1), repeat=2):
        result += apply(
            on(d=PAULIS[2 * z] @ PAULIS[x]), read(read(state, "b", z, readout), "c", x, readout)
        )
    left = np.einsum("abcdebch->adeh", result.reshape([2] * 8)).reshape(4, 4)
    return left, 1.0


def purify(kept, spent, gate, readout):
    """Pairs a–b and c–d. Each node has one qubit of each, and a–b stays if c and d read alike."""
    state = noisy_cnot(noisy_cnot(np.kron(kept, spent), "a", "c", gate), "b", "d", gate)
    passed = sum(read(read(state, "c", bit, readout), "d", bit, readout) for bit in (0, 1))
    left = np.einsum("abcb->ac", passed.reshape(4, 4, 4, 4))
    return left / np.trace(left), np.trace(left).real


BASIS = [apply(np.kron(ONE, error), BELL) for error in (ONE, Z, X, X @ Z)]


def diagonal(weights):
    return sum(weight * state for weight, state in zip(weights, BASIS, strict=True))


def weights_of(state):
    return [np.trace(own @ state).real for own in BASIS]


def dejmps(kept, spent, gate, readout):
    """Each node first turns its qubits a quarter about X, the two nodes opposite ways."""
    turn = np.kron(ONE - 1j * X, ONE + 1j * X) / 2
    return purify(apply(turn, kept), apply(turn, spent), gate, readout)


def rotated(state, name):
    """Both nodes turn their qubits, so that each error becomes the next in the name."""
    if name is None:
        return state
    axes = [{"X": X, "Y": 1j * X @ Z, "Z": Z}[letter] for letter in name[::2]]
    if "↔" in name:
        turn = (axes[0] + axes[1]) / math.sqrt(2)
    else:
        turn = (axes[0] + axes[2]) @ (axes[0] + axes[1]) / 2
    return apply(np.kron(turn, turn.conj()), state)


def carried_out(answer):
    """The fidelity, the chance of success and the expected pairs of a JSON answer."""
    twirls, success = answer["model"] == "werner", 1.0
    ratio = np.array(answer.get("error_ratio", [1 / 3] * 3))
    states = {
        link["id"]: (diagonal([link["fidelity"], *(1 - link["fidelity"]) * ratio]), 1.0)
        for link in answer["consumed"]
    }
    for step in answer["steps"]:
        (one, cost), (other, more) = (states.pop(number) for number in step["inputs"])
        one, other = map(rotated, (one, other), step.get("rotations", (None, None)))
        operation = swap if step["op"] == "swap" else purify if twirls else dejmps
        state, chance = operation(one, other, answer["gate_error"], answer["readout_error"])
        state = werner(weights_of(state)[0]) if twirls else state
        states[step["output"]], success = (state, (cost + more) / chance), success * chance
        assert weights_of(state)[0] == pytest.approx(step["fidelity"], abs=1e-10)
        assert twirls or np.abs(state - diagonal(step["weights"])).max() < 1e-10
    [(state, cost)] = states.values()
    return weights_of(state)[0], success, cost
