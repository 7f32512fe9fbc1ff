"""The other solvers, in double precision. Most are set up for a_t = (1 - |a|^2) a + laplace(a) / 2.

Every function returns a callable that does the work. Its first call may compile.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pde
from numpy.typing import NDArray

Work = Callable[[], Any]


@functools.cache
def _exponax(
    shape: tuple[int, ...], box: float, t_end: float, steps: int, order: int, linear: Any
) -> Any:
    """Exponential time differencing, staying in Fourier space between steps, with no dealiasing.

    Dealiasing only costs accuracy here. A complex field runs as two real channels.
    """
    import exponax
    import jax

    jax.config.update("jax_enable_x64", True)
    channels, cells, ndim = shape[0], shape[1], len(shape) - 1

    class Cubic(exponax.nonlin_fun.BaseNonlinearFun):
        def __call__(self, modes: Any) -> Any:
            a = self.ifft(modes)
            return self.fft(-sum(part * part for part in a) * a)

    class Stepper(exponax.BaseStepper):
        def _build_linear_operator(self, derivative: Any) -> Any:
            return linear(exponax.spectral.build_laplace_operator(derivative))

        def _build_nonlinear_fun(self, derivative: Any) -> Any:
            return Cubic(ndim, cells)

    stepper = Stepper(ndim, box, cells, t_end / steps, num_channels=channels, order=order)
    repeated = exponax.RepeatedStepper(stepper, steps)
    return jax.jit(lambda a: repeated.step(a))


def _plain(laplace: Any) -> Any:
    return 1 + laplace / 2


def exponax_run(
    start: NDArray[Any], box: float, t_end: float, steps: int, order: int = 4, linear: Any = _plain
) -> Work:
    """That stepper's run from `start`. `linear` gives the linear terms from the Laplacian."""
    channels = np.array([start.real, start.imag] if np.iscomplexobj(start) else [start])
    compiled = _exponax(channels.shape, box, t_end, steps, order, linear)

    def work() -> NDArray[Any]:
        result = np.asarray(compiled(channels))
        return result[0] if len(result) == 1 else result[0] + 1j * result[1]

    return work


def etdrk4_run(
    start: NDArray[Any], box: float, t_end: float, steps: int, d: complex, g: complex
) -> Work:
    """a_t = a + d laplace(a) - g |a|^2 a by Cox and Matthews's method, written out in JAX.

    exponax 0.2.0 drops the imaginary parts of these weights.
    """
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    k, h = 2 * np.pi * np.fft.fftfreq(len(start), box / len(start)), t_end / steps
    rates = h * (1 - d * (k[:, None] ** 2 + k**2))
    z = rates[..., None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)  # a contour about each
    e, half = np.exp(z), np.exp(rates / 2)
    q, first, middle, last = (
        -g * h * weight.mean(axis=-1)
        for weight in (
            (np.exp(z / 2) - 1) / z,
            (-4 - z + e * (4 - 3 * z + z * z)) / z**3,
            2 * (2 + z + e * (z - 2)) / z**3,
            (-4 - 3 * z - z * z + e * (4 - z)) / z**3,
        )
    )

    def cubic(modes: Any) -> Any:
        a = jnp.fft.ifft2(modes)
        return jnp.fft.fft2((a.real**2 + a.imag**2) * a)

    def step(_: int, v: Any) -> Any:
        n1 = cubic(v)
        n2 = cubic(a := half * v + q * n1)
        n3 = cubic(half * v + q * n2)
        n4 = cubic(half * a + q * (2 * n3 - n1))
        return half * half * v + first * n1 + middle * (n2 + n3) + last * n4

    run = jax.jit(lambda a: jnp.fft.ifft2(jax.lax.fori_loop(0, steps, step, jnp.fft.fft2(a))))
    return lambda: np.asarray(run(start))


@numba.njit(fastmath=True)
def _spot_rate(a: Any, along_x: Any, along_y: Any, scale: float, out: Any) -> None:
    """The rate by differences of eighth order. `a` has four ghosts on each side, filled here."""
    n = len(out)
    a[:4], a[-4:] = a[n : n + 4], a[4:8]
    a[:, :4], a[:, -4:] = a[:, n : n + 4], a[:, 4:8]
    for i in range(n):
        for j in range(n):
            u, laplace = a[i + 4, j + 4], -205 / 36 * a[i + 4, j + 4]
            laplace += (
                8 / 5 * (a[i + 3, j + 4] + a[i + 5, j + 4] + a[i + 4, j + 3] + a[i + 4, j + 5])
            )
            laplace -= (a[i + 2, j + 4] + a[i + 6, j + 4] + a[i + 4, j + 2] + a[i + 4, j + 6]) / 5
            laplace += (
                8 / 315 * (a[i + 1, j + 4] + a[i + 7, j + 4] + a[i + 4, j + 1] + a[i + 4, j + 7])
            )
            laplace -= (a[i, j + 4] + a[i + 8, j + 4] + a[i + 4, j] + a[i + 4, j + 8]) / 560
            out[i, j] = (1 - along_x[i] * along_y[j] - u * u) * u + scale * laplace


@numba.njit(fastmath=True)
def spot_loop(start: Any, box: float, t_end: float, steps: int) -> Any:
    """The classical Runge-Kutta method for `beyond.SPOT`, as one would write it by hand."""
    n, h = len(start), t_end / steps
    x = (np.arange(n) + 0.5) * box / n
    a, total, rate, stage = start.copy(), start.copy(), start.copy(), np.zeros((n + 8, n + 8))
    stage[4:-4, 4:-4] = a
    for step in range(steps):
        for k in range(4):
            t = (step + (0.0, 0.5, 0.5, 1.0)[k]) * h
            along_x = 1.5 * np.exp(-((x - 64 - 30 * np.cos(t / 30)) ** 2) / 50)
            along_y = np.exp(-((x - 64 - 30 * np.sin(t / 30)) ** 2) / 50)
            _spot_rate(stage, along_x, along_y, (n / box) ** 2 / 2, rate)
            share, ahead = h / (6, 3, 3, 6)[k], h * (0.5, 0.5, 1.0, 0.0)[k]
            for i in range(n):
                for j in range(n):
                    total[i, j] += share * rate[i, j]
                if k == 3:
                    for j in range(n):
                        a[i, j] = total[i, j]
                for j in range(n):
                    stage[i + 4, j + 4] = a[i, j] + ahead * rate[i, j]
    return a


def pypde_run(field: pde.ScalarField) -> Callable[[float], NDArray[Any]]:
    """py-pde's Allen-Cahn equation with Euler steps near the stability limit, to a given time."""
    longest = 1.9 / (4 / field.grid.discretization[0] ** 2 + 2)
    dt = 1 / np.ceil(1 / longest)
    stepper = pde.EulerSolver(pde.AllenCahnPDE(0.5), backend="numba").make_stepper(field, dt)

    def work(t_end: float) -> NDArray[Any]:
        state = field.copy()
        stepper(state, 0.0, t_end)
        return state.data

    return work


def radau_lifetime(size: float, box: float, points: int, tol: float) -> Work:
    """The lifetime of a wall pair, by SciPy's Radau on a dense spectral Laplacian."""
    from scipy.integrate import solve_ivp

    x = (np.arange(points) - points // 2) * box / points
    k = 2 * np.pi * np.fft.fftfreq(points, box / points)
    diffusion = np.fft.ifft(
        -(k[:, None] ** 2) / 2 * np.fft.fft(np.eye(points), axis=0), axis=0
    ).real

    def gone(t: float, a: NDArray[Any]) -> float:
        return a.max()

    gone.terminal = True  # type: ignore[attr-defined]
    return lambda: solve_ivp(
        lambda t, a: diffusion @ a + a - a**3,
        (0, 1e12),
        np.tanh(size / 2 + x) * np.tanh(size / 2 - x),
        "Radau",
        jac=lambda t, a: diffusion + np.diag(1 - 3 * a**2),
        events=gone,
        rtol=tol,
        atol=tol,
    ).t[-1]
