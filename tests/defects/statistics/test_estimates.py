"""Measured values against direct sums, and errors against the scatter of repeated samples."""

import numpy as np
import pde
import pytest

from cimpde import stats
from cimpde.defects import Measurement
from cimpde.defects.statistics import ensemble
from discrete import DelayLine, Machine, frustrated


def gaussian_field(rng, shape, x0, is_complex=False):
    """A periodic field with the correlation exp(-x^2 / 2 x0^2)."""
    k = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in shape), indexing="ij", sparse=True)
    modes = (rng.normal(size=(*shape, 2)) @ [1, 1j]) * np.exp(-sum(q**2 for q in k) * x0**2 / 4)
    field = np.fft.ifftn(modes)
    return field if is_complex else field.real


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("periodic", [True, False])
def test_correlations_and_energy_equal_direct_sums(periodic, is_complex):
    a = gaussian_field(np.random.default_rng(1), (50, 37), 1.2, is_complex)
    result = stats(Measurement(a[np.newaxis], periodic=periodic))
    assert "tiles" in result.notes[0]
    energy = 0
    for axis, suffix in enumerate(["", "_y"]):
        for lag in (7, 1):
            keep = np.arange(a.shape[axis] - lag * (not periodic))
            here, there = a.take(keep, axis), a.take(keep + lag, axis, mode="wrap")
            power = np.mean(abs(here) ** 2 + abs(there) ** 2) / 2
            spins = np.mean(np.sign(here.conj() * there)).real
            amplitudes = np.mean(here.conj() * there).real / power
            assert result["correlation" + suffix].value[lag] == pytest.approx(amplitudes)
            assert result["spin_correlation" + suffix].value[lag] == pytest.approx(spins)
        energy -= spins
    assert result["energy"].value == pytest.approx(energy)
    assert result.modes == pytest.approx(abs(np.fft.fft2(a)) ** 2 / a.size)


def test_domains_of_a_known_chain():
    chain = np.repeat([1, -1, 1, -1, 1], [1, 2, 5, 2, 3])
    ring = stats([chain, np.ones(13)])
    assert ring["domain_lengths"].x.tolist() == [1, 2, 3, 4, 5]
    assert ring["domain_lengths"].value == pytest.approx([0, 0.5, 0, 0.25, 0.25])
    assert ring["defect_density"].value == pytest.approx(4 / 26)
    assert ring["success_probability"].value == 0.5
    stretch = stats(Measurement(chain, periodic=False))
    assert stretch["domain_lengths"].value == pytest.approx([0, 2 / 3, 0, 0, 1 / 3])


def test_windings_of_known_rings():
    result = stats(np.exp(2j * np.pi * m * np.arange(30) / 30) for m in (0, 0, 2, -1))
    assert result["winding_rms"].value == pytest.approx(np.sqrt(5 / 4))
    assert result["winding"].value.tolist() == [0, 0, 0.25, 0.5, 0, 0.25, 0]
    assert result["success_probability"].value == 0.5


def test_coupling_energy_is_that_of_the_couplings():
    spins = np.sign(np.random.default_rng(2).normal(size=40))
    near, next_near = (np.roll(np.eye(40), shift, axis=0) for shift in (1, 2))
    couplings = (0.4 - 0.3) * near - 0.4 * 0.3 * next_near
    matrix = Machine(40, 1.1, coupling=0.42 * np.eye(40) + couplings)
    for machine in (frustrated(40, 0.4, 0.3, 1.1), matrix):
        energy = stats(spins, machine=machine)["coupling_energy"].value
        assert energy == pytest.approx(-spins @ couplings @ spins / 40)


def test_lengths_follow_the_grid():
    a = gaussian_field(np.random.default_rng(3), (96, 96), 3, is_complex=True)
    grid = pde.CartesianGrid([(0, 48), (0, 24)], a.shape, periodic=True)
    cells, units = stats(a), stats(pde.ScalarField(grid, a, dtype=complex))
    assert units["vortex_density"].value == pytest.approx(8 * cells["vortex_density"].value)
    assert units["x0"].value == pytest.approx(cells["x0"].value / np.sqrt(8))


@pytest.mark.parametrize(
    ("periodic", "area"),
    [((False, False), 5.5 * 2.25), ((True, False), 6 * 2.25), ((False, True), 5.5 * 2.5)],
)
def test_an_open_box_has_only_the_area_between_its_cells(periodic, area):
    grid = pde.CartesianGrid([(0, 6), (0, 2.5)], (12, 10), periodic=list(periodic))
    x, y = 2 * np.pi * np.moveaxis(grid.cell_coords / (6, 2.5), -1, 0)
    result = stats(pde.ScalarField(grid, np.cos(x + 0.1) + 1j * np.cos(y + 0.1), dtype=complex))
    assert result["vortex_density"].value == pytest.approx(4 / area)


@pytest.mark.parametrize(("periodic", "density"), [(False, 1 / (7 * 0.5)), (True, 2 / (8 * 0.5))])
def test_an_open_axis_has_one_bond_less_than_cells(periodic, density):
    spins = np.repeat([1.0, -1.0], 4)
    line = pde.CartesianGrid([(0, 4)], 8, periodic=periodic)
    assert stats(pde.ScalarField(line, spins))["defect_density"].value == pytest.approx(density)
    plane = pde.CartesianGrid([(0, 4), (0, 3)], (8, 3), periodic=[periodic, True])
    stripe = stats(pde.ScalarField(plane, np.outer(spins, np.ones(3))))
    assert stripe["defect_density"].value == pytest.approx(density / 2)


def test_the_long_domains_of_an_antiferromagnet_are_in_its_histogram():
    spins = np.repeat([1.0, -1.0], 300)
    machine = Machine(600, 1.1, delays=[DelayLine(0.5, phase=np.pi)])
    plain = stats(spins)["domain_lengths"]
    staggered = stats(spins * (-1) ** np.arange(600), machine=machine)["domain_lengths"]
    assert staggered.value.tolist() == plain.value.tolist()
    assert staggered.x[staggered.value.argmax()] == pytest.approx(300, abs=4)


def test_shifts_mirrors_and_rotations_of_the_phase_change_nothing():
    a = gaussian_field(np.random.default_rng(4), (40, 40), 2, is_complex=True)
    before, after = stats(a), stats(np.roll(a.T[::-1], 7, axis=1) * np.exp(0.9j))
    for name, estimate in before.scalars.items():
        assert after[name].value == pytest.approx(estimate.value, rel=1e-6)


@pytest.mark.parametrize("count", [5, 70])
def test_batches_do_not_matter(count, monkeypatch):
    rng = np.random.default_rng(5)
    shots = [gaussian_field(rng, (64,), 2) for _ in range(count)]
    together = stats(shots)
    monkeypatch.setattr(ensemble, "BATCH", 100)
    apart = stats(iter(shots))
    for name, estimate in together.scalars.items():
        assert apart[name].value == pytest.approx(estimate.value)
    assert apart["energy"].error == pytest.approx(together["energy"].error, rel=0.3)


@pytest.mark.parametrize(
    ("shape", "is_complex", "shots", "names"),
    [
        ((4000,), False, 1, ["defect_density", "x0", "gaussian_x0", "power"]),
        ((80, 80), False, 1, ["defect_density", "x0", "power"]),
        ((80, 80), True, 1, ["vortex_density", "x0", "energy"]),
        ((20,), False, 100, ["defect_density", "success_probability", "x0"]),
        ((100,), True, 40, ["winding_rms", "success_probability", "x0"]),
    ],
)
def test_errors_have_the_size_of_the_scatter(shape, is_complex, shots, names):
    """The scatter of 120 samples is itself uncertain by 6.5%."""
    rng = np.random.default_rng(6)
    results = [
        stats(gaussian_field(rng, shape, 3, is_complex) for _ in range(shots)) for _ in range(120)
    ]
    samples = {name: [(r[name].value, r[name].error) for r in results] for name in names}
    for name in ("correlation", "spin_correlation", "spectrum", "structure_factor"):
        alike = [r[name] for r in results if len(r[name].x) == len(results[0][name].x)]
        if len(alike) > 100:
            samples[name] = [(curve.value[3], curve.error[3]) for curve in alike]
    for name, pairs in samples.items():
        values, errors = np.transpose(pairs)
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.3), name
    lengths = [result["x0"].value for result in results]
    assert np.mean(lengths) == pytest.approx(3, rel=0.03)


def test_a_field_too_small_for_errors_says_so():
    result = stats(gaussian_field(np.random.default_rng(7), (60,), 5))
    assert np.isnan(result["defect_density"].error)
    assert "No errors" in result.notes[0]


def test_counts_of_zero_keep_an_error():
    result = stats(np.ones((20, 5, 5)))
    assert result["success_probability"].value == 1
    assert result["success_probability"].error > 0
    assert result["defect_density"].error > 0
    assert np.isnan(result["x0"].value)
