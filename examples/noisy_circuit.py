"""Find the ground state of a chain of spins from a simulated quantum circuit that is measured in shots.

Each evaluation is the mean of 256 shots in each of two bases, so it is noisy. fastdfo is not told so.
The picture shows every draw, and the true energy at the point that the run would return at each moment.
"""

import argparse
from functools import reduce
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastdfo

QUBITS, LAYERS, SHOTS = 4, 6, 256
SPINS = 1 - 2 * (np.arange(2**QUBITS)[:, None] >> np.arange(QUBITS - 1, -1, -1) & 1)
BONDS, FIELD = -(SPINS[:, :-1] * SPINS[:, 1:]).sum(axis=1), -SPINS.sum(axis=1)
ENTANGLER = np.where((SPINS[:, :-1] < 0) & (SPINS[:, 1:] < 0), -1, 1).prod(axis=1)
HADAMARD = reduce(np.kron, [np.array([[1, 1], [1, -1]]) / np.sqrt(2)] * QUBITS)
GROUND = np.linalg.eigvalsh(np.diag(BONDS) + HADAMARD @ np.diag(FIELD) @ HADAMARD)[0]


def energy(angles, rng=None):
    """Measured in shots, or exactly if there is no `rng`."""
    state = np.eye(2**QUBITS)[0]
    for layer in angles.reshape(LAYERS, QUBITS):
        turns = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in layer / 2]
        state = reduce(np.kron, turns) @ (state * ENTANGLER)
    chances = [state**2, (HADAMARD @ state) ** 2]
    if rng is not None:
        chances = [rng.multinomial(SHOTS, p / p.sum()) / SHOTS for p in chances]
    return chances[0] @ BONDS + chances[1] @ FIELD


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    options = parser.parse_args(arguments)

    rng, answers = np.random.default_rng(0), {}
    with fastdfo.Optimizer(rng.uniform(-1, 1, LAYERS * QUBITS), maxfev=2500) as optimizer:
        count = 0
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell([energy(x, rng) for x in points])
            if (count + len(points)) // 50 > count // 50:
                answers[count + len(points)] = energy(optimizer.result.x)
            count += len(points)
    result = optimizer.result
    print(f"The measured energy is {result.fun:.3f} ± {result.fun_error:.3f}.")
    print(f"The true one is {energy(result.x):.3f}, and that of the ground state {GROUND:.3f}.")
    print(f"The luckiest draw was {result.history.fun.min():.3f}.")

    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    axes.plot(result.history.fun, ".", color="0.75", markersize=2, label="each draw")
    axes.plot(list(answers), list(answers.values()), label="true energy of the answer")
    axes.axhline(GROUND, color="black", linestyle=":", label="ground state")
    axes.set(xlabel="evaluations", ylabel="energy")
    axes.legend()
    options.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output / "noisy_circuit.png", dpi=110)
    plt.close(figure)
    return result


if __name__ == "__main__":
    main()
