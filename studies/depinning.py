"""Which injection tears a wall from a dip of the pump?

A dip that halves the excess pump, over a wall's width, holds a wall up to the bias
**$h = A\\tau/a_0 = 0.0789$**. At pump 1.1 the machine lets go at 0.0784, an injection of
$A = 6.55\\,\\sqrt{\\text{photons}}$. (a) The wall's place from `branch`, and where the machine's
wall rests. (b) Other depths $d$. (c) The machine against the fold of each equation.

The growth rate is $1 - d \\exp(-x^2)$, with $x$ in wall widths. A shallow dip gives a wall at $s$
the energy $-(d/2) \\int \\exp(-x^2) \\operatorname{sech}^2(x - s)\\, dx$, whose steepest slope
balances the force $2h$. The machine has two opposite delay lines, so that nothing drifts, and no
noise. Its ring has two dips with a wall in each. The injection at which they are gone within
10,000 τ is found by bisection, each time from the last state that stayed.
"""

import math

import numpy as np
import pde
from matplotlib.figure import Figure
from scipy import integrate, optimize

import cimpde
import discrete
from cimpde import states
from cimpde.continuum import Branch
from studies._driven_walls import biased
from studies.harness import Claim, Rival, convergence, main, plots
from studies.harness.comparisons import ODD_TERMS

NUMBER = 19
DEPTH, PUMP = 0.5, 1.1
DEPTHS = np.array([0.0125, 0.025, 0.1, 0.25, 0.5, 0.75, 1])
EXCESS = np.array([0.05, 0.1, 0.14])
"""Pump - 1, where the machine's approach to the equations is measured."""
LINES = [discrete.DelayLine(0.5, delay=1), discrete.DelayLine(0.5, delay=-1)]


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(2.5)
    places, depths, orders = figure.subplots(1, 3)
    for index, ax in enumerate((places, depths, orders)):
        plots.heading(ax, index)

    held = wall_in_dip(DEPTH, 25 if quick else 45)
    fold = held.bifurcations[0]
    x = np.array([cimpde.find_walls(field).positions[0] for field in held.fields])
    look = plots.line("continuum")
    places.plot(held.values[: fold.index + 1], -x[: fold.index + 1], **look | {"linestyle": "-"})
    places.plot(held.values[fold.index :], -x[fold.index :], **look | {"label": "unstable"})
    biases = np.array([0.04] if quick else [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.075])
    places.plot(biases, [resting_place(h) for h in biases], **plots.points("discrete"))
    places.set(
        xlabel="bias h", ylabel="wall from the dip's centre (ℓ)", xlim=(0, 0.085), ylim=(0, None)
    )
    places.legend()

    shown = DEPTHS[:2] if quick else DEPTHS
    folds = np.array([wall_in_dip(d).bifurcations[0].value for d in shown])
    depths.plot([0, 1], [0, shallow_dip()], **plots.line("theory") | {"label": "shallow dip"})
    depths.plot(shown, folds, **plots.points("continuum"))
    if not quick:
        depths.plot(
            shown[2:-1],
            [release(ring(PUMP, d), 0, 0.2, 3e-6) for d in shown[2:-1]],
            **plots.points("discrete"),
        )
    depths.set(xlabel="depth d", ylabel="bias that frees the wall", xlim=(0, None), ylim=(0, None))
    depths.legend()

    precision = 1e-4 if quick else 3e-7
    excess = EXCESS[1:] if quick else EXCESS
    machines = [ring(1 + e, DEPTH) for e in excess]
    found = np.array([release(machine, 0.075, 0.08, precision) for machine in machines])
    errors = {
        "continuum": found / fold.value - 1,
        "corrected": found / [*map(corrected_fold, machines)] - 1,
    }
    for model, error in errors.items():
        orders.loglog(excess, np.abs(error), **plots.points(model))
    orders.set(xlabel="pump − 1", ylabel="|machine / equation − 1|")
    orders.set_xticks(EXCESS, map(str, EXCESS))
    orders.set_ylim(1e-4, 2e-2)
    orders.minorticks_off()
    orders.legend()

    return [
        Claim(
            "`solve` loses the wall at the fold",
            fold.value,
            release_in_time(fold.value, precision),
            precision,
            rival=Rival(DEPTH * shallow_dip(), "a wall that keeps its shape"),
        ),
        convergence(
            "The fold nears the shallow dip's: order in d",
            shown,
            folds / (shown * shallow_dip()) - 1,
            order=1,
            rival=Rival(2, "no change of shape at first order"),
        ),
        convergence(
            "The machine nears the fold: order in pump − 1",
            excess,
            errors["continuum"],
            precision / fold.value,
            order=1,
            rival=ODD_TERMS,
        ),
        convergence(
            "It nears the corrected equation's: order",
            excess,
            errors["corrected"],
            precision / fold.value,
            order=2,
            rival=Rival(1, "a pattern that is right to first order only"),
            at_least=True,
        ),
    ]


def patience(precision: float) -> float:
    """The time in tau for which a wall lingers, under a bias this far beyond its fold."""
    return math.sqrt(30 / precision)


def dip(depth: float) -> cimpde.Equation:
    return cimpde.GinzburgLandau(growth_rate=f"1 - {depth} * exp(-x**2)")


def lone_wall() -> pde.ScalarField:
    return states.wall(pde.CartesianGrid([(-12, 12)], 120))


def wall_in_dip(depth: float, steps: int = 25) -> Branch:
    return cimpde.branch(lone_wall(), "bias", (0, depth / 3), equation=dip(depth), steps=steps)


def shallow_dip() -> float:
    """The bias over the depth that frees a wall of unchanged shape."""

    def force(s: float) -> float:
        return integrate.quad(
            lambda x: math.exp(-((x + s) ** 2)) * math.tanh(x) / math.cosh(x) ** 2, -9, 9
        )[0]

    return -optimize.minimize_scalar(force, bounds=(0, 2)).fun / 2


def release_in_time(near: float, precision: float) -> float:
    """The same bias by bisection with `solve`, which knows nothing of steady states."""
    low, high, field = 0.6 * near, 1.3 * near, lone_wall()
    wait = patience(precision)
    while high - low > precision:
        equation = dip(DEPTH).replace(bias=(middle := (low + high) / 2))
        solved = cimpde.solve(field, wait, equation=equation, until=lambda f: f.data[30], tol=1e-6)
        low, high, field = (low, middle, field) if solved.stopped else (middle, high, solved.final)
    return (low + high) / 2


def ring(pump: float, depth: float) -> discrete.Machine:
    """About 40 wall widths, with dips a quarter and three quarters of the way round."""
    length = cimpde.scales(discrete.Machine(100, pump, delays=LINES)).l
    half = round(20 * length)
    x = (np.arange(2 * half) % half - (half - 1) / 2) / length
    return discrete.Machine(2 * half, 1 + (pump - 1) * (1 - depth * np.exp(-(x**2))), delays=LINES)


def walls_in_dips(grid: pde.CartesianGrid) -> pde.ScalarField:
    return states.wall_pair(grid, np.ptp(grid.axes_bounds) / 2)


def settled(
    machine: discrete.Machine, h: float, wait: float, start: np.ndarray | None = None
) -> np.ndarray:
    if start is None:
        start = cimpde.prepare(machine, walls_in_dips(cimpde.site_grid(machine)))
    trips = round(wait * cimpde.scales(machine).tau)
    return discrete.simulate(biased(machine, h), trips, initial=start, noise=False).final


def resting_place(h: float) -> float:
    machine = ring(PUMP, DEPTH)
    apart = np.ptp(cimpde.find_walls(settled(machine, h, 500)).positions)
    return abs(apart - machine.size / 2) / 2 / cimpde.scales(machine).l


def release(machine: discrete.Machine, low: float, high: float, precision: float) -> float:
    """The least bias under which the machine loses its walls."""
    state = None
    while high - low > precision:
        final = settled(machine, middle := (low + high) / 2, patience(precision), state)
        low, high, state = (middle, high, final) if final.min() < 0 else (low, middle, state)
    return (low + high) / 2


def corrected_fold(machine: discrete.Machine) -> float:
    def equation(h: float) -> cimpde.Equation:
        return cimpde.continuum_equation(biased(machine, h), corrected=True)

    side = machine.size / cimpde.scales(machine).l
    guess = cimpde.resample(walls_in_dips(cimpde.site_grid(machine)), round(5 * side))
    held = cimpde.branch(guess, equation, (0.06, 0.1), start=0.06, steps=20)
    return next(each.value for each in held.bifurcations if each.kind == "fold")


if __name__ == "__main__":
    main(__file__)
