"""Does a lattice always reach the ground state?

No: walls that wrap the square only straighten. Olejarz, Krapivsky and Redner (arXiv:1208.2944)
found such stripes as likely as wrapping clusters in critical percolation. (a-c) Final Ising fields
at pump 1.2. (d) XY spins lose their vortices, but the phase may still wind. (e, f) Shares of runs,
without noise after $T$.

The paper concludes that all walls of a 2D machine are destroyed in a time of order $L^2$, as closed
walls are. Percolation gives 34% of stripes along an axis, and 4% in other directions. In (a) the
last domain has just closed. The continuum takes over the same fields, so its share of stripes is no
further evidence; the models are compared run by run.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, at_most, either_way, main, mean_and_error, plots

NUMBER = 13
PUMP = 1.2
SEED = 0
MODELS = {"discrete": "Machine", "continuum": "Continuum"}
End = tuple[discrete.Run, cimpde.Solution]


def study(figure: Figure, quick: bool) -> list[Claim]:
    top, bottom = figure.subfigures(2, height_ratios=[2, 3])
    pictures, (shares, waits) = top.subplots(1, 4), bottom.subplots(1, 2)
    runs = {40: 24} if quick else {16: 200, 24: 200, 32: 200, 48: 120, 64: 400}
    ising = {side: [settle(side, SEED + n) for n in range(count)] for side, count in runs.items()}
    xy = [settle(32, SEED + n, "xy") for n in range(12 if quick else 400)]
    claims = stripes(shares, pictures, ising)

    draw_waits(waits, ising[max(runs)], 0.5)
    draw_waits(waits, xy, 0.12)
    waits.legend(handles=waits.lines[:2])
    wound = max(xy, key=lambda end: any(cimpde.winding_number(end[0])))[0]
    pictures[3].imshow(np.angle(wound.final).T, "twilight_shifted", vmin=-np.pi, vmax=np.pi)
    titles = ["Ground state", "Stripe", "Diagonal stripe", "XY winding", "Stripes", "Waiting"]
    for index, ax in enumerate([*pictures, shares, waits]):
        plots.heading(ax, index, titles[index])
    for ax in pictures:
        ax.set(xticks=[], yticks=[], box_aspect=1)
    left = [any(len(cimpde.find_vortices(model)) for model in end) for end in xy]
    text = "XY runs that keep a vortex, L = 32"
    return [*claims, at_most(text, 0.01, left, rival=Rival(claims[1].predicted, "as stripes"))]


def settle(side: int, seed: int, spins: str = "ising") -> End:
    """Run both models from one grown field, until they are ordered or can no longer become so.

    A closed wall loses the area π/4 on each round trip, so none outlives 4 L²/π of them. Vortices
    are slower by a logarithm.
    """
    machine = discrete.Machine((side, side), PUMP, spins=spins)
    grown = discrete.grow(machine, seed=seed, dtype="float32")
    limit = round(4 * side**2 / math.pi * (1 if spins == "ising" else math.log(side)))
    ordered = discrete.Observer(lambda _, a: order(a) > 0, side // 4)
    end = grown.round_trips + limit
    run = discrete.simulate(machine, end, initial=grown, noise=False, observers=[ordered])
    field, tau = cimpde.handoff(grown, spacing=0.7), cimpde.scales(machine).tau
    start, stop = grown.round_trips / tau, end / tau
    solution = cimpde.solve(field, stop, t_start=start, tol=0.01, until=lambda f: order(f.data))
    return run, solution


def order(field: np.ndarray) -> float:
    """Positive if all spins lie within a right angle of the first, which no defect allows."""
    return float((field * field.flat[0].conjugate()).real.min())


def round_trips(ends: list[End]) -> np.ndarray:
    """The time from the vacuum to order, by run and model. It is infinite if order never came."""
    tau = cimpde.scales(ends[0][0].machine).tau
    times = [(run.round_trips, solution.t * tau) for run, solution in ends]
    # A solution stops at the very moment at which `order` is zero.
    ordered = [(order(run.final) > 0, order(solution.final.data) > -0.01) for run, solution in ends]
    return np.where(ordered, times, np.inf)


def percolation(a: int, b: int) -> float:
    """The exact chance that critical clusters wrap a square a times along x and b along y."""
    n = np.arange(1, 6)
    weights = np.cos(2 * np.pi * n / 3) - np.cos(np.pi * n)
    series = 2 * weights @ np.exp(-2 * np.pi / 3 * n**2 * (a**2 + b**2))
    return math.sqrt(2 / 3) * series * 4 * math.pi**1.5 / math.gamma(1 / 4) ** 2


def wrapped_axes(end: discrete.Run | cimpde.Solution) -> int:
    """0 without stripes, 1 for stripes along an axis, and 2 for slanted ones."""
    return np.count_nonzero(cimpde.find_walls(end).wraps, axis=1).max(initial=0)


def stripes(ax: Axes, pictures: np.ndarray, ends: dict[int, list[End]]) -> list[Claim]:
    side = max(ends)
    kinds = {size: np.array([list(map(wrapped_axes, end)) for end in ends[size]]) for size in ends}
    for kind, first in zip(*np.unique(kinds[side][:, 0], return_index=True), strict=True):
        run = ends[side][first][0]
        pictures[kind].imshow(run.final.T / abs(run.final).max(), "RdBu_r", vmin=-1.3, vmax=1.3)
    chance = 2 * percolation(1, 0) + 2 * percolation(1, 1) + 4 * percolation(2, 1)
    ax.axhline(chance, **plots.line("theory") | {"label": "percolation"})
    share, error = np.stack([mean_and_error(found > 0) for found in kinds.values()], axis=1)
    for i, model in enumerate(MODELS):
        ax.errorbar(np.add(list(ends), i - 0.5), share[:, i], error[:, i], **plots.points(model))
    ax.set(xlabel="side L (sites)", ylabel="share that ends in stripes", ylim=(0, 0.5))
    ax.legend(loc="lower right")

    x0 = theory.correlation_length(run.machine.saturation_time)
    return [
        Claim(
            f"Every run loses all walls (L = {side})",
            predicted=1,
            measured=1 - share[-1, 0],
            error=error[-1, 0],
            rival=Rival(1 - chance, "percolation"),
            because="Straight walls have no curvature, and attract only exponentially weakly.",
            expected="refuted",
        ),
        Claim(
            "Stripes are as likely as in percolation",
            predicted=chance,
            measured=share[-1, 0],
            error=error[-1, 0],
            rival=Rival(2 * percolation(1, 0), "no slanted stripes"),
            systematic=either_way(chance * x0 / side),
            because="We allow order x₀/L. To tell whether slanted stripes count takes some 30,000 "
            "runs at L = 200.",
            expected="undecided",
        ),
        # The fields agree to relative order pump - 1, so that share of independent ends may part.
        at_most(
            "Runs with stripes in one model only",
            (PUMP - 1) * 2 * chance * (1 - chance),
            np.diff(kinds[side] > 0).ravel(),
            rival=Rival(2 * chance * (1 - chance), "independent ends"),
        ),
    ]


def draw_waits(ax: Axes, ends: list[End], height: float) -> None:
    machine, time = ends[0][0].machine, np.linspace(0, 2, 200)
    for model, times in zip(MODELS, round_trips(ends).T / machine.shape[0] ** 2, strict=True):
        ax.plot(time, np.mean(times > time[:, None], axis=1), **plots.line(model))
    spins = "Ising" if machine.spins == "ising" else "XY"
    ax.text(1.95, height - 0.06, f"{spins}, L = {machine.shape[0]}", ha="right")
    ax.set(xlabel="round trips / L²", ylabel="share not yet ordered", xlim=(0, 2), ylim=(0, 1.02))


if __name__ == "__main__":
    main(__file__)
