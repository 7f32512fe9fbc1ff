"""The profile of a wall, and domains in space and time.

(a, b) A noise-free wall as the pump rises slowly, beside $a_0 \\tanh(x/\\ell)$. (c) Its fitted
width. (d-g) Domains grow from the vacuum, drift, and now and then vanish. Black lines are the walls
of the paper's equation, from $T$ on. Orders are in the excess pump.

The pump rises from 1.0 to 1.4. The width is that of a tanh fitted to the steady wall, which has had
$12\\tau$ to settle: its shape relaxes at the rate $3/2\\tau$. Two walls are compared by their L2
distance.
"""

import warnings

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import curve_fit

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, convergence, main, plots
from studies.harness.comparisons import ODD_TERMS

NUMBER = 2
SEED = 1
PUMPS = np.array([1.02, 1.05, 1.1, 1.2, 1.4])
SITES = 200
SETTLED = 12  # In tau.
X = np.arange(SITES // 2) - (SITES / 2 - 1) / 2  # The first half of the ring, from its wall.


def study(figure: Figure, quick: bool) -> list[Claim]:
    top, bottom = figure.subfigures(2)
    axes = [*top.subplots(1, 3), *bottom.subplots(1, 4)]
    with warnings.catch_warnings():
        # At pump 1.4 a wall is narrower than a site, and we want to see what that does.
        warnings.simplefilter("ignore", cimpde.ValidityWarning)
        machines = [discrete.Machine(SITES, pump) for pump in PUMPS]
        scales = [cimpde.scales(machine) for machine in machines]
        steady = [steady_wall(machine) for machine in machines]
        corrected = [corrected_wall(machine) for machine in machines]
    walls = swept_walls(80_000 if quick else 800_000)
    draw_profiles(axes[0], axes[1], walls, scales)
    claims = widths(axes[2], steady, corrected, scales)
    for index, text in enumerate(["Profile", "In continuum units", "Width"]):
        plots.heading(axes[index], index, text)
    for index, (pump, end) in enumerate([(1.01, 1500), (1.03, 800), (1.1, 400), (1.3, 200)], 3):
        draw_history(axes[index], pump, end, 10 if quick else 2)
        plots.heading(axes[index], index, f"Pump {pump}")
    axes[3].set(ylabel="round trip")
    return claims


def two_walls(machine: discrete.Machine) -> np.ndarray:
    return machine.fixed_point() * np.tanh(np.concatenate([X, -X]) / cimpde.scales(machine).l)


def swept_walls(round_trips: int) -> np.ndarray:
    """The wall at each of PUMPS. It has then drifted round the ring a whole number of times."""
    machine = discrete.Machine(SITES, discrete.Ramp(1.0, 1.4, round_trips))
    times = np.rint((PUMPS - 1) / 0.4 * round_trips).astype(int)
    initial = two_walls(machine.replace(pump=PUMPS[0]))
    run = discrete.simulate(machine, round_trips, initial=initial, noise=False, save_at=times)
    return run.frames[:, : SITES // 2]


def steady_wall(machine: discrete.Machine) -> np.ndarray:
    drift = round(SETTLED * cimpde.scales(machine).tau / 2)
    run = discrete.simulate(machine, 2 * drift, initial=two_walls(machine), noise=False)
    return np.roll(run.final, -drift)[: SITES // 2]


def corrected_wall(machine: discrete.Machine) -> np.ndarray:
    """The corrected equation's steady wall at the same sites. The grid adds 1e-6 a0 or so."""
    start = discrete.simulate(machine, 0, initial=two_walls(machine))
    pair = cimpde.handoff(start, spacing=0.125, corrected=True)
    equation = cimpde.continuum_equation(machine, corrected=True)
    steady = cimpde.solve(pair, SETTLED, equation=equation, tol=1e-7).final
    return cimpde.to_sites(steady, machine, corrected=True)[: SITES // 2]


def draw_profiles(raw: Axes, scaled: Axes, walls: np.ndarray, scales: list) -> None:
    fine = np.linspace(-10, 10, 200)
    colours = mpl.colormaps["plasma"](np.linspace(0, 0.8, len(PUMPS)))
    scaled.plot(fine, theory.wall_profile(fine), **plots.line("theory") | {"label": "tanh"})
    for pump, wall, unit, colour in zip(PUMPS, walls, scales, colours, strict=True):
        raw.plot(fine, theory.wall_profile(fine, scales=unit), color=colour, linewidth=0.8)
        raw.plot(X, wall, ".", color=colour)
        scaled.plot(X / unit.l, wall / unit.a0, ".", color=colour, label=f"{pump}")
    raw.set(xlabel="distance (sites)", ylabel="amplitude (√photons)", xlim=(-10, 10))
    scaled.set(xlabel="distance (ℓ)", ylabel="amplitude (a₀)", xlim=(-4.5, 4.5))
    scaled.legend(loc="lower right", handlelength=1)


def fit(wall: np.ndarray) -> np.ndarray:
    """The amplitude and the width of the nearest tanh."""
    return curve_fit(lambda x, a, width: a * np.tanh(x / width), X, wall, (wall.max(), 2))[0]


def widths(ax: Axes, walls: list, corrected: list, scales: list) -> list[Claim]:
    amplitude, width = np.transpose([fit(wall) for wall in walls])
    better = np.array([fit(wall)[1] for wall in corrected])
    length = np.array([unit.l for unit in scales])
    ax.axhline(1, **plots.line("continuum"))
    ax.plot(PUMPS, width / length, **plots.points("discrete"))
    ax.plot(PUMPS, better / length, **plots.points("corrected"))
    ax.set(xlabel="pump", ylabel="width (ℓ)", xlim=(1, 1.42))
    ax.legend()

    excess = PUMPS - 1
    a0 = np.array([unit.a0 for unit in scales])
    distance = np.linalg.norm(np.subtract(corrected, walls), axis=1) / (a0 * np.sqrt(length))
    return [
        convergence(
            "The width nears ℓ: order",
            excess,
            width / length - 1,
            order=1,
            rival=ODD_TERMS,
        ),
        convergence(
            "The amplitude nears a₀: order",
            excess,
            amplitude / a0 - 1,
            order=1,
            rival=ODD_TERMS,
        ),
        convergence(
            "The corrected wall nears the machine's: order",
            excess,
            distance,
            order=2,
            rival=Rival(1, "the paper's equation"),
            at_least=True,
        ),
    ]


def draw_history(ax: Axes, pump: float, end: int, step: int) -> None:
    machine = discrete.Machine(SITES, pump)
    unit = cimpde.scales(machine)
    run = discrete.simulate(machine, end, seed=SEED, save_at=step)
    look = {"cmap": "RdBu_r", "vmin": -1.8, "vmax": 1.8, "origin": "lower", "aspect": "auto"}
    ax.imshow(run.frames / unit.a0, extent=(-0.5, SITES - 0.5, -1, end + 1), **look)

    grown = discrete.grow(machine, seed=SEED)
    later = np.arange(0, end - grown.round_trips + 1, step)
    solution = cimpde.solve(cimpde.handoff(grown), later[-1] / unit.tau, save_at=later / unit.tau)
    pulses = [cimpde.to_sites(f, machine, t) for f, t in zip(solution.fields, later, strict=True)]
    ax.contour(range(SITES), grown.round_trips + later, pulses, [0], colors="k", linewidths=0.35)
    ax.set(xlabel="site")


if __name__ == "__main__":
    main(__file__)
