"""Where the continuum holds.

(a, b) The error of each equation against the machine, for the lifetime of two walls $4\\ell$ apart.
That is the hardest test, since the lifetime depends exponentially on the walls' width. In the
hatched cells the lattice pins the walls, and in grey ones the corrected equation has no number. A
dot marks an error below the machine's own spread over the walls' place between two sites. The line
is $\\ell = 1$ site. Reflectivities $r^2$ and $1 - r^2$ behave alike. (c) The distance from the
machine for one 2D pattern of domains, after $20\\tau$ without noise. (d) A lone wall at pump 1.3
lags behind the frame of the paper's equation, and at weak coupling it sticks.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import cimpde
import discrete
from studies.harness import Claim, Rival, convergence, main, plots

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

    wide = result.l >= 1
    worst = [abs(getattr(result, f"{model}_relative_error")[wide]).max() for model in EQUATIONS]
    point = result.to_dataset().sel(pump=1.3, reflectivity=0.5)
    return [
        Claim(
            "At pump 1.3 and r² = 1/2 the corrected lifetime is within the machine's spread",
            predicted=float(point.discrete_spread / point.discrete),
            measured=abs(float(point.corrected_relative_error)),
            rival=Rival(0.066, "cumulants up to the fifth, and no half step"),
            relation="≤",
        ),
        Claim(
            "Walls are pinned only where ℓ is below a site (the largest such ℓ)",
            predicted=1,
            measured=result.l[result.pinned].max(),
            rival=Rival(1, "pinning at any width"),
            relation="<",
        ),
        Claim(
            "Elsewhere the correction lowers the map's largest error",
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
                f"The error of the {name} equation is of order {order} in pump − 1",
                excess,
                errors[model],
                order=order,
                rival=Rival(order - 1, "a wrong term"),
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
            "Machine: at r² = 0.3 a wall lags by (2/15) (1 − 2r²)/τ sites per round trip",
            predicted=lag,
            measured=0.3 - result.discrete[mirrors == 0.3].item(),
            rival=Rival(0, "the paper's equation"),
            systematic=0.3 * lag,
            because="The next order is smaller by pump − 1.",
        ),
        Claim(
            "Machine: at r² = 0.05 a wall drifts at r²",
            predicted=0.05,
            measured=result.discrete[mirrors == 0.05].item(),
            rival=Rival(0, "a pinned wall"),
            systematic=2 / 15 / result.setting.tau,
            because="We allow for that lag. But ℓ is under half a site, and the wall is pinned.",
            expected="fails",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
