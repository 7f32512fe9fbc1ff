"""How do the striped domains of the frustrated lattice coarsen?

The paper's lattice, with $J_1 = 0.3$ and $J_2 = 0.2$, grows stripes along either diagonal. (a, b)
$|A_+| - |A_-|$ of one run at 2% above threshold, in the machine and in the two envelope equations.
(c) Walls crossed per length, beside $1/\\sqrt{8t}$ for two Gaussian envelopes. (d) Their exponent.
It stays a little steeper than the $-1/2$ of walls that move with their curvature.

While the field is weak, the envelopes are independent and Gaussian, with the correlation
$\\exp(-x^2/4t)$. Rice's formula then gives $1/\\sqrt{8t}$ zeros of $|A_+| - |A_-|$ per length,
which is $\\pi/2$ times as many as one real field has. That is tested on runs from weak white noise.
All other runs grow from the vacuum, and time counts from there. The first few are handed over when
they saturate, at 7.6 τ, and the machine's noise goes on while the equations have none. The
exponents are those from 30 τ to 122 τ, when the domains are still under a quarter of the box.
"""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import cimpde
import discrete
from studies.harness import Claim, Rival, either_way, main, mean_and_error, plots

NUMBER = 16
J1, J2 = 0.3, 0.2
NEAR, FAR = 1.02, 1.1
"""The pumps, over the threshold."""
SLOW = Rival(-1 / 4, "the t^(−1/4) of stripes that may point anywhere")


def lattice(pump: float, widths: float, doublings: int) -> tuple[discrete.Machine, np.ndarray]:
    """A machine that is so many wall widths across, and its frames from saturation on."""
    length = cimpde.scales(discrete.frustrated((64, 64), J1, J2, pump=pump)).lengths[0]
    side = 8 * round(widths * length / 8)
    machine = discrete.frustrated((side, side), J1, J2, pump=pump)
    return machine, np.rint(machine.saturation_time * 2.0 ** np.arange(doublings + 1)).astype(int)


def run(machine: discrete.Machine, trips: np.ndarray, seed: int) -> discrete.Run:
    return discrete.simulate(machine, trips[-1], seed=seed, save_at=trips, dtype="float32")


def in_the_continuum(machine: discrete.Machine, trips: np.ndarray, seed: int) -> xr.DataArray:
    """|A+| - |A-| from the envelope equations, at the times of the machine's frames."""
    start = cimpde.handoff(run(machine, trips[:1], seed), envelopes=True, spacing=0.8)
    times = trips / cimpde.scales(machine).tau
    equation = cimpde.continuum_equation(machine)
    solution = cimpde.solve(
        start, times[-1], equation=equation, t_start=times[0], save_at=times, tol=0.01
    )
    values = [np.abs(field.data[0]) - np.abs(field.data[1]) for field in solution.fields]
    return xr.DataArray(values, dict(zip("txy", [times, *start.grid.axes_coords], strict=True)))


def while_weak(machine: discrete.Machine, runs: int) -> Claim:
    scales = cimpde.scales(machine)
    trips = round(8 * scales.tau)
    starts = (np.random.default_rng(seed).normal(0, 1e-3, machine.shape) for seed in range(runs))
    grown = (discrete.simulate(machine, trips, initial=start, noise=False) for start in starts)
    walls = cimpde.stats(grown)["defect_density"]
    unit = scales.lengths[0] * np.sqrt(8 * trips / scales.tau)
    return Claim(
        "Weak field: walls per length, times √(8t)",
        1,
        walls.value * unit,
        walls.error * unit,
        rival=Rival(2 / np.pi, "the zeros of one real field"),
        systematic=either_way(0.02),
        because="The gain is Gaussian only to first order in the excess pump of 2%.",
    )


def study(figure: Figure, quick: bool) -> list[Claim]:
    widths, doublings, runs, pairs = (80, 2, 4, 3) if quick else (168, 4, 8, 4)
    machines = {pump: lattice(pump, widths, doublings) for pump in (NEAR, FAR)}
    found = {
        pump: cimpde.coarsening(run(machine, trips, seed) for seed in range(runs))
        for pump, (machine, trips) in machines.items()
    }
    machine, trips = machines[NEAR]
    scales = cimpde.scales(machine)
    solved = [in_the_continuum(machine, trips, seed) for seed in range(pairs)]
    theirs = np.array([cimpde.coarsening(each)["defect_density"].value for each in solved])
    # The deviations of a small ensemble are those of its single runs.
    spread = found[NEAR].deviations["defect_density"] * np.sqrt(runs * (runs - 1))
    ours = scales.lengths[0] * (found[NEAR]["defect_density"].value + spread)[:pairs]
    draw(figure, found, run(machine, trips[:3], 0), solved[0], theirs)

    near, far = (
        found[pump].exponent("defect_density", *machines[pump][1][[-2 if quick else -3, -1]])
        for pump in found
    )
    return [
        while_weak(machine, runs),
        Claim(
            "2% above threshold: exponent of the walls", -0.5, near.value, near.error, rival=SLOW
        ),
        Claim(
            "10% above threshold: exponent of the walls",
            -0.5,
            far.value,
            far.error,
            rival=SLOW,
        ),
        Claim(
            "Envelope equations over machine: walls at the end",
            1,
            *mean_and_error(theirs[:, -1] / ours[:, -1]),
            rival=Rival(np.sqrt(2), "half the diffusion"),
            systematic=either_way(0.02),
            because="The equations are of first order in the excess pump of 2%.",
        ),
    ]


def draw(
    figure: Figure, found: dict, first: discrete.Run, solved: xr.DataArray, theirs: np.ndarray
) -> None:
    (left, right), (density, exponents) = figure.subplots(2, 2, height_ratios=(1.3, 1))
    figure.set_figheight(5.4)
    scales = cimpde.scales(first.machine)
    elapsed = first.round_trips - first.times[0]
    cells = np.rint(elapsed * np.array(scales.drift)).astype(int)
    pulses = np.roll(first.final, -cells, (0, 1))  # into the frame of the equations
    cimpde.plot(discrete.simulate(first.machine, 0, initial=pulses), ax=left)
    cimpde.plot(solved[2].drop_vars("t").assign_attrs(units="a0"), ax=right)
    right.set(xlabel="x (ℓ)", ylabel="y (ℓ)")

    for (pump, result), marker in zip(found.items(), "o^", strict=True):
        scales, walls = cimpde.scales(result.machine), result["defect_density"]
        looks = plots.points("discrete") | {"marker": marker, "label": f"machine, {pump - 1:.0%}"}
        times, length = result.times / scales.tau, scales.lengths[0]
        density.errorbar(times, length * walls.value, length * walls.error, **looks)
        local = result.local_exponent("defect_density")
        exponents.errorbar(local.x / scales.tau, local.value, local.error, **looks)
    density.errorbar(solved["t"], *mean_and_error(theirs), **plots.points("continuum"))
    density.plot(times, (8 * times) ** -0.5, **plots.line("theory") | {"label": "1/√(8t)"})
    slopes = mean_and_error(np.diff(np.log2(theirs)))
    exponents.errorbar(1.04 * local.x / scales.tau, *slopes, **plots.points("continuum"))
    exponents.axhline(-0.5, **plots.line("theory"))
    density.set(xscale="log", yscale="log", xlabel="time (τ)", ylabel="walls per length (1/ℓ)")
    density.set_yticks([0.03, 0.05, 0.1], ["0.03", "0.05", "0.1"])
    density.minorticks_off()
    density.legend()
    exponents.set(xscale="log", xlabel="time (τ)", ylabel="exponent", ylim=(-0.8, -0.2))
    for ax in (density, exponents):
        ax.set_xticks([10, 30, 100], ["10", "30", "100"])
    titles = ("Machine at 30 τ", "Envelope equations", "Walls", "Their exponent")
    for index, (ax, title) in enumerate(
        zip((left, right, density, exponents), titles, strict=True)
    ):
        plots.heading(ax, index, title)


if __name__ == "__main__":
    main(__file__)
