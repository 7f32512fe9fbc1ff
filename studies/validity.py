"""Where the continuum holds.

(a, b) Each equation's error in the lifetime of two walls $4\\ell$ apart. The lattice pins them in
hatched cells, and dots mark errors below the machine's own spread. The line is $\\ell = 1$ site.
(c) The error for a 2D pattern. (d) A lone wall at pump 1.3 lags, and at weak coupling sticks.

The lifetime is the hardest test, since it depends exponentially on the walls' width. The spread is
over the walls' place between two sites. Reflectivities $r^2$ and $1 - r^2$ behave alike. The bounds
for $\\ell \\ge 1$ are also tried along that line, their worst case; walls that are further apart
are pinned at a larger $\\ell$. (c) is the distance from the machine after $20\\tau$ without noise.
The lag in (d) is behind the frame of the paper's equation, in sites per round trip.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import cimpde
import discrete
from studies.harness import Claim, Rival, convergence, either_way, main, plots
from studies.harness.comparisons import ODD_TERMS

NUMBER = 11
SEED = 0
EQUATIONS = {"continuum": "paper's", "corrected": "corrected"}


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(5)
    top, bottom = figure.subfigures(2)
    axes = [*top.subplots(1, 2, sharey=True), *bottom.subplots(1, 2)]
    claims = [*orders(axes[2], quick), *regimes(axes[:2], quick), *drift(axes[3], quick)]
    titles = ["The paper's equation", "The corrected equation", "Order of the error", "Pinning"]
    for index, text in enumerate(titles):
        plots.heading(axes[index], index, text)
    return claims


def narrowest(mirror: float) -> float:
    """The pump at which a wall is only just a site wide."""
    width = cimpde.scales(discrete.Machine(2, 1.001, reflectivity=mirror)).l
    return 1 + 0.001 * (width / 1.0001) ** 2


def regimes(axes: list[Axes], quick: bool) -> list[Claim]:
    pumps = [1.05, 1.3] if quick else [1.005, 1.01, 1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5]
    mirrors = [0.05, 0.5] if quick else [0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]
    result = cimpde.regimes(pumps, mirrors)
    for ax, model in zip(axes, EQUATIONS, strict=True):
        percent = 100 * abs(getattr(result, f"{model}_relative_error"))
        image = ax.imshow(percent, "YlOrBr", LogNorm(0.01, 100), origin="lower", aspect="auto")
        for row, column in np.argwhere(result.pinned):
            hatch = {"facecolor": "white", "edgecolor": "grey", "hatch": "////", "linewidth": 0}
            ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, **hatch))
        rows, columns = np.nonzero(getattr(result, f"{model}_within_spread"))
        ax.plot(columns, rows, ".", color="black", markersize=3.5)
        ax.contour(np.log(result.l), [0], colors="black", linewidths=0.9)
        ax.set_xticks(range(len(mirrors)), map(str, mirrors), rotation=45)
        ax.set_yticks(range(len(pumps)), map(str, pumps))
        ax.set(xlabel="reflectivity r²", facecolor="lightgrey")
    axes[0].set_ylabel("pump")
    axes[0].figure.colorbar(image, ax=axes, label="error (%)", format="%g", pad=0.02)

    maps = [result, *(cimpde.regimes([narrowest(mirror)], [mirror]) for mirror in mirrors)]
    worst = [
        max(abs(getattr(each, f"{model}_relative_error")[each.l >= 1]).max() for each in maps)
        for model in EQUATIONS
    ]
    point = result.to_dataset().sel(pump=1.3, reflectivity=0.5)
    return [
        Claim(
            "At pump 1.3 the corrected lifetime is within the spread",
            predicted=float(point.discrete_spread / point.discrete),
            measured=abs(float(point.corrected_relative_error)),
            rival=Rival(0.066, "cumulants up to the fifth, and no half step"),
            relation="≤",
        ),
        Claim(
            "The largest ℓ at which this pair is pinned",
            predicted=1,
            measured=max(each.l[each.pinned].max(initial=0) for each in maps),
            rival=Rival(1, "pinning at any width"),
            relation="<",
        ),
        Claim(
            "For ℓ ≥ 1, correction lowers the largest error",
            *worst,
            rival=Rival(worst[0], "no gain"),
            relation="<",
        ),
    ]


def orders(ax: Axes, quick: bool) -> list[Claim]:
    """Each machine has the same size in wall widths, and starts from the same field."""
    sides = np.array([40, 80] if quick else [40, 60, 80, 120, 160])
    excess = 0.2 * (40 / sides) ** 2
    start = cimpde.handoff(discrete.grow(discrete.Machine((40, 40), 1.2), seed=SEED))
    start = cimpde.solve(start, 8).final
    errors: dict[str, list[float]] = {model: [] for model in EQUATIONS}
    for side, pump in zip(sides, 1 + excess, strict=True):
        machine = discrete.Machine((side, side), pump)
        tau, initial = cimpde.scales(machine).tau, cimpde.to_sites(start, machine, 0)
        before = discrete.simulate(machine, 0, initial=initial, noise=False)
        run = discrete.simulate(machine, round(20 * tau), initial=before)
        for model in EQUATIONS:
            which = {"corrected": model == "corrected"}
            equation = cimpde.continuum_equation(machine, **which)
            field = cimpde.handoff(before, spacing=0.25, **which)
            solution = cimpde.solve(field, run.round_trips / tau, equation=equation, tol=1e-6)
            pulses = cimpde.to_sites(solution.final, machine, run.round_trips, **which)
            errors[model].append(np.linalg.norm(pulses - run.final) / np.linalg.norm(run.final))

    claims = []
    for order, (model, name) in enumerate(EQUATIONS.items(), 1):
        ax.loglog(excess, errors[model], **plots.points(model))
        guide = errors[model][-1] * (excess / excess[-1]) ** order
        ax.plot(excess, guide, **plots.line(model) | {"label": f"slope {order}"})
        claims.append(
            convergence(
                f"The {name} equation's error: order in pump − 1",
                excess,
                errors[model],
                order=order,
                rival=ODD_TERMS if order == 1 else Rival(1, "a wrong term"),
                at_least=model == "corrected",
            )
        )
    ax.set(xlabel="pump − 1", ylabel="relative L2 distance")
    ax.set_xticks([0.0125, 0.025, 0.05, 0.1, 0.2], ["0.0125", "0.025", "0.05", "0.1", "0.2"])
    ax.set_xticks([], minor=True)
    ax.legend(ncols=2, loc="lower right")
    return claims


def drift(ax: Axes, quick: bool) -> list[Claim]:
    mirrors = np.array([0.05, 0.3] if quick else [0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5])
    result = cimpde.speed("drift", pump=1.3, reflectivity=mirrors)
    ax.plot([0, 0.5], [0, 0.5], **plots.line("continuum"))
    for model in ("discrete", "corrected"):
        ax.plot(mirrors, getattr(result, model), **plots.points(model))
    ax.set(xlabel="reflectivity r²", ylabel="drift (sites / round trip)")
    ax.legend()

    # The corrected equation's third derivative, projected on the wall, slows it by this much.
    lag = 2 / 15 * (1 - 2 * 0.3) / result.setting.tau
    return [
        Claim(
            "At r² = 0.3 a wall lags by 2(1 − 2r²)/15τ",
            predicted=lag,
            measured=0.3 - result.discrete[mirrors == 0.3].item(),
            rival=Rival(0, "the paper's equation"),
            systematic=either_way(0.3 * lag),
            because="The next order is smaller by pump − 1.",
        ),
        Claim(
            "At r² = 0.05 a wall drifts at r²",
            predicted=0.05,
            measured=result.discrete[mirrors == 0.05].item(),
            rival=Rival(0, "a pinned wall"),
            systematic=-2 / 15 / result.setting.tau,
            because="We allow for the lag, but the wall is pinned.",
            expected="refuted",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
