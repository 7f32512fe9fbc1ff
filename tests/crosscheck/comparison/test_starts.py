import numpy as np
import pytest
import xarray as xr

import cimpde
from cimpde import compare, states
from discrete import DelayLine, Machine, grow, simulate

RING = Machine(80, 1.05)
STREAM = Machine((12, 10), 1.1, spins="xy", boundary="delay-line")


def test_a_prepared_pair_of_walls_lives_as_long_as_on_the_machine_alone():
    pair = states.wall_pair(cimpde.site_grid(RING), 3)
    result = compare(RING, 400, initial=pair, noise=False, frames=201)
    alone = simulate(RING, 400, initial=cimpde.prepare(RING, pair), noise=False, save_at=1)
    last = alone.times[np.ptp(np.sign(alone.frames), axis=1) > 0][-1]
    assert result.events["discrete"].times == pytest.approx([last + 0.5], abs=2)
    assert np.array_equal(result.run.final, alone.final)
    assert (result.times[0], result.run.noise, result.run.from_vacuum) == (0, False, False)
    assert abs(result.lags["corrected"][0]) < abs(result.lags["continuum"][0]) / 3
    assert "given field" in str(result)
    assert "without noise" in str(result)


def test_without_noise_the_corrected_equation_is_of_second_order():
    errors = []
    for excess in (0.08, 0.02):
        machine = Machine(round(20 / excess**0.5), 1 + excess, n_sat=1e4)
        pair = states.wall_pair(cimpde.site_grid(machine), 5)
        end = round(4 * cimpde.scales(machine).tau)
        result = compare(machine, end, initial=pair, noise=False, tol=1e-7, spacing=0.25, frames=2)
        errors.append([result.errors[model][-1] for model in ("continuum", "corrected")])
    assert np.log(np.divide(*errors)) / np.log(4) == pytest.approx([1, 2], abs=0.2)


def test_the_vacuum_grows_without_later_noise_as_in_simulate():
    result = compare(RING, 300, seed=4, noise=False, frames=2)
    assert np.array_equal(result.run.final, simulate(RING, 300, seed=4, noise=False).final)


def test_a_comparison_goes_on_from_a_run_as_if_it_had_grown_it():
    result = compare(STREAM, 120, initial=grow(STREAM, seed=5), frames=3)
    plain = compare(STREAM, 120, seed=5, frames=3)
    assert result.summary() == plain.summary()
    assert result.run.from_vacuum


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_file_holds_the_initial_state_whatever_becomes_of_the_array(dtype, tmp_path):
    pulses = grow(STREAM, seed=1).final
    options = {"initial": pulses, "seed": 2, "handoff_at": 3, "dtype": dtype}
    longer = compare(STREAM, 23, frames=3, **options)
    short = compare(STREAM, 13, frames=2, **options)
    cimpde.record(compare, STREAM, 13, frames=2, out=tmp_path / "recorded", **options)
    pulses[:] = 0
    cimpde.save(short, tmp_path / "saved")
    for name in ("recorded", "saved"):
        resumed = cimpde.resume(tmp_path / name, round_trips=23)
        assert resumed.plan == longer.plan
        assert np.array_equal(resumed.final["discrete"], longer.final["discrete"])
        with xr.open_dataset(tmp_path / name / "run.nc") as stored:
            assert stored.attrs["cimpde_format"] == 3


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"initial": np.ones(7)}, ValueError, "one value for each pulse"),
        ({"initial": "wall-pair"}, TypeError, "site_grid"),
        ({"initial": states.wall_pair(cimpde.site_grid(Machine(90, 1.05)), 3)}, ValueError, "box"),
        ({"initial": 1j * states.wall_pair(cimpde.site_grid(RING), 3)}, ValueError, "XY spins"),
        ({"initial": simulate(RING, 9, seed=1), "handoff_at": 5}, ValueError, "at least 9"),
        ({"noise": 0.1}, TypeError, "True or False"),
        ({"round_trips": 10**11, "frames": 10**11}, ValueError, "frames"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        compare(RING, **options)


def test_the_command_starts_from_a_file_and_has_three_axes(cli):
    cli("simulate --shape 6x5x7 --pump 1.2 --seed 1 --out grown")
    run = cimpde.load("grown")
    summary = cli("compare --initial grown --no-noise --round-trips 9 --frames 2 --out a --json")
    direct = compare(run.machine, 9, initial=run.final, noise=False, frames=2).summary()
    assert (summary["corrected"], summary["shape"]) == (direct["corrected"], [6, 5, 7])
    line = "compare --initial grown --no-noise --round-trips 2 --seed 3 --out b"
    assert "no effect" in cli(line).stderr


def test_a_ball_shrinks_alike_in_all_models_and_in_a_file(tmp_path):
    machine = Machine((22, 24, 26), 1.1)
    grid, width = cimpde.site_grid(machine), cimpde.scales(machine).l
    ball = states.disc(grid, 4)
    result = cimpde.record(compare, machine, 24, initial=ball, noise=False, frames=3, out=tmp_path)
    areas = result.measures
    assert (result.measure, result.summary()["discrete"]["annihilations"]) == ("wall_area", None)
    assert areas["discrete"][0] == pytest.approx(4 * np.pi * (4 * width) ** 2, rel=0.01)
    assert areas["corrected"] == pytest.approx(areas["discrete"], rel=0.005)
    assert areas["discrete"][-1] < 0.8 * areas["discrete"][0]
    assert cimpde.load(tmp_path).summary() == result.summary()
    assert "wall area" in {ax.get_ylabel()[:9] for ax in cimpde.plot(result).axes}


def test_the_vortex_lines_of_a_twisted_volume_are_as_long_in_all_models():
    delays = [DelayLine(0.5, phase=0.3 * axis, axis=axis) for axis in range(3)]
    result = compare(Machine((20, 18, 16), 1.2, spins="xy", delays=delays), 70, seed=1, frames=2)
    assert result.measure == "line_length"
    assert result.measures["discrete"][-1] > 30
    assert result.measures["corrected"] == pytest.approx(result.measures["discrete"], rel=0.02)
    assert "line length" in {ax.get_ylabel()[:11] for ax in cimpde.plot(result).axes}


def test_an_odd_antiferromagnet_with_three_axes_has_one_wall():
    delays = [DelayLine(0.5, phase=np.pi * (axis == 2), axis=axis) for axis in range(3)]
    result = compare(Machine((6, 7, 15), 1.1, delays=delays), 300, seed=1, frames=2)
    assert [areas[-1] for areas in result.measures.values()] == pytest.approx([42] * 3, rel=0.01)
