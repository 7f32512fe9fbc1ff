"""How vortex lines decay in 3D.

(a) Vortex lines of an XY machine with three axes, and of the continuum, $16\\tau$ after both took
over the same field. (b) Their length per volume against the time since the pump was turned on.
The curve for a Gaussian field holds only until saturation. (c) Rings shrink faster than
$R^2 = R_0^2 - t$, the law for large rings, at every size that is tried.

A Gaussian field has the length <k^2> / 3 pi per volume. Linear growth for a time T leaves the
spectrum exp(-k^2 (T - 1/2)), and so the length 1 / (2 pi (T - 1/2)). Later a line moves at half its
curvature, up to the ratio of two logarithms: that of its tension and that of its friction. If they
were equal, the length would fall as 1/t. Their ratio falls slowly as the lines straighten, which
is seen in single rings as a lifetime that grows faster than R^2, and in the tangle as an exponent
above -1. The machines have pump 1.2, but the large one of (b) has 1.3 and the rings have 1.1.
"""

import numpy as np
import pde
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import states
from studies.harness import Claim, Rival, convergence, either_way, main, mean_and_error, plots
from studies.harness.comparisons import ODD_TERMS, follows_equation

NUMBER = 17
SEED = 2030
PUMP = 1.2
TIMES = np.array([0, 2, 4, 8, 16, 32])  # after the handoff, in units of tau


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(2.6)
    view = figure.add_subplot(1, 3, 1, projection="3d")
    decay, rings = figure.add_subplot(1, 3, 2), figure.add_subplot(1, 3, 3)
    claims = tangles(view, decay, quick) + late_decay(decay, quick) + ring_claims(quick)
    draw_rings(rings, [3] if quick else [3, 4, 5])
    for index, (ax, text) in enumerate([(view, "Lines"), (decay, "Decay"), (rings, "Rings")]):
        plots.heading(ax, index, text)
    return claims


def densities(machine: discrete.Machine, frames: np.ndarray) -> list[float]:
    """The length of line per volume in each frame of a machine, in continuum units."""
    grid = cimpde.site_grid(machine)
    return [cimpde.find_vortices(pde.ScalarField(grid, a)).length / grid.volume for a in frames]


def tangles(view: Axes, ax: Axes, quick: bool) -> list[Claim]:
    machine = discrete.Machine((24 if quick else 48,) * 3, PUMP, spins="xy")
    scales = cimpde.scales(machine)
    # An even number of round trips carries the pattern on by whole sites.
    steps = 2 * np.rint(TIMES * scales.tau / 2).astype(int)
    found, solved = [], []
    for seed in range(SEED, SEED + (3 if quick else 10)):
        grown = discrete.grow(machine, seed=seed, dtype="float32")
        start = int(grown.times[-1])
        run = discrete.simulate(machine, start + steps[-1], initial=grown, save_at=start + steps)
        field, times = cimpde.handoff(grown, spacing=0.7), steps / scales.tau
        solution = cimpde.solve(field, times[-1], save_at=times, tol=1e-3)
        lines = [cimpde.find_vortices(frame) for frame in solution.fields]
        found.append(densities(machine, run.frames))
        solved.append([each.length / field.grid.volume for each in lines])

    carried = np.roll(run.frames[-2], -steps[-2] // 2, axis=(0, 1, 2))
    last = pde.ScalarField(cimpde.site_grid(machine), carried)
    draw_lines(view, {"discrete": cimpde.find_vortices(last), "continuum": lines[-2]})
    found, solved, ages = np.array(found), np.array(solved), times + start / scales.tau
    fine = np.geomspace(5, 30)
    gaussian = plots.line("theory") | {"label": "Gaussian field"}
    ax.loglog(fine, 1 / (2 * np.pi * (fine - 0.5)), **gaussian)
    ax.plot(ages, found.mean(axis=0), **plots.points("discrete"))
    ax.plot(ages, solved.mean(axis=0), **plots.points("continuum"))
    predicted = 1 / (2 * np.pi * (ages[0] - 0.5))
    return [
        Claim(
            "Machine: at saturation, the length of a Gaussian field",
            predicted,
            *mean_and_error(found[:, 0]),
            rival=Rival(predicted / 2, "the vortices per area of a slice"),
            systematic=either_way(predicted / (2 * ages[0])),
            because="Saturation and the lattice each change the time T by about τ/2.",
        ),
        follows_equation(
            "Machine and continuum keep the same length (16 τ)",
            found[:, -2],
            solved[:, -2],
            solved[:, -1].mean(),
            pace=PUMP - 1,
            because="The continuum limit is good to relative order pump − 1.",
        ),
    ]


def draw_lines(ax: Axes, by_model: dict) -> None:
    for model, found in by_model.items():
        size = found.box.size[0]
        for line in found.lines:
            inside = line % size
            jumps = np.flatnonzero(np.abs(np.diff(inside, axis=0)).max(axis=1) > size / 2)
            width = 1.3 if model == "discrete" else 0.6
            colour = "#bbbbbb" if model == "discrete" else plots.COLOURS[model]
            ax.plot(*np.insert(inside, jumps + 1, np.nan, axis=0).T, color=colour, lw=width)
        ax.plot([], [], color=colour, lw=width, label=plots.line(model)["label"])
    ax.set(xlim=(0, size), ylim=(0, size), zlim=(0, size), xticks=[], yticks=[], zticks=[])
    ax.set_box_aspect((1, 1, 1))
    ax.set_xlabel(f"{size:.0f} ℓ", labelpad=-12)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)


def late_decay(ax: Axes, quick: bool) -> list[Claim]:
    """The exponent from 32 to 128 tau, while the lines are at most a quarter of the box apart."""
    machine = discrete.Machine((56 if quick else 96,) * 3, 1.3, spins="xy")
    tau = cimpde.scales(machine).tau
    times = np.rint(tau * np.geomspace(32, 128, 5)).astype(int)
    found = []
    for seed in range(SEED + 100, SEED + (103 if quick else 124)):
        run = discrete.simulate(machine, times[-1], seed=seed, save_at=times, dtype="float32")
        found.append(densities(machine, run.frames))
    means, slopes = np.mean(found, axis=0), np.polyfit(np.log(times), np.log(found).T, 1)[0]
    look = {"marker": "^", "label": "larger machine"}
    ax.plot(times / tau, means, **plots.points("discrete") | look)
    ax.plot(times / tau, 1.5 * means[0] * times[0] / times, color="grey", linewidth=0.8)
    ax.annotate("1/t", (times[2] / tau, 1.7 * means[0] * times[0] / times[2]), color="grey")
    ax.set(xlabel="time (τ)", ylabel="length per volume (1/ℓ²)", ylim=(8e-4, None))
    ax.legend(loc="lower left", handlelength=1)
    return [
        Claim(
            "Machine: the length's exponent in time is above −1 (32 to 128 τ)",
            -1,
            *mean_and_error(slopes),
            rival=Rival(-1, "curvature alone"),
            relation=">",
        )
    ]


def ring_claims(quick: bool) -> list[Claim]:
    sizes, excess = [3, 4] if quick else [4, 6], [0.1, 0.2] if quick else [0.025, 0.05, 0.1]
    small, large = (cimpde.lifetime("vortex-ring", size) for size in sizes)
    step = np.log(sizes[1] / sizes[0])
    rings = [cimpde.lifetime("vortex-ring", 2, pump=1 + e) for e in excess]
    return [
        Claim(
            f"Continuum: a ring's lifetime grows faster than R² (R = {sizes[0]}, {sizes[1]})",
            2,
            np.log(large.continuum / small.continuum) / step,
            np.hypot(*(ring.continuum_error / ring.continuum for ring in (small, large))) / step,
            rival=Rival(2, "curvature alone"),
            relation=">",
        ),
        convergence(
            "Machine: a ring's lifetime nears the continuum's: order in pump − 1",
            excess,
            [ring.discrete / ring.continuum - 1 for ring in rings],
            [ring.continuum_error / ring.continuum for ring in rings],
            order=1,
            rival=ODD_TERMS,
        ),
    ]


def draw_rings(ax: Axes, sizes: list[int]) -> None:
    machine = discrete.Machine((48, 48, 48), 1.1, spins="xy")
    scales, grid = cimpde.scales(machine), cimpde.site_grid(machine)
    for size in sizes:
        ring, end = states.vortex_ring(grid, size), 0.7 * size**2
        initial, trips = cimpde.prepare(machine, ring), int(end * scales.tau)
        run = discrete.simulate(machine, trips, initial=initial, noise=False, save_at=10)
        solution = cimpde.solve(ring, end, save_at=0.4, tol=1e-3)
        looks = [plots.line("theory") | {"label": "large rings"}]
        looks += [plots.line("continuum"), plots.points("discrete")]
        if size != sizes[0]:
            looks = [look | {"label": None} for look in looks]
        ax.plot([0, size**2], [size**2, 0], **looks[0])
        ax.plot(solution.times, [squared_radius(frame) for frame in solution.fields], **looks[1])
        areas = [squared_radius(pde.ScalarField(grid, frame)) for frame in run.frames]
        ax.plot(run.times / scales.tau, areas, **looks[2])
    ax.set(xlabel="time (τ)", ylabel="R² (ℓ²)", xlim=(0, None), ylim=(0, None))
    ax.legend(handlelength=1.5)


def squared_radius(field: pde.ScalarField) -> float:
    radii = cimpde.find_vortices(field).radii
    return radii[0] ** 2 if len(radii) else np.nan


if __name__ == "__main__":
    main(__file__)
