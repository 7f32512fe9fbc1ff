"""Each flag takes effect, or a warning on standard error says that it does not."""

import numpy as np
import pde
import pytest

import cimpde
import discrete
from discrete import DelayLine, Machine

LINES = (DelayLine(0.3), DelayLine(0.2, delay=-1))
OWN_LINE = "simulate --shape 8 --delays reflectivity=0.3 --round-trips 3"
PLAIN = Machine(12, 1.3, gain_db=12, reflectivity=0.3, n_sat=1e5)


def stored(machine, out="run"):
    cimpde.save(discrete.simulate(machine, 60, seed=1), out)


def noisy_solution():
    field = pde.ScalarField(pde.CartesianGrid([(0, 32)], 64, periodic=True), 1.0)
    equation = cimpde.GinzburgLandau(noise=1e-4, seed=7)
    cimpde.save(cimpde.solve(field, 1, equation=equation), "noisy")


@pytest.mark.parametrize(
    ("earlier", "flags", "expected"),
    [
        (PLAIN, "", PLAIN),
        (PLAIN, "--pump 1.2", PLAIN.replace(pump=1.2)),
        (
            PLAIN,
            "--delays reflectivity=0.4",
            Machine(12, 1.3, gain_db=12, n_sat=1e5, delays=[DelayLine(0.4)]),
        ),
        (
            PLAIN,
            "--j1 0.4 --j2 0.3",
            discrete.frustrated(12, 0.4, 0.3, 1.3, relative=False, gain_db=12, n_sat=1e5),
        ),
        (Machine(12, 1.3, delays=LINES), "--gain-db 5", Machine(12, 1.3, delays=LINES, gain_db=5)),
        (Machine(12, 1.3, delays=LINES), "--reflectivity 0.2", Machine(12, 1.3, reflectivity=0.2)),
        (Machine(12, 1.3, quadratures=2), "--spins xy", Machine(12, 1.3, spins="xy")),
    ],
)
def test_a_run_to_start_from_gives_its_machine_and_flags_override_it(cli, earlier, flags, expected):
    stored(earlier)
    assert "Warning" not in cli(f"simulate --initial run {flags} --round-trips 3 --out b").stderr
    assert cimpde.load("b").machine == expected


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("simulate --initial run --round-trips 3 --no-noise --seed 2", "--seed has no effect"),
        ("simulate --initial run --round-trips 3 --seed 1", "repeats that run's noise"),
        ("simulate --initial run", "as long as growth from the vacuum"),
        ("simulate --initial ramp --round-trips 3", "schedule starts again"),
        ("simulate --shape 9 --shape 8 --round-trips 3", "--shape is given more than once"),
        ("simulate --shape 8x8 --delays reflectivity=0.3 --round-trips 3", "uncoupled along"),
        (f"{OWN_LINE} --reflectivity 0.2", "reflectivity=0.2 has no effect"),
        (f"{OWN_LINE} --reflectivity 0.5", "--reflectivity has no effect beside --delays"),
        ("lifetime wall-pair --size 3 --gain-db 12", "gain_db=12 has no effect"),
        ("speed drift --gain-db 7", "--gain-db has no effect without --pump"),
        ("solve run --t-end 0.1 --seed 2", "--seed has no effect"),
        ("solve ones.npy --spacing 0.5 --t-end 0.1 --seed 2", "--seed has no effect"),
        ("solve noisy --t-end 0.1 --no-noise --seed 2", "--seed has no effect"),
        ("solve noisy --t-end 0.1 --seed 7", "repeats that run's noise"),
        ("stats ones.npy --round-trips 100", "--round-trips changes no number"),
    ],
)
def test_a_flag_that_does_not_do_what_it_seems_to_is_reported(cli, line, warning):
    stored(Machine(60, 1.1))
    stored(Machine(60, discrete.Ramp(1.05, 1.1, 20)), "ramp")
    noisy_solution()
    np.save("ones.npy", np.ones(8))
    assert cli(line).stderr.count(warning) == 1


def test_a_run_without_noise_does_not_complain_of_a_seed_that_nobody_gave(cli):
    stored(PLAIN)
    assert "seed" not in cli("simulate --initial run --no-noise --round-trips 3").stderr


def test_a_seed_that_takes_effect_is_not_reported(cli):
    cli("simulate --shape 60 --out run")
    noisy_solution()
    for line in (
        "simulate --shape 9 --round-trips 3 --no-noise",  # It draws the vacuum to start from.
        "solve run --t-end 0.1 --noise",
        "solve noisy --t-end 0.1",
    ):
        assert "--seed" not in cli(f"{line} --seed 2").stderr


def test_a_stored_solution_stays_corrected_and_says_so(cli):
    cli("simulate --shape 60 --out run")
    cli("solve run --t-end 0.1 --corrected --out a")
    assert "no effect" not in cli("solve a --t-end 0.1 --corrected").stderr
    assert "--no-corrected has no effect" in cli("solve a --t-end 0.1 --no-corrected").stderr


def test_going_on_from_a_noisy_solution_draws_fresh_noise(cli):
    noisy_solution()
    for out, flags in {"a": "", "b": "--noise", "c": "--seed 8", "d": "--seed 8"}.items():
        cli(f"solve noisy --t-end 1 {flags} --out {out}")
    a, b, c, d = (cimpde.load(out) for out in "abcd")
    assert len({7, a.equation.seed, b.equation.seed}) == 3
    assert a.equation.noise == b.equation.noise == 1e-4
    assert not np.array_equal(a.final.data, b.final.data)
    np.testing.assert_array_equal(c.final.data, d.final.data)


def test_the_growth_rate_sets_the_saturated_amplitude(cli):
    np.save("ones.npy", np.ones(8))
    cli("solve ones.npy --spacing 0.3 --growth-rate 2 --t-end 5 --out a")
    np.testing.assert_allclose(cimpde.load("a").final.data, 2**0.5, rtol=1e-3)


def test_a_3d_solution_is_solved_on_with_a_boundary_for_each_axis(cli):
    grid = pde.CartesianGrid([(0, 2), (0, 2), (0, 9)], (4, 4, 72), periodic=[True, True, False])
    cimpde.save(cimpde.solve(pde.ScalarField(grid, 1.0), 0.1), "box")
    cli("solve box --t-end 6 --bc periodic,periodic,0 --out a")
    z = grid.axes_coords[2]
    profile = cimpde.load("a").final.data[0, 0]
    np.testing.assert_allclose(profile, np.tanh(z) * np.tanh(9 - z), atol=2e-3)
