"""How strong must an injection be to clear the machine of walls?

An injection $A$ drives walls at $c = 3\\ell A/2a_0$. **$A = La_0/3\\ell t$ usually clears a lattice
of side $L$ within $t$ round trips**: $A = 25$ for $L = 64$, $t = 1000$ and pump 1.2. It is no
bound: when the critical radius is near $L/3$, 6% of runs take longer. During growth, $A = 0.07$
leaves walls in under 1% of $256^2$ lattices. The bias is $h = A\\tau/a_0 = A/236$.

$A$ is in $\\sqrt{\\text{photons}}$, and $c$ in sites per round trip. (a) A straight wall, whose
exact speed is $3|u|/2$ for the middle root $u$ of $a - a^3 + h$. (b) The disc that neither grows
nor shrinks, down to a radius of three wall widths. The orders in pump - 1 take $h = 0.1$. (c) The
bias below which the lattice holds a wall of the noise-free machine. At $r^2 = 1/2$ a wall drifts a
site in two round trips, so the lattice acts with half its period, and far too weakly to matter: at
lower pumps the bias nears the rounding errors. At $r^2 = 0.05$ walls rest on the sites, and the
bias shown narrows a domain by two sites in 5,000 round trips. Above the pinning bias $h_p$, walls
have $\\sqrt{1 - h_p^2/h^2}$ of their free speed.

(d) The stripes in which $64 \\times 64$ lattices end close in the time $\\ln(1 + ce^{2w}/12)/4c$,
for the width $w$; their walls attract at the last. The continuum takes over six, and is drawn as
its own ratio to the law, times the law's mean. (e) The same 100 lattices, six of them also in the
continuum, with the bias on from $T$ and no further noise. The critical radius runs from three boxes
down to about a domain at $T$. A disc that happens to be nearly critical lingers, for any length of
time, so the claims on $L/2c$ take 400 lattices at the worst of five biases that allow such a disc.
Runs are ended at $L/c$. (f) With the injection on from the vacuum, the field of a $256 \\times 256$
lattice at $T$ is Gaussian, with a mean $m \\propto A$ and a spread $\\sigma$. Walls fall about as
$\\exp(-m^2/2\\sigma^2)$.
"""

import dataclasses
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

import cimpde
import discrete
from cimpde import theory
from studies._driven_walls import (
    LAW,
    PUMP,
    biased,
    exact_speed,
    logarithmic,
    nuclei,
    pinning,
    speeds,
)
from studies.ground_state import MODELS, order
from studies.harness import Claim, Rival, at_most, either_way, main, mean_and_error, plots
from studies.harness.comparisons import SATURATION, saturation_share

NUMBER = 15
SEED = 0
BIASES = 0.002 * 4.0 ** np.arange(4)
"""Those that clear a lattice. A quick run takes every other one, on a smaller lattice."""
CRITICAL = np.array([0.26, 0.32, 0.36, 0.4, 0.5])
"""Critical radii over the side of the box, at which a disc fits in and can be slow to decide."""
SOLVED = 6
"""How many of the machine's lattices the continuum takes over."""


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(4.6)
    axes = figure.subplots(2, 3).ravel()
    panels = {"Wall speed": speeds, "Critical nucleus": nuclei, "Pinning": pinning}
    panels |= {"On after stripes form": stripes, "On after growth": clearing}
    panels |= {"On during growth": seeding}
    claims = []
    for index, (ax, (title, panel)) in enumerate(zip(axes, panels.items(), strict=True)):
        claims += panel(ax, quick)
        plots.heading(ax, index, title)
    return claims


def crossing_time(machine: discrete.Machine, h: Any) -> Any:
    """L/2c in tau, in which two walls cross the whole box."""
    return machine.shape[0] / cimpde.scales(machine).l / (2 * exact_speed(h))


def clear(run: discrete.Run, h: float, model: str) -> tuple[float, float]:
    """Switch on a bias, and give the time in tau until no wall is left, and the field's sign then.

    A run whose walls stay is ended at twice the crossing time.
    """
    machine = biased(run.machine, h)
    tau, limit = cimpde.scales(machine).tau, 2 * crossing_time(machine, h)
    if model == "discrete":
        ordered = discrete.Observer(lambda _, a: order(a) > 0, math.ceil(limit * tau / 500))
        end = run.round_trips + round(limit * tau)
        later = discrete.simulate(machine, end, initial=run, noise=False, observers=[ordered])
        time, field = (later.round_trips - run.round_trips) / tau, later.final
    else:
        options: Any = {"equation": cimpde.continuum_equation(machine), "tol": 0.01}
        solved = cimpde.solve(cimpde.handoff(run), limit, until=lambda f: order(f.data), **options)
        time, field = solved.t, solved.final.data
    return time, np.sign(field.mean())


def grown_lattices(quick: bool, count: int = 100) -> list[discrete.Run]:
    machine = discrete.Machine((32, 32) if quick else (64, 64), PUMP)
    return [
        discrete.grow(machine, seed=SEED + n, dtype="float32") for n in range(8 if quick else count)
    ]


def stripes(ax: Axes, quick: bool) -> list[Claim]:
    grown = grown_lattices(quick)
    machine = grown[0].machine
    side, scales = machine.shape[0], cimpde.scales(machine)
    end = grown[0].round_trips + round(4 * side**2 / math.pi)  # No closed wall lives longer.
    ends = [discrete.simulate(machine, end, initial=run, noise=False) for run in grown]
    striped = [run for run in ends if order(run.final) < 0]
    biases = BIASES[1::2] if quick else BIASES
    widths = [2 * np.sum(r.final < 0) / cimpde.find_walls(r).length / scales.l for r in striped]
    c = exact_speed(biases)[:, None]
    law = np.logaddexp(0, 2 * np.array(widths) + np.log(c / 12)) / (4 * c)
    ax.plot(biases, law.mean(axis=1), **LAW)
    claims = []
    for model, name in MODELS.items():
        chosen = striped if model == "discrete" else striped[:SOLVED]
        times = np.array([[clear(run, h, model)[0] for run in chosen] for h in biases])
        ratios = times / law[:, : len(chosen)]
        ax.plot(biases, ratios.mean(axis=1) * law.mean(axis=1), **plots.points(model))
        claims.append(
            Claim(
                f"{name}: stripes' closing time over the law (h = {biases[0]:g})",
                1,
                *mean_and_error(ratios[0]),
                rival=Rival(2, "one wall moves"),
                systematic=1 - PUMP if model == "discrete" else either_way(0.01),
                because="The machine's walls are faster by order pump − 1. The solver keeps to 1%.",
            )
        )
    logarithmic(ax, "mean time to close (τ)", BIASES)
    return claims


def clearing(ax: Axes, quick: bool) -> list[Claim]:
    grown, biases = grown_lattices(quick, 400), BIASES[1::2] if quick else BIASES
    machine = grown[0].machine
    ax.plot(biases, crossing_time(machine, biases), **LAW | {"label": "L/2c"})
    ends = {}
    for model, shift in zip(MODELS, (0.92, 1.09), strict=True):
        chosen = grown[: 100 if model == "discrete" else SOLVED]
        ends[model] = np.array([[clear(run, h, model) for run in chosen] for h in biases])
        look = plots.points(model) | {"markersize": 2}
        ax.plot(np.repeat(shift * biases, len(chosen)), ends[model][..., 0].ravel(), **look)
    hard = cimpde.scales(machine).l / (
        3 * machine.shape[0] * (CRITICAL[2:3] if quick else CRITICAL)
    )
    times = np.array([[clear(run, h, "discrete")[0] for run in grown] for h in hard])
    look = plots.points("discrete") | {"markersize": 1, "label": None}
    ax.plot(np.repeat(hard, len(grown)), times.ravel(), **look)
    logarithmic(ax, "time until no wall is left (τ)", BIASES)
    late = times > crossing_time(machine, hard)[:, None]
    worst, half = late.sum(axis=1).argmax(), Rival(0.5, "L/2c as the typical time")
    return [
        dataclasses.replace(
            at_most(
                f"Hardly any outlast L/2c, h = {hard[worst]:.2g}", 0.01, late[worst], rival=half
            ),
            because="A nearly critical disc can linger for any time.",
            expected="fails",
        ),
        at_most("Few do, at this worst bias", 0.15, late[worst], rival=half),
        Claim(
            f"Every run ends with the injection's sign (h = {biases[0]:g})",
            1,
            *mean_and_error(ends["discrete"][0, :, 1] > 0),
            rival=Rival((1 + 0.38) / 2, "stripes, and half of the others"),
            because="A subcritical domain shrinks, even if favoured.",
            expected="fails",
        ),
    ]


def seeding(ax: Axes, quick: bool) -> list[Claim]:
    """The field at T is Gaussian, about a mean that the injection has built up."""
    machine = discrete.Machine((64, 64) if quick else (256, 256), PUMP)
    trips, scales = round(machine.saturation_time), cimpde.scales(machine)
    gain, variance = machine.linear_gain(), theory.linear_spectrum(machine, trips).mean()
    # The injection that moves the mean by one standard deviation.
    unit = math.sqrt(variance) * (gain - 1) / (gain**trips - 1)
    near = theory.linear_correlation(machine, trips)[1, 0]

    def law(injection: Any) -> Any:
        """The chance that two neighbours differ in sign."""
        return 4 * special.owens_t(injection / unit, math.sqrt((1 - near) / (1 + near)))

    def at_saturation(model: str, injection: float, seed: int) -> np.ndarray:
        injected = machine.replace(injection=injection)
        if model == "discrete":
            return discrete.simulate(injected, trips, seed=seed, dtype="float32").final
        vacuum = cimpde.handoff(discrete.simulate(machine, 0, seed=seed), spacing=0.7)
        equation = cimpde.continuum_equation(injected, noise=True, seed=seed)
        solution = cimpde.solve(vacuum, trips / scales.tau, equation=equation)
        return cimpde.to_sites(solution.final, machine)

    def walls(field: np.ndarray) -> float:
        return np.mean([field * np.roll(field, 1, axis) < 0 for axis in (0, 1)])

    injections = unit * (np.array([2]) if quick else np.arange(4))
    fine = np.linspace(0, 3.3 * unit)
    ax.semilogy(fine, law(fine), **LAW)
    found = {}
    for model, runs in zip(MODELS, (8, 2) if quick else (32, 3), strict=True):
        seeds = range(SEED, SEED + runs)
        found[model] = mean_and_error(
            [[walls(at_saturation(model, A, n)) for A in injections] for n in seeds]
        )
        ax.errorbar(injections, *found[model], **plots.points(model))
    ax.set(xlabel="injection A (√photons)", ylabel="walls per bond at T")
    enough = -unit * special.ndtri(0.01 / math.prod(machine.shape))
    left = [
        walls(at_saturation("discrete", enough, SEED + n)) > 0 for n in range(8 if quick else 2000)
    ]
    power = np.mean(at_saturation("discrete", 2 * unit, SEED) ** 2)
    return [
        Claim(
            f"Walls at T are a Gaussian field's (A = {2 * unit:.3f})",
            law(2 * unit),
            *np.array(found["discrete"])[:, injections == 2 * unit].ravel(),
            rival=Rival(law(math.sqrt(2) * unit), "twice the vacuum's variance"),
            systematic=either_way(saturation_share(machine, power) * law(2 * unit)),
            because=SATURATION,
        ),
        at_most(
            f"Lattices with a wall at A = {enough:.3f}",
            0.01,
            left,
            rival=Rival(
                -math.expm1(-machine.size * special.ndtr(-enough / unit / math.sqrt(2))),
                "twice the vacuum's variance",
            ),
        ),
    ]


if __name__ == "__main__":
    main(__file__)
