"""The upper row of the study `injection`: how a bias drives one wall, and what holds it."""

import math
import warnings
from typing import Any

import numpy as np
import pde
from matplotlib.axes import Axes
from scipy import optimize

import cimpde
import discrete
from cimpde import states
from studies.harness import Claim, Rival, convergence, either_way, plots
from studies.harness.comparisons import ODD_TERMS

PUMP = 1.2
EXCESS = np.array([0.025, 0.05, 0.1])
"""Pump - 1, where the machine's approach to the continuum is measured."""
LAW = plots.line("theory") | {"label": "law"}


def biased(machine: discrete.Machine, h: float) -> discrete.Machine:
    """The machine with the injection that is the bias `h` in the continuum."""
    scales = cimpde.scales(machine)
    return machine.replace(injection=h * scales.a0 / scales.tau)


def logarithmic(ax: Axes, label: str, ticks: Any) -> None:
    ax.set(xlabel="bias h", ylabel=label, xscale="log", yscale="log")
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    ax.legend()


def exact_speed(h: Any) -> Any:
    """3|u|/2, for the middle root u of a - a^3 + h."""
    return math.sqrt(3) * np.sin(np.arcsin(h * math.sqrt(27) / 2) / 3)


def evolve(machine: discrete.Machine, start: pde.ScalarField, times: list[float]) -> discrete.Run:
    """From a prepared state without noise, with frames at the even round trips next to `times`."""
    trips = 2 * np.ceil(np.multiply(times, cimpde.scales(machine).tau / 2)).astype(int)
    initial = cimpde.prepare(machine, start)
    return discrete.simulate(machine, trips[-1], initial=initial, noise=False, save_at=trips)


def machine_speed(pump: float, h: float) -> float:
    """In l / tau, from the sum of all amplitudes, while two distant walls each go about 10 l."""
    scales = cimpde.scales(discrete.Machine(100, pump))
    ring = biased(discrete.Machine(math.ceil(80 * scales.l), pump), h)
    start = -states.wall_pair(cimpde.site_grid(ring), 60)
    run = evolve(ring, start, [10, 10 + 10 / exact_speed(h)])
    sites = np.sum(run.frames[1] - run.frames[0]) / (2 * np.ptp(run.frames[0]))
    return sites / (run.times[1] - run.times[0]) * scales.tau / scales.l


def continuum_speed(pump: float, h: float, corrected: bool = False) -> float:
    machine = biased(discrete.Machine(100, pump), h)
    equation = cimpde.continuum_equation(machine, corrected=corrected)
    wall = states.wall(pde.CartesianGrid([(-20, 20)], 160))
    return -cimpde.steady(wall, equation=equation, moving=True).velocity


def speeds(ax: Axes, quick: bool) -> list[Claim]:
    biases, fine = [0.35] if quick else np.arange(1, 8) / 20, np.linspace(0, 0.3849, 200)
    ax.plot(fine, exact_speed(fine), **LAW)
    for model, speed in {"discrete": machine_speed, "continuum": continuum_speed}.items():
        ax.plot(biases, [speed(PUMP, h) for h in biases], **plots.points(model))
    ax.set(xlabel="bias h", ylabel="speed c (ℓ/τ)", xlim=(0, 0.4), ylim=(0, None))
    ax.legend()
    h = 0.1
    found = np.array([machine_speed(1 + e, h) for e in EXCESS])
    return [
        Claim(
            "Continuum: a wall has the exact speed (h = 0.1)",
            exact_speed(h),
            continuum_speed(PUMP, h),
            rival=Rival(1.5 * h, "3h/2, its first order"),
            systematic=either_way(1e-6),
            because="The grid's error, at spacing ℓ/4.",
        ),
        convergence(
            "The machine nears it: order in pump − 1",
            EXCESS,
            found / exact_speed(h) - 1,
            order=1,
            rival=ODD_TERMS,
        ),
        convergence(
            "It nears the corrected equation: order",
            EXCESS,
            found / [continuum_speed(1 + e, h, corrected=True) for e in EXCESS] - 1,
            order=2,
            rival=Rival(1, "a bias that is right to first order only"),
            at_least=True,
        ),
    ]


def machine_nucleus(pump: float, h: float) -> float:
    """The radius, in l, of the disc that neither grows nor shrinks once its profile has settled."""
    length, guess = cimpde.scales(discrete.Machine(100, pump)).l, 1 / (3 * h)
    machine = biased(discrete.Machine((math.ceil((2.4 * guess + 12) * length),) * 2, pump), h)

    def run(radius: float) -> discrete.Run:
        return evolve(machine, states.disc(cimpde.site_grid(machine), radius), [8, 10])

    def growth(radius: float) -> float:
        return np.diff(run(radius).frames, axis=0).sum()

    critical = optimize.brentq(growth, 0.8 * guess, 1.2 * guess, rtol=1e-6)
    return cimpde.find_walls(run(critical)).radii[0] / length


def continuum_nucleus(h: float, spacing: float) -> float:
    """From one quadrant, with no-flux sides."""
    equation = cimpde.continuum_equation(biased(discrete.Machine((100, 100), PUMP), h))
    quadrant = pde.CartesianGrid([(0, side := 1 / (3 * h) + 7)] * 2, round(side / spacing))
    nucleus = cimpde.steady(states.disc(quadrant, 1 / (3 * h), centre=(0, 0)), equation=equation)
    return 2 * cimpde.find_walls(nucleus.field).length / np.pi


def nuclei(ax: Axes, quick: bool) -> list[Claim]:
    biases = np.array([0.025, 0.035, 0.1] if quick else [0.025, 0.035, 0.05, 0.07, 0.1])
    radii, coarse = (np.array([continuum_nucleus(h, dr) for h in biases]) for dr in (0.2, 0.25))
    ax.plot(biases, 1 / (3 * biases), **LAW | {"label": "1/3h"})
    drawn = biases[-1:] if quick else biases
    ax.plot(drawn, [machine_nucleus(PUMP, h) for h in drawn], **plots.points("discrete"))
    ax.plot(biases, radii, **plots.points("continuum"))
    logarithmic(ax, "radius (ℓ)", [0.025, 0.05, 0.1])
    ax.set_yticks([3, 5, 10], ["3", "5", "10"])
    return [
        convergence(
            "Continuum: the critical radius nears 1/3h: order in h",
            biases,
            3 * biases * radii - 1,
            3 * biases * abs(coarse - radii),
            order=2,
            rival=Rival(1, "a radius that is off by a constant"),
        ),
        convergence(
            "The machine's nears that: order in pump − 1",
            EXCESS,
            [machine_nucleus(1 + e, 0.1) / radii[-1] - 1 for e in EXCESS],
            order=1,
            rival=ODD_TERMS,
        ),
    ]


def locking_bias(pump: float) -> float:
    """The largest h under which a wall can keep step with the lattice: a site in two round trips.

    For each place of the wall between the sites we solve for the field and the h that do so. The
    ring's other half is the mirror image.
    """
    scales = cimpde.scales(discrete.Machine(100, pump))
    x = np.arange(-(half := math.ceil(9 * scales.l)), half + 1)
    ring = discrete.Machine(2 * x.size, pump)

    def change(unknowns: np.ndarray, wall: np.ndarray) -> np.ndarray:
        a, machine = unknowns[:-1], ring.replace(injection=unknowns[-1] * scales.a0 / scales.tau)
        initial = scales.a0 * np.concatenate([a, a[::-1]])
        later = discrete.simulate(machine, 2, initial=initial, noise=False).final / scales.a0
        return np.append(later[1 : x.size + 1] - a, (a - wall) @ (1 - wall**2))

    def held(place: float) -> float:
        wall = np.tanh((x - place) / scales.l)
        return -abs(optimize.root(change, np.append(wall, 0), args=(wall,), tol=1e-13).x[-1])

    return -optimize.minimize_scalar(held, bounds=(0, 0.25), options={"xatol": 0.005}).fun


def narrowing(ring: discrete.Machine, h: float, round_trips: int) -> float:
    """The sites that a settled domain against the bias loses in so many round trips."""
    initial = ring.fixed_point() * np.repeat([1, -1], ring.shape[0] // 2)
    times, machine = [100, 100 + round_trips], biased(ring, h)
    run = discrete.simulate(machine, times[1], initial=initial, noise=False, save_at=times)
    return np.diff(run.frames, axis=0).sum() / np.ptp(run.frames[0])


def pinning(ax: Axes, quick: bool) -> list[Claim]:
    pumps = np.array([1.15, 1.2, 1.5] if quick else [1.15, 1.2, 1.3, 1.4, 1.5])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The wall width l is only", cimpde.ValidityWarning)
        widths = np.array([cimpde.scales(discrete.Machine(100, pump)).l for pump in pumps])
        found = np.array([locking_bias(pump) for pump in pumps])
        weak = [discrete.Machine(40, pump, reflectivity=0.05) for pump in pumps[pumps >= 1.3]]
        at_rest = [
            optimize.bisect(lambda h, m: narrowing(m, h, 5000) - 2, 0, 0.3, (ring,), rtol=0.01)
            for ring in weak
        ]
        ring = discrete.Machine(40, pumps[-1])
        pace = narrowing(ring, 1e-3, 1000) / 1000 / 1e-3 * found[-1]
        trips = 2 * round(2 / pace)  # Free walls would gain 4 sites at that bias.
        below, above = (narrowing(ring, factor * found[-1], trips) for factor in (0.9, 1.25))
    law, look = widths**4 * np.exp(-2 * np.pi**2 * widths), plots.points("discrete")
    ax.plot(pumps[pumps >= 1.3], at_rest, **look | {"marker": "v", "label": "r² = 0.05"})
    ax.plot(pumps, found, **look | {"label": "r² = 1/2"})
    ax.semilogy(pumps, law * found[0] / law[0], **LAW | {"label": "∝ ℓ⁴ exp(−2π²ℓ)"})
    ax.set(xlabel="pump", ylabel="bias h that frees a wall")
    ax.legend(loc="center left", bbox_to_anchor=(0, 0.7))
    rates = -np.diff(np.log(found / widths**4)) / np.diff(widths)
    return [
        convergence(
            "Pinning's decay rate in ℓ nears 2π²: order in 1/ℓ²",
            1 / (widths[1:] * widths[:-1]),
            rates / (2 * np.pi**2) - 1,
            order=1,
            rival=Rival(0.5, "a prefactor other than ℓ⁴"),
        ),
        Claim(
            f"Sites gained 10% below the pinning bias, {found[-1]:.2g} (pump 1.5)",
            0.5,
            below,
            rival=Rival(4 * 0.9, "free walls"),
            relation="<",
        ),
        Claim(
            "Sites gained 25% above it",
            4 * math.sqrt(1.25**2 - 1),
            above,
            rival=Rival(4 * 1.25, "free walls"),
            systematic=either_way(0.5),
            because="They move in jumps, of one site for the two.",
        ),
    ]
