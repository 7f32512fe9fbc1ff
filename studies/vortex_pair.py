"""Vortex profile and pair attraction.

(a, b) A noise-free vortex pair at pump 1.1. (c) The relaxed core, at pump 1.02. (d, e) The
approach, at half separation $z$. (f) The lifetime, in axes in which
$\\frac{A}{2} z^2 (\\ln(z/r_0) - \\frac12)$ is straight. The points bend, so any fit depends on its
range. Unmarked claims are the machine's.

The core starts as $\\tanh r$. The paper's $A$ and $r_0$ suit the speed, but overshoot the lifetime
of a pair that starts at rest; ours are fitted to that lifetime, so the claims on them restate the
lifetimes. The order is taken at $z = 2\\ell$.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import states, theory
from studies.harness import Claim, Rival, convergence, either_way, main, plots
from studies.harness.comparisons import ODD_TERMS

NUMBER = 9
PUMP = 1.1
MODELS = ("discrete", "continuum", "corrected")
PAPER = plots.line("theory") | {"label": "paper"}
OURS = {"color": "grey", "linewidth": 0.8}


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 3, gridspec_kw={"wspace": 0.06}).ravel()
    draw_pair(axes[0], axes[1], axes[3])
    claims = profile(axes[2]) + speeds(axes[4], [3] if quick else [2, 3, 4, 5])
    claims += lifetimes(axes[5], [2, 4] if quick else [2, 3, 4, 6, 8])
    claims.append(approach([0.1, 0.2] if quick else [0.025, 0.05, 0.1, 0.2]))
    for index, text in enumerate(["Phase", "Amplitude", "Core", "Approach", "Speed", "Lifetime"]):
        plots.heading(axes[index], index, text)
    return claims


def draw_pair(phase: Axes, amplitude: Axes, ax: Axes) -> None:
    machine = discrete.Machine((128, 128), PUMP, spins="xy")
    scales = cimpde.scales(machine)
    pair = states.vortex_pair(cimpde.site_grid(machine), 4)
    initial = cimpde.prepare(machine, pair)
    run = discrete.simulate(machine, 400, initial=initial, noise=False, save_at=4)
    sources = {
        "discrete": (run, scales.l, scales.tau),
        "continuum": (cimpde.solve(pair, 32, save_at=0.3), 1, 1),
    }
    for model, (source, length, time) in sources.items():
        one, other = cimpde.track(source)
        gap = np.linalg.norm(one.position - other.position, axis=1) / length
        ax.plot(one.time / time, gap / 2, **plots.line(model))
    ax.set(xlabel="time (τ)", ylabel="half separation z (ℓ)", xlim=(0, None), ylim=(0, 4.2))
    ax.legend(loc="lower left")

    # After 40 round trips the pair has drifted by 20 sites along each axis.
    field = run.frames[10][68:100, 68:100].T / scales.fixed_point
    extent = np.array([-16, 16, -16, 16]) / scales.l
    view = {"origin": "lower", "extent": extent, "interpolation": "nearest"}
    for panel, image in [
        (phase, phase.imshow(np.angle(field), "twilight_shifted", vmin=-np.pi, vmax=np.pi, **view)),
        (amplitude, amplitude.imshow(abs(field), "gray", vmin=0, vmax=1, **view)),
    ]:
        panel.figure.colorbar(image, cax=panel.inset_axes((1.03, 0, 0.05, 1)))
        panel.set(xlabel="x (ℓ)", ylabel="y (ℓ)", yticks=[-5, 0, 5], anchor="NW")


def profile(ax: Axes) -> list[Claim]:
    """Four vortices in a chequerboard pull equally every way, and so stay where they are."""
    machine = discrete.Machine((160, 160), 1.02, spins="xy")
    scales = cimpde.scales(machine)
    apart, grid = 80 / scales.l, cimpde.site_grid(machine)
    x, y = np.sin(np.pi * (grid.cell_coords - 40.5 / scales.l) / apart).transpose(2, 0, 1)
    start = states.winding(grid, (0, 0))
    start.data = np.tanh(apart / np.pi * np.hypot(x, y)) * np.exp(1j * np.arctan2(y, x))
    run = discrete.simulate(machine, 640, initial=cimpde.prepare(machine, start), noise=False)
    cores = {
        "discrete": abs(run.final[40:60, 40]) / scales.fixed_point,
        "continuum": abs(cimpde.solve(start, 10).final.data[40:60, 40]),
    }
    r, fine = np.arange(20) / scales.l, np.linspace(0, 5, 100)
    ax.plot(fine, np.tanh(fine), **PAPER | {"label": "paper: tanh r"})
    ax.plot(fine, theory.vortex_profile(fine), label="exact", **OURS)
    for model, core in cores.items():
        ax.plot(r, core, **plots.points(model))
    ax.set(xlabel="radius r (ℓ)", ylabel="amplitude")
    ax.legend(loc="lower right")

    at = np.searchsorted(r, 1)
    exact = Rival(theory.vortex_profile(r[at]), "the exact profile's")
    tanh, neighbours = Rival(np.tanh(r[at]), "tanh r"), apart**-2
    return [
        Claim(
            f"{name} amplitude at {r[at]:.2f}ℓ is {shape.name}",
            predicted=shape.value,
            measured=cores[model][at],
            rival=rival,
            systematic=either_way(slack * shape.value),
            because="Vortices d away change it by order 1/d², and the machine by order pump − 1.",
            expected="holds" if shape is exact else "refuted",
        )
        for name, model, shape, rival, slack in [
            ("Continuum: the", "continuum", exact, tanh, neighbours),
            ("The", "discrete", exact, tanh, neighbours + 0.02),
            ("The", "discrete", tanh, exact, neighbours + 0.02),
        ]
    ]


def speeds(ax: Axes, sizes: list[int]) -> list[Claim]:
    result, fine = cimpde.speed("vortex-pair", sizes, pump=PUMP), np.linspace(1.7, 5.5)
    ax.plot(fine, theory.vortex_speed(fine), **PAPER)
    for model in MODELS:
        ax.plot(sizes, getattr(result, model), **plots.points(model))
    ax.set(xlabel="half separation z (ℓ)", ylabel="−dz/dt (ℓ/τ)", ylim=(0, None))
    ax.legend()
    law = theory.vortex_speed(3)
    return [
        Claim(
            "The speed at z = 3ℓ is the paper's",
            law,
            result.discrete[sizes.index(3)],
            rival=Rival(theory.vortex_speed(3, inertia=2.2, core=0.53), "A = 2.2, r₀ = 0.53"),
            systematic=either_way((PUMP - 1) * law),
            because="The continuum's error, of order pump − 1, exceeds the gap between two fits.",
            expected="undecided",
        )
    ]


def lifetimes(ax: Axes, sizes: list[int]) -> list[Claim]:
    result, z = cimpde.lifetime("vortex-pair", sizes, pump=PUMP), np.array(sizes)
    fine = np.geomspace(1.8, 9)
    paper, ours = result.fits["theory"], result.fits["discrete"]
    for name, fit, look in [("paper", paper, PAPER), ("ours", ours, OURS)]:
        law = theory.vortex_pair_lifetime(fine, inertia=fit["A"], core=fit["r0"])
        label = f"{name}: A = {fit['A']:.2f}, r₀ = {fit['r0']:.2f}"
        ax.semilogx(fine, law / fine**2, **look | {"label": label})
    for model in MODELS:
        ax.plot(z, getattr(result, model) / z**2, **plots.points(model) | {"label": None})
    ax.set(xlabel="half separation z (ℓ)", ylabel="lifetime / z² (τ/ℓ²)", ylim=(0.5, 3.5))
    ax.set_xticks(sizes, map(str, sizes))
    ax.set_xticks([], minor=True)
    ax.legend(loc="upper left", handlelength=1)

    pair, give = result[sizes.index(4)], f"Lifetimes to {sizes[-1]}ℓ give the paper's"
    solved = result.fits["continuum"]
    return [
        Claim(
            text,
            *values,
            rival=Rival(continuum, "the continuum"),
            systematic=either_way((PUMP - 1) * values[0]),
            because="Its constants suit the speed, not a pair that starts at rest. We allow order "
            "pump − 1.",
            expected="refuted",
        )
        for text, *values, continuum in [
            (
                "The lifetime at z = 4ℓ is the paper's",
                pair.theory,
                pair.discrete,
                pair.continuum,
            ),
            (f"{give} A", paper["A"], ours["A"], solved["A"]),
            (f"{give} r₀", paper["r0"], ours["r0"], solved["r0"]),
        ]
    ]


def approach(excess: list[float]) -> Claim:
    pairs = [cimpde.lifetime("vortex-pair", 2, pump=1 + e) for e in excess]
    return convergence(
        "The lifetime nears the continuum's: order in pump − 1",
        excess,
        [pair.discrete / pair.continuum - 1 for pair in pairs],
        [pair.continuum_error / pair.continuum for pair in pairs],
        order=1,
        rival=ODD_TERMS,
    )


if __name__ == "__main__":
    main(__file__)
