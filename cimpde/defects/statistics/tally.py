"""Running sums over an ensemble, kept in independent groups so that their scatter gives errors."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from discrete.values import Array

from ..fields import Samples, stagger, without_zeros
from ..finding.vortices import winding_number
from . import sums
from .modes import coupling_symbol
from .shots import ShotLayout
from .spectra import Shells, Spectrum, mode_power

ENOUGH_SHOTS = 16  # With fewer shots, errors come from the scatter of tiles within them.
GROUPS = 64  # Shots are summed in at most this many groups, so memory does not grow with them.
TILE = {1: 6, 2: 3}  # By dimension, the least side of a tile in correlation lengths.
DOMAIN_BINS = 96  # The histogram of domain lengths reaches to twelve times their mean.
MOST_LAGS = 2**14


class Tally:
    """The sums over all shots so far, from which `Estimates` computes the statistics.

    Shots arrive in batches. The correlation length of the first batch decides how far
    correlations are followed, how wide the bins are, and into how many tiles a field is cut.
    Without `curves`, the sums that only spectra and histograms need are left out.
    """

    def __init__(self, layout: ShotLayout, first: Array, *, curves: bool = True) -> None:
        self.layout, self.shots, self.ordered, self.has_curves = layout, 0, 0, curves
        shape = np.array(layout.shape)
        spins = self._spins(first) * (layout.gauge.factor if layout.gauge else 1)
        reach = np.array([reach_of(spins, axis) for axis in range(layout.ndim)])
        self.lags, tiles = lags_and_tiles(shape, reach)
        self.edges = [np.arange(n + 1) * side // n for n, side in zip(tiles, shape, strict=True)]
        if curves:
            unlike = sums.strain(stagger(spins, layout.staggered), 0, layout.periodic[0])
            walls = max(unlike.mean() / 2, 1 / shape[0])
            self.domain_width = math.ceil(min(12 / walls, shape[0]) / DOMAIN_BINS)
            self.shells = Shells(layout, 0.2 / (reach * layout.spacing).max())
            self.spectrum, self.structure = (Spectrum(self.shells, layout) for _ in range(2))
        self.windings: Counter[int] = Counter()
        self._groups: dict[str, Array] = {}
        self._tiles: list[dict[str, Array]] = []
        self.add(first)

    @property
    def by_shots(self) -> bool:
        """Whether there are enough shots to take errors from their scatter alone."""
        return self.shots >= ENOUGH_SHOTS

    @property
    def has_ground_state(self) -> bool:
        """Whether the ground state is known to be the one without defects."""
        machine = self.layout.machine
        return machine is None or (machine.has_uniform_coupling and machine.order.is_uniform)

    def units(self) -> dict[str, Array]:
        """Each sum, with one row for each independent unit."""
        if self.by_shots:
            return {name: rows[: self.shots] for name, rows in self._groups.items()}
        return {name: np.concatenate([part[name] for part in self._tiles]) for name in self._groups}

    def add(self, values: Array) -> None:
        """Take in the shots along the first axis."""
        count, spins = len(values), self._spins(values)
        groups = (self.shots + np.arange(count)) % GROUPS
        self.shots += count
        edges = [cuts[[0, -1]] for cuts in self.edges] if self.by_shots else self.edges
        if self.has_curves:
            self.spectrum.add(mode_power(values))
            self.structure.add(mode_power(spins))
        tiles = self._coupling_sums(spins, edges)
        staggered = self.layout.staggered
        values, spins = stagger(values, staggered), stagger(spins, staggered)
        if gauge := self.layout.gauge:
            values, spins = values * gauge.factor, spins * gauge.factor
        tiles |= self._sums(values, spins, edges)
        shots = {name: x.reshape(count, -1, *x.shape[1:]).sum(axis=1) for name, x in tiles.items()}
        for name, rows in shots.items():
            np.add.at(
                self._groups.setdefault(name, np.zeros((GROUPS, *rows.shape[1:]))), groups, rows
            )
        self._tiles = [] if self.by_shots else [*self._tiles, tiles]
        self._count_ordered(values, shots)

    def _spins(self, values: Array) -> Array:
        if not values.all():
            if not values.reshape(len(values), -1).any(axis=1).all():
                raise ValueError("A field that is zero everywhere has no spins to count.")
            values = np.array([without_zeros(v, self.layout.lattice) for v in values])
        return np.sign(values)

    def _sums(self, values: Array, spins: Array, edges: sums.Edges) -> dict[str, Array]:
        layout, power = self.layout, np.abs(values) ** 2
        result = {"squared_powers": sums.totals(power**2, edges)}
        for axis, (periodic, lags) in enumerate(zip(layout.periodic, self.lags, strict=True)):
            strain = sums.strain(spins, axis, periodic)
            result[f"strain{axis}"] = sums.totals(strain, edges)
            along = (edges, axis, periodic, lags)
            result[f"amplitudes{axis}"] = sums.products(values, *along)
            result[f"powers{axis}"] = sums.ends(power, *along)
            result[f"spins{axis}"] = sums.products(spins, *along)
            result[f"pairs{axis}"] = sums.ends(np.ones(values.shape), *along)
        if self.has_curves and layout.ndim == 1 and not layout.is_complex:
            result["domains"] = sums.domains(
                strain, edges[0], layout.periodic[0], self.domain_width, DOMAIN_BINS
            )
        if layout.ndim == 2 and layout.is_complex:
            result["vortices"] = sums.totals(sums.vortices(values, layout), edges)
        return result

    def _coupling_sums(self, spins: Array, edges: sums.Edges) -> dict[str, Array]:
        """Re conj(s[i]) C[i, j] s[j] over j other than i, if the machine has its own coupling C."""
        machine = self.layout.machine
        if machine is None or not self.layout.on_sites or machine.shape != self.layout.shape:
            return {}
        if machine.coupling is not None:
            flat = spins.reshape(len(spins), -1)
            pull = (machine.coupling @ flat.T).T - machine.coupling.diagonal() * flat
        elif machine.delays is not None and machine.has_uniform_coupling:
            axes = range(1, spins.ndim)
            symbol = coupling_symbol(machine, self.layout.wavenumbers())
            pull = np.fft.ifftn(symbol * np.fft.fftn(spins, axes=axes), axes=axes)
        else:
            return {}
        return {"coupling": sums.totals((spins.conj() * pull.reshape(spins.shape)).real, edges)}

    def _count_ordered(self, values: Array, shots: dict[str, Array]) -> None:
        """Count the shots without walls, vortices or winding, and each ring's winding number."""
        layout = self.layout
        if not layout.is_complex:
            strain = sum(shots[f"strain{axis}"] for axis in range(layout.ndim))
            self.ordered += int(np.sum(strain == 0))
            return
        for shot in values[shots["vortices"] == 0] if layout.ndim == 2 else values:
            winding = winding_number(Samples(shot, layout.lattice)) if all(layout.periodic) else 0
            self.ordered += not np.any(winding)
            if isinstance(winding, int):
                self.windings[winding] += 1


def lags_and_tiles(shape: Array, reach: Array) -> tuple[Array, Array]:
    """By axis, how far correlations are followed, and into how many tiles the field is cut."""
    ndim = len(shape)
    lags = np.minimum(shape // 2, (12 * reach).clip(32, MOST_LAGS).astype(int))
    return lags, (shape // (TILE[ndim] * reach)).clip(1, GROUPS ** (1 / ndim)).astype(int)


def reach_of(spins: Array, axis: int, *, by_shot: bool = False) -> Any:
    """The sum of |R(x)|^2 over all x along `axis`, in cells: how far spins depend on each other.

    By Parseval that is <S^2> over the modes, and a periodogram has <P^2> = 2 <S^2>.
    """
    power = np.abs(np.fft.fft(spins, axis=axis + 1, norm="ortho")) ** 2
    return np.maximum(
        1.0, (power**2).reshape(len(spins) if by_shot else 1, -1).mean(1).squeeze() / 2
    )
