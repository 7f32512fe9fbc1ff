"""Draws the picture of the README: python examples/overview.py docs/images/overview.png"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pde

import cimpde
import discrete

domains = discrete.simulate(discrete.Machine((100, 100), 1.1), 200, seed=1)

inside = np.hypot(*(np.indices((100, 100)) - 49.5)) < 42
lines = [discrete.DelayLine(0.5, axis=axis, delay=delay) for axis in (0, 1) for delay in (1, -1)]
disc = discrete.Machine((100, 100), np.where(inside, 1.2, 0.8), spins="xy", delays=lines)
vortices = discrete.simulate(disc, 110, seed=1)

noisy = discrete.Machine(64, 1.1, n_sat=10_000)
lifetimes = cimpde.survival("wall-pair", 4, t_end=200, machine=noisy, seed=1)

uniform = cimpde.branch(pde.ScalarField(pde.UnitGrid([2]), 1), "bias", (-0.6, 0.6))

panels = {
    "Domains on an Ising machine": domains,
    "Vortices in a pumped disc": vortices,
    "Two walls under noise": lifetimes,
    "Steady states against a bias": uniform,
}
figure, axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
for ax, (title, result) in zip(axes.flat, panels.items(), strict=True):
    cimpde.plot(result, ax=ax)
    ax.set_title(title)
figure.savefig(sys.argv[1], dpi=100)
