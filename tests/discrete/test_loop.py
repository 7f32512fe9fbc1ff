import subprocess
import sys

import numpy as np
import pytest

from discrete import DelayLine, Machine, Ramp, simulate
from discrete.kernels import loop
from discrete.support.random_numbers import key_of
from discrete.twin import Twin


def strong_field(machine):
    real, imag = np.random.default_rng(1).normal(0, machine.b0 / 2, (2, *machine.shape))
    return real + 1j * imag if machine.is_complex else real


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_compiled_round_trips_are_those_of_the_twin(machine, dtype, noise):
    start = simulate(machine, 0, seed=5, initial=strong_field(machine), noise=noise, dtype=dtype)
    run = simulate(machine, 6, initial=start)
    twin = Twin(machine, key_of(5) if noise else None)
    field, in_flight = twin.advance((start.final.ravel(), start.in_flight), 0, 6)
    tolerance = machine.b0 * (5e-6 if dtype == "float32" else 1e-12) + 1e-5 * noise
    assert run.final.dtype == field.dtype
    assert run.final.real.dtype == dtype
    np.testing.assert_allclose(run.final.ravel(), field, 0, tolerance)
    if in_flight is not None:
        np.testing.assert_allclose(run.in_flight, in_flight, 0, tolerance)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_run_in_pieces_is_bit_for_bit_the_unbroken_run(machine, dtype):
    whole = simulate(machine, 150, seed=2, dtype=dtype)
    piece = simulate(machine, 0, seed=2, dtype=dtype)
    for stop in (1, 2, 37, 37, 150):
        piece = simulate(machine, stop, initial=piece)
    assert piece.final.tobytes() == whole.final.tobytes()
    assert not np.array_equal(simulate(machine, 150, seed=3, dtype=dtype).final, whole.final)


def test_both_precisions_see_the_same_noise():
    single, double = (
        simulate(Machine((30, 30), 1.1), 200, seed=1, dtype=dtype).final
        for dtype in ("float32", "float64")
    )
    assert np.linalg.norm(single - double) < 1e-4 * np.linalg.norm(double)


def large_machines():
    rng = np.random.default_rng(2)
    shape = (611, 37)
    lines = [
        DelayLine(rng.random(shape), delay=2, phase=rng.random(shape)),
        DelayLine(0.3, delay=-1),
        DelayLine(0.5, delay=-3, axis=1),
    ]
    return [
        Machine(9001, 1.4),
        Machine(shape, 1.4),
        Machine(shape, Ramp(1, 1 + rng.random(shape), 30), spins="xy", delays=lines),
        Machine(shape, 1.4, delays=[DelayLine(0.5, axis=1)]),
        Machine(9001, 1.4, injection=Ramp(-20, 20, 50)),
        Machine(shape, 1.4, spins="xy", injection=30 * np.exp(7j * rng.random(shape))),
        Machine((151, 5, 7), 1.4),
        Machine(2500, 1.4, spins="xy-singly-resonant"),
    ]


@pytest.mark.parametrize("large", large_machines())
@pytest.mark.parametrize(("threads", "window"), [(2, 2**17), (5, 2**17), (1, 500)])
def test_threads_and_windows_change_no_bit(large, threads, window, monkeypatch):
    options = {"seed": 4, "dtype": "float32", "initial": 3 * strong_field(large)}
    monkeypatch.setenv("CIMPDE_THREADS", "1")
    alone = simulate(large, 60, **options).final
    monkeypatch.setenv("CIMPDE_THREADS", str(threads))
    monkeypatch.setattr(loop, "THREAD_COST", 100)
    monkeypatch.setattr(loop, "BLOCK", 0)  # as a cost only
    monkeypatch.setattr(loop, "WINDOW", window)
    monkeypatch.setattr(loop, "MARGINS", 48)
    assert len(loop.CompiledLoop(large, None, alone.dtype).windows) > 1
    assert simulate(large, 60, **options).final.tobytes() == alone.tobytes()


@pytest.mark.parametrize("options", [{"spins": "xy-singly-resonant"}, {"quadratures": 2}])
def test_threads_change_no_bit_of_three_waves_in_double_precision(options, monkeypatch):
    machine = Machine(2503, np.random.default_rng(3).exponential(1.5, 2503), **options)
    monkeypatch.setattr(loop, "THREAD_COST", 100)
    monkeypatch.setattr(loop, "BLOCK", 0)  # as a cost only
    finals = set()
    for threads in (1, 3):
        monkeypatch.setenv("CIMPDE_THREADS", str(threads))
        assert loop.CompiledLoop(machine, None, np.dtype(complex)).threads == threads
        finals.add(simulate(machine, 20, seed=4, initial=strong_field(machine)).final.tobytes())
    assert len(finals) == 1


def test_another_process_gives_the_same_run_and_imports_numba_late():
    here = simulate(Machine(50, 1.2), 100, seed=9).final
    script = (
        "import sys, discrete; assert 'numba' not in sys.modules;"
        "print(discrete.simulate(discrete.Machine(50, 1.2), 100, seed=9).final.tobytes().hex())"
    )
    there = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert there.stdout.decode().strip() == here.tobytes().hex()
