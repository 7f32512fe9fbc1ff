"""From the sums over an ensemble to its statistics, each with a standard error."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from discrete.values import Array

from .fits import fit_peak, fit_x0, spin_form
from .modes import has_fourier_modes
from .result import Curve, Estimate
from .tally import DOMAIN_BINS, Tally

FEWEST_UNITS = 4  # The scatter of fewer says too little about an error.
NEGLIGIBLE = 0.01  # With more of the cells left out, what needs the whole box is not given.
SUFFIXES = ("", "_y", "_z")


class Estimates:
    """The measured `scalars` and `curves` of a tally, with `notes` on them.

    `spreads` is r^2 t^2 by axis, or None if lengths imply no saturation time. Errors are those of
    the jackknife: in the arrays here, row 0 is the whole sample, and each further row lacks one
    independent unit.
    """

    def __init__(self, tally: Tally, spreads: Array | None) -> None:
        self.tally, self.layout, self.spreads = tally, tally.layout, spreads
        self.scalars: dict[str, Estimate] = {}
        self.curves: dict[str, Curve] = {}
        self.notes: list[str] = []
        units = tally.units()
        count = len(units["strain0"])
        self.sums = {name: self._rows(rows) for name, rows in units.items()}
        self.axes = range(self.layout.ndim)
        self.sites = self.sums["pairs0"][:, 0]
        self.strains = [  # With the bond across an anti-periodic seam, there is one for each cell.
            _ratio(self.sums[f"strain{axis}"], self.sums[f"pairs{axis}"][:, int(seam >= 0)])
            for axis, seam in enumerate(self.layout.seams)
        ]
        self._are_frames, self._excess = False, 1.0
        if tally.has_curves and tally.shots > 1:
            self._allow_for_memory()
        if count < FEWEST_UNITS:
            self.notes.append(
                "No errors: the field is too small beside its correlation length. Give more shots."
            )
        elif not tally.by_shots and count > tally.shots:
            self.notes.append(f"Errors come from the scatter of {count} tiles.")

        if not self.layout.is_complex:
            self._walls()
        elif self.layout.ndim == 1 and tally.windings.total() == tally.shots:
            self._winding()
        self._found_defects()
        self._correlations()
        # Open ends hide a winding, and the wall that an odd antiferromagnetic ring must have.
        layout = self.layout
        plain = not (layout.is_complex or any(layout.staggered) or layout.gauge)
        if (tally.has_ground_state or layout.gauge) and (plain or all(layout.periodic)):
            self._success()
        self._energies()
        self._scalar("power", self.sums["powers0"][:, 0] / self.sites)
        if tally.has_curves:
            self._spectra()

    def _allow_for_memory(self) -> None:
        """Find out whether successive shots are alike, as the frames of one run are.

        `_excess` is the factor on those errors that come from counting shots.
        """
        tally, series = self.tally, self.sums["strain0"] / self.sites
        steps = series[1:] - series[1:].mean() if tally.by_shots else np.zeros(1)
        is_slow = steps[1:] @ steps[:-1] > 3.5 * (steps @ steps) / math.sqrt(len(steps))
        # Few frames may all be alike. But so are shots that have the same dark part.
        in_order = tally.by_shots or tally.left_out > 0
        alike = (
            each.likeness.is_evident(in_order=in_order)
            for each in (tally.spectrum, tally.structure)
        )
        self._are_frames = bool(is_slow) or any(alike)
        if not self._are_frames:
            return
        if tally.by_shots and np.ptp(series) > 1e-12:  # Else all frames have the same walls.
            scatter = (tally.squared_strains / tally.shots - series[0] ** 2) / tally.shots
            ratio = float(self._error(series)) / math.sqrt(scatter) if scatter > 0 else 1.0
            self._excess = max(1.0, ratio)
        else:
            self._excess = math.sqrt(tally.shots)
        worth = tally.shots / self._excess**2
        self.notes.append(
            "Successive shots are alike, as the frames of one run are. The errors allow for that: "
            f"they are those of about {worth:.0f} independent shot(s)."
            + " So few make the errors themselves uncertain."
            * bool(worth < 10 and tally.by_shots)
        )

    def _error(self, rows: Array) -> Array:
        """The jackknife's standard error of a quantity computed from the rows of `_jackknife`."""
        if len(rows) == 1:
            return np.full(rows.shape[1:], np.nan)
        error = np.sqrt(len(rows) - 2) * rows[1:].std(axis=0)
        if not self._are_frames:
            return error
        return error * (np.sqrt(_memory(rows[1:])) if self.tally.by_shots else self._excess)

    def _rows(self, units: Array) -> Array:
        """The jackknife's samples of one sum, from its value in each independent unit.

        `by_run.py` overrides this and the next two methods, to keep one row for each run.
        """
        return _jackknife(units)

    def _fit_x0(self, rows: Array, form: Callable[[Any], Any] = np.asarray) -> Array:
        return fit_x0(rows, form)

    def _success(self) -> None:
        chance = np.array(self.tally.ordered / self.tally.shots)
        self._put("success_probability", chance, self._binomial_error(chance))

    def _binomial_error(self, share: Array) -> Array:
        return self._excess * binomial_error(share, self.tally.shots)

    def _put(self, name: str, value: Any, error: Any) -> None:
        self.scalars[name] = Estimate(float(value), float(error))

    def _scalar(self, name: str, rows: Array) -> None:
        self._put(name, rows[0], self._error(rows) if len(rows) > 1 else math.nan)

    def _density(self, name: str, rows: Array, extent: float) -> None:
        """Record a density. If no defect was found, its error is one defect in `extent`."""
        self._put(name, rows[0], np.maximum(self._error(rows), (rows[0] == 0) / extent))

    def _walls(self) -> None:
        density = np.mean(np.divide(self.strains, 2 * np.array(self.layout.spacing)[:, None]), 0)
        self._density("defect_density", density, self.sites[0] * np.mean(self.layout.spacing))
        if self.tally.left_out > NEGLIGIBLE or "domains" not in self.sums:
            return
        if not (counts := self.sums["domains"])[0].any():
            return
        width, spacing = self.tally.domain_width, self.layout.spacing[0]
        bins = min(DOMAIN_BINS, counts[0].nonzero()[0][-1] + 1)
        one = 1 / (counts.sum(axis=1, keepdims=True).clip(1) * width * spacing)
        shares = counts[:, :bins] * one
        lengths = spacing * (width * np.arange(bins) + (width + 1) / 2)
        # A bin that happens to be empty is uncertain by one count.
        self.curves["domain_lengths"] = Curve(
            lengths, shares[0], np.maximum(self._error(shares), one[0])
        )

    def _found_defects(self) -> None:
        """Vortices lie between four cells, so an open axis of n cells has room for n - 1."""
        layout, volume = self.layout, self.sites * math.prod(self.layout.spacing)
        squares = math.prod(n - (not p) for n, p in zip(layout.shape, layout.periodic, strict=True))
        if "vortex_density" in self.sums:
            area = volume * squares / math.prod(layout.shape)
            self._density("vortex_density", self.sums["vortex_density"] / area, area[0])
        for name in sorted({"area_density", "line_density"} & set(self.sums)):
            self._scalar(name, self.sums[name] / volume)

    def _winding(self) -> None:
        shots, most = self.tally.shots, max(map(abs, self.tally.windings))
        windings = np.arange(-most - 1, most + 2)
        shares = np.array([self.tally.windings[m] for m in windings.tolist()]) / shots
        square = shares @ windings**2
        scatter = max(0.0, shares @ windings**4 - square**2)
        # If no shot winds, the error is the rms that one winding shot would give.
        error = math.sqrt(scatter / (4 * square * max(1, shots - 1)) if square else 1 / shots)
        self._put(
            "winding_rms",
            math.sqrt(square),
            error * self._excess if shots >= FEWEST_UNITS else math.nan,
        )
        self.curves["winding"] = Curve(windings, shares, self._binomial_error(shares))

    def _correlations(self) -> None:
        layout, lengths, correlations = self.layout, [], []
        for axis, spacing in enumerate(layout.spacing):
            amplitudes = _ratio(self.sums[f"amplitudes{axis}"], self.sums[f"powers{axis}"])
            spins = _ratio(self.sums[f"spins{axis}"], self.sums[f"pairs{axis}"])
            correlations.append(amplitudes)
            if self.tally.has_curves:
                x = spacing * np.arange(spins.shape[1])
                for name, rows in (("correlation", amplitudes), ("spin_correlation", spins)):
                    self.curves[name + SUFFIXES[axis]] = Curve(x, rows[0], self._error(rows))
            fits = [self._fit_x0(spins, spin_form(layout.is_complex)), self._fit_x0(amplitudes)]
            lengths.append(spacing * np.array(fits))

        machine = layout.machine if layout.order == "amplitude" else None
        oscillates = (fit_peak(amplitudes)[1] for amplitudes in correlations)  # fitted on demand
        if machine is not None and has_fourier_modes(machine):
            lossy = machine.threshold > 1
            striped = not self.tally.has_ground_state or (layout.is_complex and any(oscillates))
        else:
            lossy, striped = False, any(oscillates)
        if striped or lossy:
            for axis, amplitudes in enumerate(correlations):
                peak = fit_peak(amplitudes)[0]
                rows = np.pi - peak if layout.staggered[axis] else peak / layout.spacing[axis]
                self._scalar("peak_wavenumber" + SUFFIXES[axis], rows)
        x0, gaussian_x0 = np.prod(lengths, axis=0) ** (1 / layout.ndim) * (np.nan if striped else 1)
        self._scalar("x0", x0)
        self._scalar("gaussian_x0", gaussian_x0)
        if striped:
            self.notes.append("No x0: the correlation oscillates.")
        elif np.isnan(x0[0]):
            self.notes.append("No x0: the correlation is shorter than a cell or spans the field.")
        if self.spreads is not None:
            spread = self.spreads.prod() ** (1 / layout.ndim)
            self._scalar("saturation_time", x0**2 / (2 * spread))

    def _energies(self) -> None:
        """The energy of the bonds between neighbours, and that in the machine's own coupling.

        On a continuum grid whose machine is known, the cost of a bond is scaled from the size of
        a cell to one site: linearly for walls, and with the square for the smooth XY phase.
        """
        layout = self.layout
        cells = layout.spacing if layout.in_sites else np.ones(layout.ndim)
        order = 2 if layout.is_complex else 1
        bonds = [strain / cell**order - 1 for strain, cell in zip(self.strains, cells, strict=True)]
        self._scalar("energy", np.sum(bonds, axis=0))
        if "coupling" in self.sums:
            self._scalar("coupling_energy", -self.sums["coupling"] / self.sites)

    def _spectra(self) -> None:
        """The spectra of amplitudes and spins.

        With too few shots to compare, errors take the modes as independent, as in a Gaussian field.

        The modes of spins and of saturated amplitudes also rise and fall together with the number
        of defects, which adds its own error.
        """
        tally, power = self.tally, self.scalars["power"].value
        has_vortices = self.layout.is_complex and "vortex_density" in self.sums
        defects = self.sums["vortex_density"] / self.sites if has_vortices else self.strains[0]
        known = not tally.by_shots and len(defects) > 1 and defects[0] > 0
        common = self._error(defects) / defects[0] if known else 0.0
        flatness = self.sums["squared_powers"][0] / self.sites[0] / power**2
        saturated = flatness < 0.8 * (2 if self.layout.is_complex else 3)
        for name, spectrum, shared in (
            ("spectrum", tally.spectrum, common * saturated),
            ("structure_factor", tally.structure, common),
        ):
            mean, error = spectrum.estimate(tally.by_shots)
            self.curves[name] = Curve(
                tally.shells.k, mean, np.hypot(error * self._excess, shared * mean)
            )


def _jackknife(units: Array) -> Array:
    """The sum over all units, and then the sums that leave out one unit each."""
    total = units.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - units]) if len(units) >= FEWEST_UNITS else total


def _ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, or zero where `bottom` is zero, as in a jackknife sample without light."""
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _memory(series: Array) -> Array:
    """The factor by which correlations along the first axis raise the variance of the mean.

    It is the sum of the autocorrelation over all lags, whose sums by pairs are made to fall and
    to stay positive (Geyer 1992). Subtracting the series' own mean lowers it, which is made good.
    """
    count = len(series)
    power = np.abs(np.fft.rfft(series - series.mean(axis=0), 2 * count, axis=0)) ** 2
    products = np.fft.irfft(power, axis=0)[: count // 4 * 2]
    pairs = _ratio(products[::2] + products[1::2], products[0] + 0 * products[::2])
    pairs = np.minimum.accumulate(pairs).clip(0)
    factor = 2 * pairs.sum(axis=0) - 1
    return np.maximum(factor / np.maximum(1 - 2 * factor / count, 0.5), 1)


def binomial_error(share: Array, shots: int) -> Array:
    """Half the Wilson interval of one standard error, which stays finite at 0 and 1."""
    error = np.sqrt(shots * share * (1 - share) + 0.25) / (shots + 1)
    return error if shots >= FEWEST_UNITS else error * np.nan
