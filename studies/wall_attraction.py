"""Wall attraction and lifetime.

Two walls on a chain attract through their exponential tails. (a) A domain of length $4\\ell$ closes
without noise, at pump 1.1. (b, c) Speed and lifetime against the separation. (d) Each equation's
error against the machine.

The corrected equation's order is taken between pumps 1.1 and 1.2. Below them its error is under the
solver's, and above them under the lattice's own spread. On the machine a wall has tails
$\\exp(-\\kappa x)$.
"""

import dataclasses

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import states, theory
from studies.harness import Claim, Rival, convergence, either_way, main, plots
from studies.harness.comparisons import ODD_TERMS

NUMBER = 3
PUMP = 1.1
MODELS = ("discrete", "continuum", "corrected")


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 2).ravel()
    draw_collapse(axes[0])
    claims = [*speeds(axes[1], quick), *lifetimes(axes[2], quick), *errors(axes[3], quick)]
    for index, text in enumerate(["Collapse", "Closing speed", "Lifetime", "Error at L = 4 ℓ"]):
        plots.heading(axes[index], index, text)
    return claims


def draw_collapse(ax: Axes) -> None:
    machine = discrete.Machine(48, PUMP)
    scales = cimpde.scales(machine)
    pair = states.wall_pair(cimpde.site_grid(machine), 4)
    initial = cimpde.prepare(machine, pair)
    run = discrete.simulate(machine, 900, initial=initial, noise=False, save_at=2)
    corrected = cimpde.continuum_equation(machine, corrected=True)
    halfway = cimpde.handoff(discrete.simulate(machine, 0, initial=initial), corrected=True)
    pair *= scales.fixed_point / scales.a0
    sources = {
        "discrete": (run, scales.l, scales.tau),
        "continuum": (cimpde.solve(pair, 72, save_at=0.2), 1, 1),
        "corrected": (cimpde.solve(halfway, 72, equation=corrected, save_at=0.2), 1, 1),
    }
    for model, (source, length, time) in sources.items():
        left, right = cimpde.track(source)
        gap = np.abs(right.position - left.position).ravel() / length
        ax.plot(left.time / time, gap, **plots.line(model))
    ax.set(xlabel="time (τ)", ylabel="separation L (ℓ)", xlim=(0, 72), ylim=(0, 4.2))
    ax.legend(loc="lower left")


def speeds(ax: Axes, quick: bool) -> list[Claim]:
    sizes = np.array([4.0, 5.0] if quick else [2, 2.5, 3, 3.5, 4, 4.5, 5])
    result = cimpde.speed("wall-pair", sizes, pump=PUMP)
    fine = np.linspace(1.8, 5.2)
    ax.semilogy(fine, theory.closing_speed(fine), **plots.line("theory"))
    for model in MODELS:
        ax.plot(sizes, getattr(result, model), **plots.points(model))
    ax.set(xlabel="separation L (ℓ)", ylabel="−dL/dt (ℓ/τ)")
    ax.legend()

    law, closing = theory.closing_speed(sizes), result.continuum
    return [
        convergence(
            "The closing speed nears (3/2) sech⁴(L/2): order in exp(−L)",
            np.exp(-sizes),
            closing / law - 1,
            order=1,
            rival=Rival(2, "a law whose next term is right too"),
        ),
        Claim(
            "Each wall has that speed (L = 5ℓ)",
            predicted=law[-1],
            measured=closing[-1] / 2,
            rival=Rival(law[-1] / 2, "half of it"),
            systematic=2 * 4 * np.exp(-5) * law[-1],
            because="Each has half of it. We allow twice the law's second term, which is spurious.",
            expected="refuted",
        ),
    ]


def lifetimes(ax: Axes, quick: bool) -> list[Claim]:
    sizes = [2, 3, 4] if quick else [2, 3, 4, 5, 6, 7]
    result = cimpde.lifetime("wall-pair", sizes, pump=PUMP)
    fine = np.linspace(1.8, sizes[-1] + 0.2)
    ax.semilogy(fine, theory.wall_pair_lifetime(fine), **plots.line("theory"))
    for model in MODELS:
        ax.plot(sizes, getattr(result, model), **plots.points(model))
    ax.set(xlabel="separation L (ℓ)", ylabel="lifetime (τ)")

    size, far = sizes[-1], result[-1]
    why = "The speed's correction, of relative order L exp(−2L), adds order L² to the lifetime."
    return [
        Claim(
            f"Continuum: walls {size}ℓ apart live exp(2L)/48",
            predicted=far.theory,
            measured=far.continuum,
            error=far.continuum_error,
            rival=Rival(far.theory + np.exp(size) / 6, "sech⁴ integrated"),
            systematic=either_way(size**2),
            because=why,
        ),
        Claim(
            f"Machine: its tails give ln(lifetime)'s rise from {size - 1}ℓ to {size}ℓ",
            predicted=tail_decay(),
            measured=np.log(far.discrete / result[-2].discrete),
            rival=Rival(2, "the continuum"),
            systematic=either_way((size - 1) ** 2 / result[-2].theory),
            because=why,
        ),
    ]


def tail_decay() -> float:
    """κℓ, from F' cosh(κ/2) = 1: gain map and delay line together leave a tail as it is."""
    machine = discrete.Machine(2, PUMP)
    below, above = machine.gain_map(machine.fixed_point() + np.array([-0.5, 0.5]))
    return 2 * np.arccosh(1 / (above - below)) * cimpde.scales(machine).l


def errors(ax: Axes, quick: bool) -> list[Claim]:
    excess = np.array([0.1, 0.2] if quick else [0.025, 0.05, 0.1, 0.2, 0.3])
    results = [cimpde.lifetime("wall-pair", 4, pump=1 + e) for e in excess]
    gap, error = {}, {}
    for model in ("continuum", "corrected"):
        gap[model] = np.array([getattr(r, model) / r.discrete - 1 for r in results])
        error[model] = np.array([getattr(r, f"{model}_error") / r.discrete for r in results])
        ax.loglog(excess, abs(gap[model]), **plots.points(model) | {"linestyle": ":"})
    ax.set(xlabel="pump − 1", ylabel="relative error of the lifetime")
    ax.set_xticks([0.025, 0.05, 0.1, 0.2], ["0.025", "0.05", "0.1", "0.2"])
    ax.set_xticks([], minor=True)

    window, at = np.isin(excess, [0.1, 0.2]), np.searchsorted(excess, 0.05)
    near, tau = results[at], cimpde.scales(discrete.Machine(2, 1 + excess[at])).tau
    faster = convergence(
        "The corrected equation: order",
        excess[window],
        gap["corrected"][window],
        error["corrected"][window],
        order=2,
        rival=Rival(1, "the paper's equation"),
        at_least=True,
    )
    return [
        convergence(
            "The paper's equation nears the machine: order in pump − 1",
            excess,
            gap["continuum"],
            error["continuum"],
            order=1,
            rival=ODD_TERMS,
        ),
        dataclasses.replace(
            faster,
            because=f"{faster.because} That is too near the solver's error.",
            expected="undecided",
        ),
        Claim(
            f"It gives the machine's lifetime (pump {1 + excess[at]:g})",
            predicted=near.corrected,
            measured=near.discrete,
            error=near.corrected_error,
            rival=Rival(near.corrected + 1 / tau, "one round trip more"),
            systematic=either_way(near.discrete / (12 * tau**2)),
            because="Gain and coupling act in turn, which leaves the relative order 1/12τ².",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
