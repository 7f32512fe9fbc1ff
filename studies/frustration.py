"""Frustrated chains and lattices.

Two delay lines, of reflectivities $J_1$ and $J_2$, favour equal and opposite neighbours. (a) The
wavenumber with most gain. (b) Chains at the stars, 2% above threshold: the machine is grey, the
corrected equation orange. (c) Their spectrum's peak. (d) Each equation's error. (e-j) Lattices; in
the last two every second spin is flipped.

The lines are in cascade. (a) is from the machine's response to one weak pulse, with the paper's
phase boundaries and contours. Chains, and lattices of 100 by 100, run for 1,500 round trips. The
corrected equation has the exact symbol and no noise, and takes over at the saturation time. (c) is
taken at that time; near a boundary the peaks at $\\pm k$ merge. (d) is the distance from the
noise-free machine, one relaxation time after the same prepared state, at $J_1 = 0.3$ and
$J_2 = 0.2$; the continuum is the stripes' envelope equation. The claims on one pulse and on stripes
take $J_1 = 0.4$ and $J_2 = 0.2$.
"""

import numpy as np
import pde
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, convergence, either_way, main, plots

NUMBER = 7
SEED = 1
PUMP, END = 1.02, 1500
TOTAL = 0.6  # J1 + J2
STARS = [0.5, 0.45, 0.4, 0.3, 0.15, 0.1]  # J1
MODES = 512


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(4.7)
    top, bottom = figure.subfigures(2, height_ratios=[1, 1.1])
    axes = top.subplots(1, 4, width_ratios=[1.1, 1.2, 0.7, 0.7])
    claims = [*phase_diagram(axes[0], 8 if quick else 40), *peaks(axes[2], quick), symmetry()]
    end = 400 if quick else END
    draw_chains(axes[1], end)
    claims += orders(axes[3], quick)
    for index, text in enumerate(["Phase diagram", "Chains", "Peak", "Distance"]):
        plots.heading(axes[index], index, text)
    draw_lattices(bottom.subplots(2, len(STARS)), (16, 16) if quick else (100, 100), end)
    return claims


def on_line(shape: int | tuple[int, int], j1: float) -> discrete.Machine:
    return discrete.frustrated(shape, j1, TOTAL - j1, PUMP)


def response(j1: float, j2: float) -> np.ndarray:
    """What one round trip at the pump b0 makes of a weak pulse, relative to it."""
    machine = discrete.frustrated(MODES, j1, j2, 1.0, relative=False)
    pulse = np.where(np.arange(MODES) == 0, 1e-3, 0)
    return discrete.simulate(machine, 1, initial=pulse, noise=False).final / pulse[0]


def phase_diagram(ax: Axes, steps: int) -> list[Claim]:
    values = (np.arange(steps) + 0.5) / (2 * steps)
    gain = np.abs(np.fft.rfft([[response(j1, j2) for j1 in values] for j2 in values])) ** 2
    best = 2 * np.pi / MODES * gain.argmax(axis=2)
    ax.pcolormesh(values, values, best, cmap="cividis", vmin=0, vmax=np.pi, rasterized=True)
    bar = ax.figure.colorbar(ax.collections[0], ax=ax, pad=0.02, aspect=30)
    bar.set_ticks([0, np.pi / 2, np.pi], labels=["0", "π/2", "π"])
    fine = np.linspace(0, 0.5, 400)
    k = theory.frustrated_wavenumber(*np.meshgrid(fine[1:], fine[1:]))
    ax.contour(fine[1:], fine[1:], k, [0.05, np.pi - 0.05], colors=plots.COLOURS["theory"])
    ax.contour(fine[1:], fine[1:], k, np.pi * np.arange(2, 7) / 8, colors="w", linewidths=0.4)
    ax.plot(STARS, TOTAL - np.array(STARS), "*", color="C1", markersize=6, clip_on=False, zorder=3)
    ax.text(0.34, 0.03, "ferromagnet", color="w", ha="center", fontsize=7)
    ax.text(0.03, 0.29, "antiferromagnet", rotation=90, va="center", fontsize=7)
    ax.text(0.405, 0.26, "frustrated", color="w", ha="center", fontsize=7)
    ax.set(xlabel="J₁", ylabel="J₂")

    j1, j2 = np.meshgrid(values, values)
    return [
        Claim(
            "The best mode is the paper's k_max: largest deviation",
            0,
            np.abs(best - theory.frustrated_wavenumber(j1, j2)).max(),
            rival=Rival(best.max() / 2, "k/2N read as the wavenumber"),
            systematic=2 * np.pi / MODES,
            because="The ring's modes are 2π/512 apart, and the best is next to k_max.",
        ),
        Claim(
            "Its gain is the paper's G_max: largest deviation",
            0,
            np.abs(gain.max(axis=2) - theory.frustrated_max_gain(j1, j2)).max(),
            rival=Rival(np.max(np.sqrt(gain.max(axis=2)) - gain.max(axis=2)), "amplitude gain"),
            systematic=(np.pi / MODES) ** 2 / 4,
            because="Half a mode from the peak, where the gain's curvature is at most 1/2.",
        ),
        Claim(
            "A pulse's own coefficient is 1",
            1,
            response(0.4, 0.2)[0],
            rival=Rival(0.6 * 0.8, "(1 − J₁)(1 − J₂)"),
            systematic=either_way(1e-9),  # The pulse's own saturation, and rounding.
            because="It is (1 − J₁)(1 − J₂), as the paper's own G_k requires.",
            expected="refuted",
        ),
    ]


def continued(run: discrete.Run, end: int, corrected: bool, tol: float = 1e-4) -> np.ndarray:
    """The pulses at round trip `end`, if an equation takes over from `run`."""
    machine, count = run.machine, end - run.round_trips
    solution = cimpde.solve(
        cimpde.handoff(run, corrected=corrected),
        count / cimpde.scales(machine).tau,
        equation=cimpde.continuum_equation(machine, corrected=corrected),
        tol=tol,
    )
    return cimpde.to_sites(solution.final, machine, count, corrected=corrected)


def both(shape: int | tuple[int, int], j1: float, end: int) -> dict[str, np.ndarray]:
    grown = discrete.grow(on_line(shape, j1), seed=SEED)
    final = discrete.simulate(grown.machine, end, initial=grown).final
    return {"discrete": final, "corrected": continued(grown, end, True)}


def draw_lattices(axes: np.ndarray, shape: tuple[int, int], end: int) -> None:
    for column, j1 in enumerate(STARS):
        fields = both(shape, j1, end)
        signs = (-1) ** np.indices(shape).sum(axis=0) if j1 < TOTAL / 2 else 1
        limit = 1.8 * np.abs(fields["discrete"]).max()
        for ax, field in zip(axes[:, column], fields.values(), strict=True):
            looks = {"cmap": "RdBu_r", "origin": "lower", "interpolation": "none"}
            ax.imshow((signs * field).T, vmin=-limit, vmax=limit, **looks)
            ax.set(xticks=[], yticks=[])
        plots.heading(axes[0, column], 4 + column, f"J₁ = {j1}")
    axes[0, 0].set_ylabel("machine")
    axes[1, 0].set_ylabel("corrected")


def orders(ax: Axes, quick: bool) -> list[Claim]:
    """The ring grows as the wall width does, so the state is the same in continuum units."""
    excess = 0.016 / 4.0 ** np.arange(3 if quick else 4)
    distances: dict[str, list[float]] = {"continuum": [], "corrected": []}
    for small in excess:
        machine = discrete.frustrated(round(169 * (0.004 / small) ** 0.5), 0.3, 0.2, 1 + small)
        x = 2 * np.pi * (np.arange(machine.size) + 0.5) / machine.size
        envelope = 0.3 + 0.5 * np.cos(3 * x) + 0.2 * np.sin(4 * x)
        initial = cimpde.prepare(
            machine, pde.ScalarField(cimpde.bridge.site_grid(machine), envelope)
        )
        start = discrete.simulate(machine, 0, initial=initial, noise=False)
        end = round(cimpde.scales(machine).tau)
        true = discrete.simulate(machine, end, initial=start, noise=False).final
        for model, found in distances.items():
            pulses = continued(start, end, model == "corrected", tol=1e-7)
            found.append(np.linalg.norm(pulses - true) / np.linalg.norm(true))
    for model, found in distances.items():
        ax.loglog(excess, found, **plots.line(model), marker=plots.points(model)["marker"])
    ax.set(xlabel="excess pump", ylabel="relative distance")
    ax.legend()
    return [
        convergence(
            "The envelope equation's error: order in the excess pump",
            excess,
            distances["continuum"],
            order=0.5,
            rival=Rival(1, "no odd terms"),
        ),
        convergence(
            "The corrected equation's: order",
            excess,
            distances["corrected"],
            order=1,
            rival=Rival(0.5, "the envelope equation"),
        ),
    ]


def draw_chains(ax: Axes, end: int) -> None:
    for row, j1 in enumerate(STARS):
        fields = both(100, j1, end)
        scale = 0.38 / np.abs(fields["discrete"]).max()
        band = {"linewidth": 1.8, "alpha": 0.3}
        ax.plot(scale * fields["discrete"] - row, **plots.line("discrete") | band)
        ax.plot(scale * fields["corrected"] - row, color=plots.COLOURS["corrected"], linewidth=0.5)
    ax.set_yticks(-np.arange(len(STARS)), map(str, STARS))
    ax.set(xlabel="site", ylabel="J₁", xlim=(0, 99))


def peak(shape: int | tuple[int, int], j1: float) -> tuple:
    """The spectrum's peak at the saturation time, and its error."""
    machine = on_line(shape, j1)
    result = cimpde.stats(discrete.grow(machine, seed=seed) for seed in range(SEED, SEED + 16))
    return result["peak_wavenumber"].value, result["peak_wavenumber"].error


def peaks(ax: Axes, quick: bool) -> list[Claim]:
    values = [0.2, 0.4] if quick else [0.15, 0.17, 0.2, 0.25, 0.3, 0.35, 0.4, 0.43, 0.45]
    chains = {j1: peak(500 if quick else 4000, j1) for j1 in values}
    lattice = peak((32, 32) if quick else (100, 100), 0.4)
    fine = np.linspace(0.1, 0.5, 400)
    ax.plot(fine, theory.frustrated_wavenumber(fine, TOTAL - fine), **plots.line("theory"))
    ax.plot(values, [k for k, _ in chains.values()], **plots.points("discrete"))
    ax.set_yticks([0, np.pi / 2, np.pi], ["0", "π/2", "π"])
    ax.set(xlabel="J₁ = 0.6 − J₂", ylabel="wavenumber (1/site)")
    ax.legend(loc="lower left", handlelength=1, borderaxespad=0.2)

    k, claims = theory.frustrated_wavenumber(0.4, 0.2), []
    for name, shape, measured in [("chain", 2, chains[0.4]), ("lattice", (2, 2), lattice)]:
        gains = theory.frustrated_gain(k + np.array([-0.01, 0, 0.01]), 0.4, 0.2)
        curvature = -np.diff(np.log(gains), 2)[0] / 0.01**2
        claims.append(
            Claim(
                f"A {name} grows stripes with k_max",
                k,
                *measured,
                rival=Rival(k / 2, "k/2N read as the wavenumber"),
                systematic=either_way(1 / (on_line(shape, 0.4).saturation_time * curvature * k)),
                because="The peak is lopsided, which shifts it by about its width squared over k.",
            )
        )
    return claims


def symmetry() -> Claim:
    flips = (-1.0) ** np.arange(100)
    start = discrete.grow(on_line(100, 0.4), seed=SEED).final
    one = discrete.simulate(on_line(100, 0.4), END, initial=start, noise=False).final
    other = discrete.simulate(on_line(100, 0.2), END, initial=flips * start, noise=False).final
    return Claim(
        "Exchanging J₁ and J₂ flips alternate spins: deviation",
        0,
        np.abs(one - flips * other).max() / np.abs(one).max(),
        rival=Rival(np.abs(one - other).max() / np.abs(one).max(), "no flip"),
        systematic=16 * END * np.finfo(float).eps,
        because="Rounding: 16 units in the last place on each round trip.",
    )


if __name__ == "__main__":
    main(__file__)
