"""The growth stage of a chain.

At pump 1.05, gain lifts the vacuum to saturation by $T = 189$ round trips, while the delay line
filters and shifts it. Green lines are the exact linear theory. Single pulses are grey in (a).
Fields (c) and spectra (d) are 30 round trips apart. The claims take round trip 90.

The linear theory includes the noise that enters on every round trip. In (a) the equation has its
own vacuum noise. (b) has the power of four Fourier modes, with their $k$. The fields in (c) are
without the drift and scaled to their largest pulse; the equation takes over at 120. At round trip
90 the field is far above the vacuum but has under a thousandth of its final power.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import erfcx

import cimpde
import discrete
from cimpde import theory
from studies.harness import (
    Claim,
    Rival,
    convergence,
    either_way,
    main,
    mean_and_error,
    plots,
)

NUMBER = 1
SEED = 1
MACHINE = discrete.Machine(1000, pump=1.05)
SCALES = cimpde.scales(MACHINE)
TIMES = np.arange(0, 301, 10)
WEAK = 9  # The frame at round trip 90.


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplot_mosaic("acd;bce")
    seeds = range(SEED, SEED + (16 if quick else 600))
    frames = np.array([discrete.simulate(MACHINE, 300, seed=s, save_at=10).frames for s in seeds])
    linear = np.array([theory.linear_spectrum(MACHINE, time) for time in TIMES])
    draw_fields(axes["c"])
    claims = [
        *amplitudes(axes["a"], frames, linear, seeds[: 8 if quick else 64]),
        half_saturation(frames, linear),
        *spectra(axes["b"], axes["d"], frames, linear),
        closed_form(),
        *drift(axes["e"], seeds[:32]),
    ]
    for index, text in enumerate(["Amplitudes", "Modes", "Fields", "Spectra", "Drift"]):
        plots.heading(axes["abcde"[index]], index, text)
    return claims


def continuum_power(seed: int) -> list[float]:
    vacuum = cimpde.handoff(discrete.simulate(MACHINE, 0, seed=seed))
    equation = cimpde.continuum_equation(MACHINE, noise=True, seed=seed)
    times = TIMES / SCALES.tau
    solution = cimpde.solve(vacuum, times[-1], equation=equation, save_at=times)
    return [SCALES.a0**2 * np.mean(field.data**2) for field in solution.fields]


def amplitudes(ax: Axes, frames: np.ndarray, linear: np.ndarray, seeds: range) -> list[Claim]:
    power, error = mean_and_error(np.mean(frames**2, axis=2))
    continuum, scatter = mean_and_error([continuum_power(seed) for seed in seeds])
    pulses = [np.roll(a, -t // 2)[::200] for t, a in zip(TIMES, frames[0], strict=True)]
    ax.semilogy(TIMES, np.abs(pulses), color="0.8", linewidth=0.6)
    ax.plot(TIMES, np.sqrt(linear.mean(axis=1)), **plots.line("theory"))
    ax.plot(TIMES[::2], np.sqrt(power[::2]), **plots.points("discrete"))
    ax.plot(TIMES, np.sqrt(continuum), **plots.line("continuum"))
    ax.set(xlabel="round trip", ylabel="amplitude (√photons)", ylim=(0.1, 3000))
    ax.legend(loc="lower right")

    depleted = 3 * power[WEAK] ** 2 / SCALES.a0**2
    why = "Saturation has taken the share 3 ⟨a²⟩/a₀² of a Gaussian field's power."
    return [
        Claim(
            "Photons per pulse follow the linear theory",
            linear[WEAK].mean(),
            power[WEAK],
            error[WEAK],
            rival=Rival(theory.linear_spectrum(MACHINE, 89).mean(), "one round trip fewer"),
            systematic=-depleted,
            because=why,
        ),
        Claim(
            "The noisy equation follows its own",
            linear_equation(MACHINE.noise_variance()),
            continuum[WEAK],
            scatter[WEAK],
            rival=Rival(linear_equation(MACHINE.noise_variance() / 2), "half the noise"),
            systematic=-depleted,
            because=why,
        ),
    ]


def linear_equation(noise: float) -> float:
    """Photons per pulse in the linearised equation, if a round trip adds the variance `noise`."""
    k = 2 * np.pi * np.fft.fftfreq(1000)
    rate = (2 - (k * SCALES.l) ** 2) / SCALES.tau
    return np.mean(np.exp(rate * TIMES[WEAK]) / 4 + noise * np.expm1(rate * TIMES[WEAK]) / rate)


def half_saturation(frames: np.ndarray, linear: np.ndarray) -> Claim:
    """Alone, a pulse whose linear power would be u has u / (1 + u), in units of the last power."""
    last = SCALES.fixed_point**2
    z = np.sqrt(last / (2 * linear.mean(axis=1)))
    share = 1 - np.sqrt(np.pi) * z * erfcx(z)  # The mean of that over a Gaussian field.
    half = [np.interp(last / 2, power, TIMES) for power in np.mean(frames**2, axis=2)]
    return Claim(
        "Half saturation comes as for uncoupled pulses",
        np.interp(0.5, share, TIMES),
        *mean_and_error(half),
        rival=Rival(MACHINE.saturation_time, "the estimate T"),
        systematic=either_way(
            SCALES.tau * (SCALES.tau / MACHINE.saturation_time + MACHINE.pump - 1)
        ),
        because="Saturation takes about τ. Coupling changes that by the share τ/T, and the gain "
        "map's higher terms by pump − 1.",
    )


def spectra(by_time: Axes, by_k: Axes, frames: np.ndarray, linear: np.ndarray) -> list[Claim]:
    power, error = mean_and_error(np.abs(np.fft.rfft(frames, norm="ortho")) ** 2)
    k = 2 * np.pi * np.fft.rfftfreq(1000)
    for mode in (0, 48, 72, 96):
        by_time.semilogy(TIMES[:20], linear[:20, mode], **plots.line("theory"))
        by_time.plot(TIMES, power[:, mode], ".", color=plots.COLOURS["discrete"], markersize=2)
        by_time.text(308, power[-1, mode], f"{k[mode]:.2g}", va="center", fontsize=7)
    by_time.set(xlabel="round trip", ylabel="photons in the mode", xlim=(0, 355))
    by_k.semilogy(k, power[3::3].T, color=plots.COLOURS["discrete"], linewidth=0.6)
    by_k.plot(k, linear[3:16:3, : k.size].T, **plots.line("theory") | {"linewidth": 0.8})
    by_k.set(xlabel="wavenumber k (1/site)", ylabel="photons in the mode", xlim=(0, 1.2))

    time = TIMES[WEAK]
    x0 = cimpde.stats(list(frames[:, WEAK]), machine=MACHINE, round_trips=time)["gaussian_x0"]
    return [
        Claim(
            "x₀ follows the linear theory",
            x0.linear,
            x0.value,
            x0.error,
            rival=Rival(x0.theory, "√(2 · 90) r t"),
        ),
        Claim(
            "The uniform mode amplifies only the first vacuum",
            MACHINE.linear_gain() ** (2 * time) / 4,
            power[WEAK, 0],
            error[WEAK, 0],
            because="The paper's spectrum leaves out the noise that enters during growth.",
            rival=Rival(linear[WEAK, 0], "linear theory"),
            expected="refuted",
        ),
    ]


def closed_form() -> Claim:
    """Later noise makes the field younger by τ/2, which matters less and less."""
    ages = np.array([90, 180, 360, 720])
    neighbours = np.array([theory.linear_correlation(MACHINE, age)[1] for age in ages])
    return convergence(
        "x₀ nears √(2n) rt: order in τ/n",
        SCALES.tau / ages,
        (-2 * np.log(neighbours)) ** -0.5 / theory.correlation_length(ages) - 1,
        order=1,
        rival=Rival(0.5, "a length that is off by a constant"),
    )


def draw_fields(ax: Axes) -> None:
    ring = MACHINE.replace(shape=200)
    run = discrete.simulate(ring, 300, seed=SEED, save_at=range(30, 301, 30))
    field = cimpde.handoff(discrete.simulate(ring, 120, seed=SEED))
    for time, frame in zip(run.times, run.frames, strict=True):
        scale = 13 / np.abs(frame).max()
        ax.plot(time + scale * np.roll(frame, -time // 2), **plots.line("discrete"))
        if time > 120:
            solution = cimpde.solve(field, (time - 120) / SCALES.tau)
            pulses = np.roll(cimpde.to_sites(solution.final, ring, time - 120), -time // 2)
            ax.plot(time + scale * pulses, **plots.line("continuum"))
    ax.set(xlabel="site, without the drift", ylabel="round trip", yticks=run.times, xlim=(0, 199))


def drift_speed(reflectivity: float, seed: int) -> float:
    """From the phase by which the long waves turn in ten round trips."""
    machine = MACHINE.replace(reflectivity=reflectivity)
    run = discrete.simulate(machine, 100, seed=seed, save_at=[90, 100])
    before, after = np.fft.rfft(run.frames)[:, :16]
    k, cross = 2 * np.pi * np.arange(16) / 1000, before * after.conj()
    return np.sum(k * np.abs(cross) * np.angle(cross)) / np.sum(k**2 * np.abs(cross)) / 10


def drift(ax: Axes, seeds: range) -> list[Claim]:
    values = [0.1, 0.3, 0.5, 0.7, 0.9]
    speed, error = mean_and_error([[drift_speed(r2, seed) for r2 in values] for seed in seeds])
    ax.plot([0, 1], [0, 1], **plots.line("theory"))
    ax.plot(values, speed, **plots.points("discrete"))
    ax.set(xlabel="reflectivity r²", ylabel="speed (sites per round trip)")
    return [
        Claim(
            "Long waves drift at r²",
            0.3,
            speed[1],
            error[1],
            rival=Rival(1 / (1 + np.sqrt(0.7 / 0.3)), "r/(r + t)"),
            systematic=-0.3 * 0.7 * 0.4 * 0.1**2 / 6,
            because="Dispersion slows waves by r²t² (t² − r²) k²/6, and these have k < 0.1.",
        )
    ]


if __name__ == "__main__":
    main(__file__)
