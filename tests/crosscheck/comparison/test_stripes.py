import numpy as np
import pytest
import xarray as xr

import cimpde
from cimpde.bridge.lattice import Lattice
from cimpde.crosscheck.comparison.frames import orientation
from discrete import DelayLine, Machine, frustrated, simulate

CHAIN = frustrated(1500, 0.3, 0.2, 1.02, n_sat=1e8)
LATTICE = frustrated((24, 20), 0.4, 0.2, 1.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_saturated_stripes_along_a_diagonal_have_the_orientation_one(sign):
    i, j = np.indices(LATTICE.shape)
    pulses = 2 / np.sqrt(3) * np.cos(2 * np.pi * (4 * i / 24 + sign * 3 * j / 20))
    found = orientation(Lattice.of(LATTICE), cimpde.scales(LATTICE).a0 * pulses, (24, 20), 7)
    assert found == pytest.approx(sign)


@pytest.fixture(scope="module")
def chain():
    return cimpde.compare(CHAIN, 480, seed=1, handoff_at=240, frames=25)


def test_all_models_of_a_chain_have_the_same_winding_and_phase_slips(chain):
    summary, windings = chain.summary(), chain.measures
    assert (chain.measure, chain.missing) == ("winding", {})
    assert summary["corrected"]["relative_error"] < summary["continuum"]["relative_error"] / 3
    slips = summary["discrete"]["phase_slips"]
    assert slips >= np.abs(np.diff(windings["discrete"])).sum() > 0
    assert (slips + windings["discrete"][-1] - windings["discrete"][0]) % 2 == 0
    assert windings["corrected"][-1] == windings["discrete"][-1]
    assert summary["corrected"]["matched"] >= 0.8 * slips
    assert "last phase slips" in str(chain)


def test_the_figure_of_a_chain_has_the_envelope_a_close_up_and_the_spectrum(chain):
    panels = {ax.get_xlabel(): ax for ax in cimpde.plot(chain).axes}
    assert panels["pulse"].lines[0].get_ydata() == pytest.approx(
        chain.final["discrete"][:40] / chain.scales.a0
    )
    k, power = panels["k (1/site)"].lines[1].get_data()
    assert abs(k[power.argmax()]) == pytest.approx(1.19, abs=0.15)
    assert any("envelope |A|" in ax.get_ylabel() for ax in panels["pulse"].figure.axes)


def test_the_figure_of_a_run_has_an_envelope_that_stands_still():
    machine, waves = frustrated(132, 0.3, 0.2, 1.02), 2 * np.pi * 25 * np.arange(132) / 132
    run = simulate(machine, 40, initial=540 * np.cos(waves + 1), noise=False, save_at=10)
    history, _, modulus, close, _ = cimpde.plot(run).axes
    assert np.asarray(history.images[0].get_array()) == pytest.approx(1, abs=0.1)
    assert modulus.lines[0].get_ydata() == pytest.approx(540, rel=0.02)
    assert close.lines[0].get_ydata() == pytest.approx(run.final[:40])


@pytest.mark.parametrize(
    "machine", [frustrated((40, 36), 0.3, 0.2, 1.01), frustrated(300, 0.3, 0.2, 1.01, spins="xy")]
)
def test_stripes_in_two_orientations_have_a_pair_of_envelopes_as_their_continuum(machine):
    end = round(machine.saturation_time + 4 * cimpde.scales(machine).tau)
    result = cimpde.compare(machine, end, seed=1, frames=3, noise=False)
    assert result.missing == {}
    assert result.errors["corrected"][-1] < 0.01 < result.errors["continuum"][-1] < 0.1
    assert result.measures["corrected"] == pytest.approx(result.measures["discrete"], rel=0.02)
    assert result.measures["continuum"] == pytest.approx(result.measures["discrete"], rel=0.1)


def test_a_lattice_of_locked_stripes_has_no_envelope_equation_and_says_so():
    result = cimpde.compare(frustrated((24, 20), 0.3, 0.3, 1.02), 300, seed=1, frames=3)
    assert np.isnan(result.errors["continuum"]).all()
    assert "lock to the lattice" in result.summary()["missing"]["continuum"]
    assert "lock to the lattice" in str(result)
    assert any("lock to the" in text.get_text() for text in cimpde.plot(result).texts)


def test_the_noise_in_the_dark_around_a_pumped_disc_holds_no_vortices():
    i, j = np.indices((64, 64)) - 31.5
    pump = 1 + 0.1 * np.tanh((18 - np.hypot(i, j)) / 6)
    lines = [DelayLine(0.3, delay=delay, axis=axis) for axis in (0, 1) for delay in (1, -1)]
    result = cimpde.compare(
        Machine((64, 64), pump, spins="xy", delays=lines), 400, seed=1, frames=2
    )
    assert result.measures["discrete"][-1] == result.measures["corrected"][-1] <= 2


@pytest.mark.parametrize(
    "machine", [frustrated(61, 0.2, 0.3, 1.02), frustrated((13, 12), 0.1, 0.4, 1.02), LATTICE]
)
def test_a_recorded_comparison_resumes_bit_for_bit(tmp_path, machine):
    start = round(machine.saturation_time)
    cimpde.record(cimpde.compare, machine, start + 10, seed=1, frames=2, out=tmp_path / "a")
    cimpde.resume(tmp_path / "a", round_trips=start + 20)
    resumed = cimpde.load(tmp_path / "a")
    whole = cimpde.compare(machine, start + 20, seed=1, frames=3)
    assert resumed.summary() == whole.summary()
    assert np.array_equal(resumed.final["corrected"], whole.final["corrected"])
    with xr.open_dataset(tmp_path / "a" / "run.nc") as stored:
        assert stored.attrs["cimpde_format"] == (3 if machine is LATTICE else 2)


def test_commands_compare_sweep_and_solve_a_frustrated_machine(cli):
    machine = "--shape 40 --pump 1.02 --j1 0.3 --seed 1"
    summary = cli(f"compare {machine} --j2 0.3 --round-trips 320 --frames 2 --out a --json")
    assert summary["corrected"]["relative_error"] < 0.01
    assert "lock" in summary["missing"]["continuum"]
    assert "--corrected" in cli("solve a --t-end 0.1 --out b", code=2).stderr
    cli("solve a --t-end 0.1 --corrected --out c")
    field = cimpde.handoff(cimpde.load("a").run, corrected=True)
    assert cimpde.load("c").fields[0].data == pytest.approx(field.data)
    cli(f"sweep compare {machine} --j2 0.2,0.3 --round-trips 320 --frames 2 --workers 1 --out d")
    errors = cimpde.load("d").values
    assert np.isnan(errors["continuum_relative_error"][:, 0]).tolist() == [False, True]
    assert (errors["corrected_relative_error"] < 0.01).all()


def test_the_command_solves_the_envelopes_of_a_lattice(cli):
    cli("simulate --shape 24x20 --pump 1.01 --j1 0.3 --j2 0.2 --seed 1 --out run")
    cli("solve run --t-end 1 --out solved")
    assert "Leave out --bc" in cli("solve run --t-end 1 --bc no-flux --out open", code=2).stderr
    run = cimpde.load("run")
    equation = cimpde.continuum_equation(run.machine)
    direct = cimpde.solve(cimpde.handoff(run, envelopes=True), 1, equation=equation).final
    assert cimpde.load("solved").final.data == pytest.approx(direct.data, abs=1e-3)


@pytest.mark.parametrize("shape", [(41,), (21, 16), (21, 17)])
def test_no_false_wall_appears_at_the_seam_of_an_odd_antiferromagnet(shape):
    delays = [DelayLine(0.5, phase=np.pi, axis=axis) for axis in range(len(shape))]
    result = cimpde.compare(Machine(shape, 1.1, delays=delays), 900, seed=1, frames=9)
    last = [measures[-1] for measures in result.measures.values()]
    assert last == pytest.approx([last[0]] * 3, rel=0.01)
    if len(shape) == 1:
        assert last[0] == len(cimpde.find_walls(result.run))
    else:  # One straight wall is left. It runs along the even axis, or else along a diagonal.
        assert last[0] == pytest.approx(np.hypot(*shape) if shape[1] % 2 else shape[1], rel=0.01)
