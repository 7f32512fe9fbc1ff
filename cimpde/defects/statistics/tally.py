"""Running sums over an ensemble, kept in independent groups so that their scatter gives errors."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from discrete.values import Array

from ..fields import Samples, stagger, without_zeros
from ..finding.vortices import winding_number
from ..order import Reading
from . import sums
from .modes import coupling_symbol
from .shots import ShotLayout
from .spectra import Shells, Spectrum, mode_power

ENOUGH_SHOTS = 16  # With fewer shots, errors come from the scatter of tiles within them.
GROUPS = 64  # The most tiles of a field, and half the most blocks in which shots are summed.
TILE = {1: 6, 2: 3, 3: 2}  # By dimension, the least side of a tile in correlation lengths.
DOMAIN_BINS = 96  # The histogram of domain lengths reaches to twelve times their mean.
MOST_LAGS = 2**14


class Tally:
    """The sums over all shots so far, from which `Estimates` computes the statistics.

    Shots arrive in batches. The correlation length of the first batch decides how far
    correlations are followed, how wide the bins are, and into how many tiles a field is cut.
    Without `curves`, the sums that only spectra and histograms need are left out.

    Successive shots are summed in blocks, which double in length when there are too many. So memory
    does not grow with the shots, and the frames of one run stay in their order.
    """

    def __init__(
        self, layout: ShotLayout, first: Array, *, reading: Reading, curves: bool = True
    ) -> None:
        self.layout, self.shots, self.ordered, self.has_curves = layout, 0, 0, curves
        self._reading, self._outside, self._block = reading, 0.0, 1
        self.squared_strains = 0.0
        shape = np.array(layout.shape)
        spins = self._spins(self._typed(first)) * (layout.gauge.factor if layout.gauge else 1)
        if (lit := self._lit(self._samples(first))) is not None:
            spins = spins * lit / math.sqrt(lit.mean())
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
    def left_out(self) -> float:
        """The share of all cells that lie outside the region."""
        return self._outside / self.shots

    @property
    def has_ground_state(self) -> bool:
        """Whether the ground state is known to be the one without defects."""
        machine = self.layout.machine
        return machine is None or (machine.has_uniform_coupling and machine.order.is_uniform)

    def units(self) -> dict[str, Array]:
        """Each sum, with one row for each block of shots, or for each tile that has lit cells."""
        if self.by_shots:
            count = math.ceil(self.shots / self._block)
            return {name: rows[:count] for name, rows in self._groups.items()}
        units = {
            name: np.concatenate([part[name] for part in self._tiles]) for name in self._groups
        }
        return {name: rows[units["pairs0"][:, 0] > 0.5] for name, rows in units.items()}

    def add(self, values: Array) -> None:
        """Take in the shots along the first axis."""
        count, found = len(values), self._samples(values)
        # A locked field's spins lie along its axis, but its power is that of both quadratures.
        spins, lit = self._spins(self._typed(values)), self._lit(found)
        self.shots += count
        edges = [cuts[[0, -1]] for cuts in self.edges] if self.by_shots else self.edges
        if lit is not None:
            self._outside += count * (1 - lit.mean())
            values, spins = values * lit, spins * lit
        if self.has_curves:
            self.spectrum.add(mode_power(values))
            self.structure.add(mode_power(spins))
        tiles = self._coupling_sums(spins, edges)
        values, spins = self._gauged(values), self._gauged(spins)
        tiles |= self._sums(values, spins, lit, edges)
        if lit is not None:  # Walls in the holes count too.
            counted = [s.values * (s.region.counted if s.region else 1) for s in found]
            spins = np.sign(np.array(counted))
        tiles |= self._defects(spins, found, edges)
        shots = {name: x.reshape(count, -1, *x.shape[1:]).sum(axis=1) for name, x in tiles.items()}
        self._add_to_blocks(shots, count)
        self.squared_strains += np.sum((shots["strain0"] / shots["pairs0"][:, 0]) ** 2)
        self._tiles = [] if self.by_shots else [*self._tiles, tiles]
        self._count_ordered(found, shots)

    def _add_to_blocks(self, shots: dict[str, Array], count: int) -> None:
        while self.shots > 2 * GROUPS * self._block:
            self._block *= 2
            for rows in self._groups.values():
                rows[:GROUPS], rows[GROUPS:] = rows[::2] + rows[1::2], 0
        blocks = np.arange(self.shots - count, self.shots) // self._block
        for name, rows in shots.items():
            if name not in self._groups:
                self._groups[name] = np.zeros((2 * GROUPS, *rows.shape[1:]))
            np.add.at(self._groups[name], blocks, rows)

    def _typed(self, values: Array) -> Array:
        return values if self.layout.is_complex else values.real

    def _gauged(self, values: Array) -> Array:
        """Without the signs that the machine's ordered state has."""
        values, gauge = stagger(values, self.layout.staggered), self.layout.gauge
        return values * gauge.factor if gauge else values

    def _samples(self, values: Array) -> list[Samples]:
        """Each shot as the finders take it; none if changes of sign are all there is to count."""
        layout, is_locked = self.layout, self.layout.order == "locked"
        in_part = self._reading.may_leave_out(values)
        if not (in_part.any() or is_locked or layout.is_complex or layout.ndim == 3):
            return []
        box, found = replace(layout.lattice, size=layout.lengths), []
        for shot, has_region in zip(self._gauged(values), in_part, strict=True):
            across = shot.imag if is_locked else None
            samples = Samples(self._typed(shot), box, order=layout.order, quadrature=across)
            found.append(self._reading.within(samples) if has_region else samples)
        return found

    def _lit(self, found: list[Samples]) -> Array | None:
        """By shot, the cells that count; None if all do."""
        if not any(samples.region for samples in found):
            return None
        everywhere = np.ones(self.layout.shape, bool)
        return np.array([s.region.lit if s.region else everywhere for s in found])

    def _spins(self, values: Array) -> Array:
        if not values.all():
            if not values.reshape(len(values), -1).any(axis=1).all():
                raise ValueError("A field that is zero everywhere has no spins to count.")
            values = np.array([without_zeros(v, self.layout.lattice) for v in values])
        return np.sign(values)

    def _sums(
        self, values: Array, spins: Array, lit: Array | None, edges: sums.Edges
    ) -> dict[str, Array]:
        """The sums over pairs of lit cells. `values` and `spins` are 0 in the others."""
        layout, power = self.layout, np.abs(values) ** 2
        result = {"squared_powers": sums.totals(power**2, edges)}
        for axis, (periodic, lags) in enumerate(zip(layout.periodic, self.lags, strict=True)):
            along = (edges, axis, periodic, lags)
            result[f"amplitudes{axis}"] = sums.products(values, *along)
            result[f"spins{axis}"] = sums.products(spins, *along)
            if lit is None:
                result[f"powers{axis}"] = sums.ends(power, *along)
                result[f"pairs{axis}"] = sums.ends(np.ones(values.shape), *along)
            else:  # (p + m)(p' + m') - (p - m)(p' - m') is 2 (p m' + m p').
                mask = lit * (unit := power.max())
                plus, minus = (sums.products(power + sign * mask, *along) for sign in (1, -1))
                result[f"powers{axis}"] = (plus - minus) / (4 * unit)
                result[f"pairs{axis}"] = sums.products(1.0 * lit, *along).round()
                result[f"powers{axis}"] *= result[f"pairs{axis}"] > 0
        return result

    def _defects(self, spins: Array, found: list[Samples], edges: sums.Edges) -> dict[str, Array]:
        layout, result = self.layout, {}
        for axis, seam in enumerate(layout.seams):
            strain = sums.strain(spins, axis, seam)
            result[f"strain{axis}"] = sums.totals(strain, edges)
        if self.has_curves and layout.ndim == 1 and not layout.is_complex:
            result["domains"] = sums.domains(
                strain, edges[0], bool(layout.seams[0]), self.domain_width, DOMAIN_BINS
            )
        counts = [*map(sums.defects, found)] if layout.ndim > 1 else []
        for name in counts[0] if counts else ():
            result[name] = sums.totals(np.array([each[name] for each in counts]), edges)
        return result

    def _coupling_sums(self, spins: Array, edges: sums.Edges) -> dict[str, Array]:
        """Re conj(s[i]) C[i, j] s[j] over j other than i, if the machine has its own coupling C."""
        machine = self.layout.machine
        if machine is None or not self.layout.on_sites or machine.shape != self.layout.shape:
            return {}
        if self.layout.order != "amplitude":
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

    def _count_ordered(self, found: list[Samples], shots: dict[str, Array]) -> None:
        """Count the shots without walls, vortices or winding, and each ring's winding number."""
        layout = self.layout
        if not layout.is_complex:
            strain = sum(shots[f"strain{axis}"] for axis in range(layout.ndim))
            self.ordered += int(np.sum(strain == 0))
            return
        cores = shots.get("vortex_density", shots.get("line_density", np.zeros(len(found))))
        for samples in itertools.compress(found, cores == 0):
            closes = all(layout.periodic) and (not samples.region or samples.region.counted.all())
            winding = winding_number(samples) if closes else ()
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
