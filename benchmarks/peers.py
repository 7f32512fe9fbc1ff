"""The other solvers, each set up for a_t = (1 - |a|^2) a + laplace(a) / 2 in double precision.

Every function returns a callable that does the work. Its first call may compile.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

Work = Callable[[], Any]


@functools.cache
def _exponax(channels: int, cells: int, box: float, t_end: float, steps: int, order: int) -> Any:
    """Exponential time differencing, staying in Fourier space between steps, with no dealiasing.

    Dealiasing only costs accuracy here. A complex field runs as two real channels.
    """
    import exponax
    import jax

    jax.config.update("jax_enable_x64", True)

    class Cubic(exponax.nonlin_fun.BaseNonlinearFun):
        def __call__(self, modes: Any) -> Any:
            a = self.ifft(modes)
            return self.fft(-sum(part * part for part in a) * a)

    class Stepper(exponax.BaseStepper):
        def _build_linear_operator(self, derivative: Any) -> Any:
            return 1 + exponax.spectral.build_laplace_operator(derivative) / 2

        def _build_nonlinear_fun(self, derivative: Any) -> Any:
            return Cubic(2, cells)

    stepper = Stepper(2, box, cells, t_end / steps, num_channels=channels, order=order)
    repeated = exponax.RepeatedStepper(stepper, steps)
    return jax.jit(lambda a: repeated.step(a))


def exponax_run(start: NDArray[Any], box: float, t_end: float, steps: int, order: int) -> Work:
    """That stepper's run from `start`."""
    channels = np.array([start.real, start.imag] if np.iscomplexobj(start) else [start])
    compiled = _exponax(len(channels), len(start), box, t_end, steps, order)

    def work() -> NDArray[Any]:
        result = np.asarray(compiled(channels))
        return result[0] if len(result) == 1 else result[0] + 1j * result[1]

    return work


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
