"""At how many photons does a machine escape from a winding?

The paper's machine, with XY spins, keeps a winding for a second at **about 150 photons** in a pump
pulse (`n_sat`) at pump 1.1. It has $4 \\cdot 10^6$, with which the pump must come within
**$6 \\cdot 10^{-5}$** of threshold. (a) On a short ring, lifetimes near Langer's formula from
above. (b) The paper's ring of 10,000 pulses, at 2 GHz.

The noise $\\sigma$ goes as $1/n_\\text{sat}$ and as $(\\text{pump} - 1)^{-3/2}$. Langer's lifetime
is proportional to $\\sqrt{\\sigma} \\exp(2 \\Delta E/\\sigma)$, with the barrier $\\Delta E$ and
the prefactor from `barrier`. The lifetimes are means from `survival`, in which a slip counts once
it has lasted 3 τ. That lengthens the shortest of them.

On a long ring a slip costs the energy 2/3 of a wall, may go either way, and may happen anywhere.
Its rate for each length is extrapolated from rings of 80 and 160 wall widths, on the machine's
spacing. The numbers for a second come from that formula. The photons are good to about 10%, the
machine's excess pump. A signal pulse then holds only 20, which is near the limit of the machine's
model of quantum noise. At the pump for $4 \\cdot 10^6$ photons the exponent is 7, where by (a) the
formula is some 50% short; that changes the excess pump by less than 10%.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pde
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import optimize

import cimpde
import discrete
from cimpde import states
from cimpde.continuum import Barrier
from studies.harness import Claim, Rival, either_way, main, plots

NUMBER = 18
SEED = 0
PUMP = 1.1
PAPER = discrete.Machine(10_000, PUMP, spins="xy")
ROUND_TRIP = PAPER.size / 2e9
"""In seconds."""
RINGS = {PUMP: 21, 1.025: 42}
"""The pulses that make 12 wall widths, by pump."""
RUNS = {
    None: {2: 2000, 3: 2000, 4: 2000, 5: 600, 6: 400, 8: 300},
    PUMP: {4: 1000, 6: 400, 8: 150},
    1.025: {4: 1500, 6: 300},
}
"""For the equation and for each pump of the machine: how many, by the exponent 2 height / noise."""


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(2.7)
    small, large = figure.subplots(1, 2)
    plots.heading(small, 0, "A ring of 12 wall widths")
    plots.heading(large, 1, f"10,000 pulses at pump {PUMP}")
    return approach(small, quick) + paper_machine(large, quick)


def noise_of(machine: discrete.Machine) -> float:
    return cimpde.continuum_equation(machine, noise=True, seed=SEED).noise


def slip(grid: pde.CartesianGrid, start: int, end: int) -> Barrier:
    return cimpde.barrier(states.winding(grid, start), states.winding(grid, end))


def langer(barrier: Barrier, noise: float) -> float:
    """Its lifetime, also where the formula warns that it is only a limit."""
    with warnings.catch_warnings(action="ignore", category=cimpde.ValidityWarning):
        return barrier.lifetime(noise)


def mean_lifetime(start: pde.ScalarField, runs: int, guess: float, **model: Any) -> np.ndarray:
    """That of one machine or one equation in tau, and its error."""
    name = "discrete" if "machine" in model else "continuum"
    found = cimpde.survival(start, t_end=50 * guess, runs=runs, models=name, **model).mean[name]
    return np.array([found.value, found.error])


def over_langer(pump: float | None, runs: dict[int, int]) -> dict[int, np.ndarray]:
    """By exponent, the mean lifetime over Langer's and its error, with one cell for each site."""
    ring = discrete.Machine(RINGS[pump or PUMP], pump or PUMP, spins="xy")
    barrier, ratios = slip(cimpde.site_grid(ring), 1, 0), {}
    for exponent, count in runs.items():
        limit = langer(barrier, noise := 2 * barrier.height / exponent)
        model: dict[str, Any] = {"equation": cimpde.GinzburgLandau(noise=noise)}
        if pump:
            model = {"machine": ring.replace(n_sat=ring.n_sat * noise_of(ring) / noise)}
        found = mean_lifetime(barrier.fields[0], count, limit, seed=SEED + exponent, **model)
        ratios[exponent] = found / limit
    return ratios


def approach(ax: Axes, quick: bool) -> list[Claim]:
    few = {None: {2: 30, 4: 30}, 1.025: {4: 30}}
    ratios = {pump: over_langer(pump, runs) for pump, runs in (few if quick else RUNS).items()}
    for pump, found in ratios.items():
        look = plots.points("discrete" if pump else "continuum")
        if pump:
            look |= {"label": f"machine, pump {pump}", "marker": "o" if pump == PUMP else "v"}
        ax.errorbar(list(found), *np.transpose([*found.values()]), **look)
    ax.axhline(1, **plots.line("theory") | {"label": "Langer"})
    ax.set(xlabel="exponent 2ΔE/σ", ylabel="mean lifetime over Langer's", ylim=(0, None))
    ax.legend(ncols=2, loc="lower left")

    exponents, (values, errors) = list(ratios[None]), np.transpose([*ratios[None].values()])
    (slope, _), spread = np.polyfit(exponents, np.log(values), 1, w=values / errors, cov="unscaled")
    (machine, its_error), (equation, error) = ratios[1.025][4], ratios[None][4]
    return [
        Claim(
            "The lifetime nears Langer's: slope of the ratio's logarithm",
            0,
            slope,
            math.sqrt(spread[0, 0]),
            rival=Rival(0, "a constant factor"),
            relation="<",
        ),
        Claim(
            f"It is still the longer one, at the exponent {exponents[-1]}",
            1,
            values[-1],
            errors[-1],
            rival=Rival(0.5, "a prefactor that is twice too small"),
            relation=">",
            because="The runs are too few to tell what remains from chance.",
            expected="undecided",
        ),
        Claim(
            "Machine at pump 1.025 over equation, at the exponent 4",
            1,
            machine / equation,
            machine / equation * math.hypot(its_error / machine, error / equation),
            rival=Rival(math.sqrt(2) * math.exp(-2), "twice the noise"),
            systematic=either_way(4 * 0.025),
            because="The exponent has a relative error of the order of pump − 1.",
        ),
    ]


def long_ring() -> Callable[[discrete.Machine], float]:
    """Langer's lifetime in seconds of a low winding, on any long ring."""
    noise, factors = 0.01, []
    for length in (80, 160):
        grid = pde.CartesianGrid(
            [(0, length)], round(length * cimpde.scales(PAPER).l), periodic=True
        )
        both = slip(grid, 0, 1), slip(grid, 1, 0)
        rates = [math.exp(2 * each.height / noise) / langer(each, noise) for each in both]
        factors.append(2 * math.sqrt(math.prod(rates) * noise) / length)
    factor = 2 * factors[1] - factors[0]

    def seconds(machine: discrete.Machine) -> float:
        scales, noise = cimpde.scales(machine), noise_of(machine)
        rate = factor * machine.size / scales.l / math.sqrt(noise) * math.exp(-4 / 3 / noise)
        return scales.tau * ROUND_TRIP / rate

    return seconds


def paper_machine(ax: Axes, quick: bool) -> list[Claim]:
    seconds, unit = long_ring(), cimpde.scales(PAPER).tau * ROUND_TRIP

    def photons_for(time: float) -> float:
        return optimize.brentq(lambda n: math.log(seconds(PAPER.replace(n_sat=n)) / time), 80, 300)

    photons = np.linspace(95, 160)
    ax.semilogy(
        photons,
        [seconds(PAPER.replace(n_sat=n)) for n in photons],
        **plots.line("theory") | {"label": "Langer"},
    )
    runs = {100: 6} if quick else {100: 60, 110: 60, 120: 40}
    machines = [PAPER.replace(n_sat=n) for n in runs]
    start = states.winding(cimpde.site_grid(PAPER), 1)
    times = [
        unit * mean_lifetime(start, count, seconds(each) / unit, machine=each, seed=SEED)
        for each, count in zip(machines, runs.values(), strict=True)
    ]
    ax.errorbar(list(runs), *np.transpose(times), **plots.points("discrete"))
    ax.axhline(1, color="grey", linewidth=0.5)
    ax.set(xlabel="photons in a pump pulse at threshold", ylabel="mean lifetime (s)")
    ax.legend(loc="lower right")

    excess = optimize.brentq(
        lambda e: math.log(seconds(PAPER.replace(pump=1 + e))), 3e-5, 3e-4, xtol=1e-9
    )
    answer = f"1 s: {photons_for(1):.0f} photons,\nor 4 million at pump {1 + excess:.5f}"
    ax.text(0.03, 0.97, answer, transform=ax.transAxes, va="top")
    (time, error), last = times[-1], machines[-1].n_sat
    needed = photons_for(time)
    return [
        Claim(
            f"Photons with which 10,000 pulses last {1e3 * time:.0f} ms",
            needed,
            last,
            photons_for(time + error) - needed,
            rival=Rival(2 * needed, "twice the noise"),
            systematic=either_way((PUMP - 1) * needed),
            because="The machine's barrier and noise differ at first order in pump − 1.",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
