import math

import numpy as np
import pytest
from scipy import sparse

from discrete import DelayLine, Machine, frustrated, grow, simulate

WEAK = 1e-6  # So weak that at pump 1 gain and loss cancel, and only the coupling acts.


def couple(machine, field, round_trips=1):
    return simulate(machine, round_trips, initial=WEAK * field, noise=False).final / WEAK


def test_delay_line_with_every_parameter_by_pulse_follows_its_formula():
    rng = np.random.default_rng(0)
    first, second, phase, a = rng.random((4, 5, 9))
    for delay, axis in ((2, 0), (-3, 1)):
        line = DelayLine(first, output_reflectivity=second, phase=phase, delay=delay, axis=axis)
        expected = np.sqrt((1 - first) * (1 - second)) * a
        expected = expected + np.sqrt(second) * np.exp(1j * phase) * np.roll(
            np.sqrt(first) * a, delay, axis
        )
        found = couple(Machine((5, 9), 1, spins="xy", delays=[line]), a)
        np.testing.assert_allclose(found, expected, 1e-12)


def test_transfer_is_the_factor_on_a_plane_wave():
    lines = [
        DelayLine(0.3, delay=2, phase=0.4),
        DelayLine(0.6, delay=-1, axis=1, output_reflectivity=0.2),
    ]
    machine = Machine((8, 10), 1, spins="xy", delays=lines)
    kx, ky = 2 * np.pi * 3 / 8, 2 * np.pi / 10
    wave = np.exp(1j * (kx * np.arange(8)[:, None] + ky * np.arange(10)))
    np.testing.assert_allclose(couple(machine, wave), machine.transfer(kx, ky) * wave, 1e-12)


@pytest.mark.parametrize(
    "lines",
    [
        [DelayLine(0.3), DelayLine(0.4, axis=1)],
        [DelayLine(0.3, delay=-2, axis=1), DelayLine(0.4), DelayLine(0.2, delay=-1)],
    ],
)
def test_delay_line_boundary_is_one_stream_of_pulses(lines):
    shape, size = (6, 5), 30
    rng = np.random.default_rng(1)
    last = rng.random(shape)
    machine = Machine(shape, 1, delays=[*lines, DelayLine(last, axis=1)], boundary="delay-line")
    run = simulate(machine, 9, initial=WEAK * rng.normal(size=shape), noise=False, save_at=1)
    stream = expected = run.frames.ravel() / WEAK
    for line in machine.lines:
        r = np.resize(np.sqrt(line.reflectivity), stream.size)
        pulses = line.delay * (5 if line.axis == 0 else 1)
        expected = (1 - r**2) * expected + r * np.roll(r * expected, pulses)
    np.testing.assert_allclose(stream[2 * size :], expected[size:-size], 0, 1e-12)


def test_without_pump_the_vacuum_stays_white_with_variance_one_quarter(machine):
    shots = 4000 if machine.size < 1000 else 100
    dark = machine.replace(pump=0, injection=0)
    frames = simulate(dark, shots, seed=1, save_at=1, dtype="float32").frames.reshape(shots + 1, -1)
    quadratures = np.hstack([frames.real, frames.imag]) if machine.is_complex else frames
    # Successive round trips are correlated by at most 1/G0 in power, which widens the errors.
    error = math.sqrt(1.5 * 2 / shots) / 4
    assert quadratures.var() == pytest.approx(0.25, abs=4.5 * error / math.sqrt(machine.size))
    # Under a net advance a frame's last pulses are made from its first ones, a round trip later.
    advance = sum(-line.delay for line in machine.lines if line.axis == 0) > 0
    is_ahead = advance and machine.boundary == "delay-line"
    some = quadratures[:, : machine.size // 2 if is_ahead else 300].astype(float)
    assert abs(some.T @ some / len(some) - np.eye(some.shape[1]) / 4).max() < 5 * error


@pytest.mark.parametrize("gain_db", [0.5, 7, 40])
def test_dense_and_sparse_matrices_give_the_same_noisy_run(gain_db):
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(30, 30)) * np.exp(1j * rng.random((30, 30)))
    matrix /= np.linalg.norm(matrix, 2)
    dense, thin = (
        simulate(Machine(30, 0.9, spins="xy", gain_db=gain_db, coupling=c), 10, seed=1).final
        for c in (matrix, sparse.csc_matrix(matrix))
    )
    np.testing.assert_allclose(thin, dense, 0, 1e-12)


def test_matrix_of_a_ring_runs_as_the_ring():
    ring = Machine(16, 1.2, reflectivity=0.3)
    same = Machine(16, 1.2, coupling=0.7 * np.eye(16) + 0.3 * np.roll(np.eye(16), 1, 0))
    a = np.random.default_rng(3).normal(0, 500, 16)
    ends = [simulate(m, 20, initial=a, noise=False).final for m in (ring, same)]
    np.testing.assert_allclose(*ends, 0, 1e-9)
    assert same.saturation_time == pytest.approx(ring.saturation_time)


@pytest.mark.parametrize(("size", "kind"), [(12, np.array), (12, sparse.csr_array), (3000, None)])
def test_an_amplifying_matrix_is_refused_and_one_just_passive_is_not(size, kind):
    # 1 + z - z^2 has the greatest modulus sqrt(5) on the unit circle, at z = i.
    shift = sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size)
    matrix = (sparse.eye_array(size) + shift - shift @ shift) / math.sqrt(5)
    matrix = kind(matrix.toarray()) if kind else matrix
    assert Machine(size, 1, coupling=matrix).lines == ()
    with pytest.raises(ValueError, match=r"amplifies.* (1\.000001|1\.00000099)"):
        Machine(size, 1, coupling=matrix * 1.000001)


def threshold_machines():
    rng = np.random.default_rng(4)
    matrix = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))
    matrix /= np.linalg.norm(matrix, 2)
    turned = [DelayLine(0.3, phase=1.0), DelayLine(0.2, delay=2, phase=-0.3, axis=1)]
    return [
        frustrated(16, 0.3, 0.3, 1),
        frustrated((4, 4), 0.1, 0.1, 1, spins="xy-singly-resonant"),
        Machine(8, 1, delays=[DelayLine(0.2, output_reflectivity=0.7)]),
        Machine(8, 1, delays=[DelayLine(rng.random(8)), DelayLine(0.2, phase=np.pi)]),
        Machine((5, 4), 1, delays=turned, quadratures=2),
        Machine(6, 1, coupling=matrix, spins="xy"),
        Machine(6, 1, coupling=matrix, quadratures=2),
    ]


@pytest.mark.parametrize("lossy", threshold_machines())
def test_at_threshold_the_best_mode_neither_grows_nor_decays(lossy):
    at_threshold = lossy.replace(pump=lossy.threshold)
    units = np.eye(lossy.size).reshape(-1, *lossy.shape)
    units = [*units, *(1j * units)] if lossy.is_complex else units
    images = np.array([couple(at_threshold, unit).ravel() for unit in units])
    linear = np.hstack([images.real, images.imag]) if lossy.is_complex else images
    assert lossy.threshold > 1
    assert abs(np.linalg.eigvals(linear)).max() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("j1", "j2"), [(0.4, 0.3), (0.2, 0.25), (0.5, 0.05), (0.05, 0.4)])
def test_frustrated_threshold_is_the_papers(j1, j2):
    s1, s2 = j1 * (1 - j1), j2 * (1 - j2)
    if abs(s1 - s2) < 4 * s1 * s2:
        best = (s1 + s2 - 4 * s1 * s2) ** 2 / (4 * s1 * s2)
    else:
        best = 1 - 4 * min(s1, s2)
    for shape in ((50,), (50, 50)):
        machine = frustrated(shape, j1, j2, 1.02)
        threshold = 1 - len(shape) * math.log10(best) / 0.7
        assert machine.threshold == pytest.approx(threshold, rel=1e-12)
        assert machine.pump == pytest.approx(1.02 * threshold)
        assert frustrated(shape, j1, j2, 1.02, relative=False).pump == 1.02


def test_frustrated_spectrum_peaks_at_k_max():
    machine = frustrated(2**16, 0.4, 0.25, 1.02)
    power = abs(np.fft.rfft(grow(machine, seed=1).final)) ** 2
    s1, s2 = 0.4 * 0.6, 0.25 * 0.75
    centre = np.average(2 * np.pi * np.fft.rfftfreq(2**16), weights=power)
    assert centre == pytest.approx(math.acos((s1 - s2) / (4 * s1 * s2)), abs=0.01)


def test_swapping_j1_and_j2_staggers_the_field():
    a = np.random.default_rng(5).normal(0, 300, (12, 10))
    stagger = (-1.0) ** np.indices(a.shape).sum(axis=0)
    one = simulate(frustrated(a.shape, 0.4, 0.15, 1.1), 50, initial=a, noise=False)
    other = simulate(frustrated(a.shape, 0.15, 0.4, 1.1), 50, initial=a * stagger, noise=False)
    assert abs(one.final).max() > 100
    np.testing.assert_allclose(other.final * stagger, one.final, 0, 1e-8)
