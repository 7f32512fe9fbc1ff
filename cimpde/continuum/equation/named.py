"""The equations that have names."""

from typing import Any

from discrete.support.checks import warn

from .base import Equation, with_named


class GinzburgLandau(Equation):
    """The equation of a machine near threshold, for a real or complex field.

        a_t = growth_rate a - saturation |a|^2 a + parametric conj(a) + bias
              + diffusion laplace(a) + xi

    Amplitude, length and time are in units of a0, l and tau. With the defaults it describes the
    machine to first order in the distance from threshold, where a wall is wider than a site.

    All five coefficients may be complex, and a real field then becomes complex. `growth_rate`,
    `parametric` and `bias` may also vary: each takes an array or a field on the grid, a function of
    time that returns a number or such an array, or a text in x, y, z and t, such as
    "1 - 0.5 * exp(-x**2)". Changes in time are resolved down to 0.01 tau.

    Args:
        bc: Boundary conditions, as py-pde spells them, or "no-flux".
        growth_rate: Of a weak, uniform field. It is 1 at the pump that sets the units, and 0 at
            threshold. An imaginary part is a detuning.
        saturation: A number, or (g1, g2, ...) for g1 |a|^2 + g2 |a|^4 + ...
        parametric: The phase-sensitive gain.
        bias: An injected field.
        diffusion: Its real part must not be negative. An imaginary part is dispersion.
        noise: Strength of the white noise xi; see `Equation`.
        seed: Fixes the noise. Drawn and recorded if None.
    """

    def __init__(
        self,
        bc: Any = "auto_periodic_neumann",
        *,
        growth_rate: Any = 1.0,
        saturation: Any = 1.0,
        parametric: Any = 0.0,
        bias: Any = 0.0,
        diffusion: complex = 0.5,
        noise: float = 0.0,
        seed: int | None = None,
    ) -> None:
        named = {"growth_rate": growth_rate, "saturation": saturation, "diffusion": diffusion}
        super().__init__(
            **with_named(named, (), {}),
            parametric=parametric,
            bias=bias,
            bc=bc,
            noise=noise,
            seed=seed,
            name="Ginzburg-Landau",
        )
        if seed is not None and not self.noise:
            warn(f"seed={seed} has no effect, since noise is 0.", UserWarning)

    @property
    def growth_rate(self) -> Any:
        return self.reaction[0]

    @growth_rate.setter
    def growth_rate(self, value: Any) -> None:
        """Reached only before the constructor has run; `Equation.__setattr__` does it later."""

    def _scheduled(self, t: float) -> tuple[Any, float]:
        """Pickles of release 1.0 name this method as their `reaction`."""
        return self.growth_rate(t), -1.0
