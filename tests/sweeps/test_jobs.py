import numpy as np
import pde
import pytest

import cimpde
import discrete
from discrete.support.checks import ValidityWarning


def test_one_worker_two_workers_and_dask_agree_after_a_threaded_solve(cluster, monkeypatch):
    monkeypatch.setenv("CIMPDE_THREADS", "2")
    grid = pde.CartesianGrid([(0, 128)] * 2, 512, periodic=True)
    cimpde.solve(cimpde.states.disc(grid, 20), 0.05)

    def run(**where):
        parameters = {"shape": [40, (8, 6)], "pump": [1.1, 1.2], "round_trips": 150}
        return cimpde.sweep("simulate", parameters, seeds=3, seed=1, **where)

    cluster.scale(1)
    sweep = run(workers=1)
    assert sweep.finished.all()
    assert run(workers=2).to_dataset().identical(sweep.to_dataset())
    assert run(scheduler=cluster.address).to_dataset().identical(sweep.to_dataset())

    by_hand = discrete.simulate(discrete.Machine((8, 6), 1.1), 150, seed=sweep.seeds[1, 0, 2])
    for name, estimate in cimpde.stats(by_hand).scalars.items():
        np.testing.assert_equal(sweep.values[name][1, 0, 2], estimate.value)


@pytest.mark.usefixtures("in_process")
class TestInProcess:
    @pytest.mark.parametrize(("spins", "shape"), [("ising", 24), ("xy", 120)])
    def test_means_of_simulate_are_the_statistics_of_the_ensemble(self, spins, shape):
        parameters = {"shape": shape, "pump": 1.1, "spins": spins}
        sweep = cimpde.sweep("simulate", parameters, seeds=20, seed=1)
        machine = discrete.Machine(**parameters)
        ensemble = cimpde.stats(discrete.grow(machine, seed=seed) for seed in sweep.seeds)
        means = {name: float(mean) for name, mean in sweep.mean.items()}
        if spins == "xy":
            means["winding_rms"] = means["winding_squared"] ** 0.5
        defects = "winding_rms" if spins == "xy" else "defect_density"
        for name in (defects, "success_probability", "energy", "power"):
            assert means[name] == pytest.approx(ensemble[name].value, rel=1e-12)
        assert sweep.to_dataset().power_standard_error.units == "photon"

    def test_compare(self):
        parameters = {"shape": 120, "pump": 1.1, "round_trips": 140, "frames": 3}
        sweep = cimpde.sweep("compare", parameters, seed=1)
        machine = discrete.Machine(120, 1.1)
        summary = cimpde.compare(machine, 140, frames=3, seed=sweep.seeds[0]).summary()
        assert sweep.mean["discrete_walls"] == summary["discrete"]["walls"]
        assert sweep.mean["corrected_relative_error"] == summary["corrected"]["relative_error"]

    def test_solve_saturates_at_the_growth_rate_and_gives_each_member_its_own_noise(self):
        field = pde.ScalarField(pde.CartesianGrid([(0, 16)], 32, periodic=True), 1.0)
        parameters = {"field": field, "t_end": 8, "growth_rate": [1, 2], "noise": [0, 1e-4]}
        sweep = cimpde.sweep("solve", parameters, seeds=2, seed=1)
        np.testing.assert_allclose(sweep.mean["power"][:, 0], [1, 2], rtol=1e-3)
        assert (sweep.standard_error["power"] > 0).tolist() == [[False, True]] * 2

    def test_lifetime_says_why_a_model_has_no_number(self):
        parameters = {"kind": "wall-pair", "size": 4, "pump": 1.1, "budget": [1e9, 1]}
        with pytest.warns(ValidityWarning, match="budget=1, .*discrete gives no number: over"):
            sweep = cimpde.sweep("lifetime", parameters)
        np.testing.assert_allclose(sweep.mean["discrete"], [69.03, np.nan], rtol=1e-3)
        np.testing.assert_allclose(sweep.mean["theory"], np.exp(8) / 48)

    def test_speed(self):
        sweep = cimpde.sweep("speed", {"kind": "wall-pair", "size": [3, 4]})
        np.testing.assert_allclose(sweep.mean["theory"], 1.5 / np.cosh([1.5, 2]) ** 4)
        assert sweep.mean["continuum"][1] == cimpde.speed("wall-pair", 4).continuum[0]
        drift = cimpde.sweep("speed", {"kind": "drift", "reflectivity": [0.3, 0.5]})
        assert drift.mean["theory"].tolist() == [0.3, 0.5]
        assert drift.units["theory"] != sweep.units["theory"]

    def test_resume_needs_the_folder_alone(self, tmp_path):
        pumps = [np.float64(1.2), discrete.Ramp(1.0, 1.3, 50), np.linspace(1.1, 1.2, 16)]
        delays = (discrete.DelayLine(0.4), discrete.DelayLine(0.1, delay=2))
        parameters = {"pump": pumps, "shape": (16,), "delays": delays, "round_trips": 120}

        def interrupt(fraction):
            if fraction:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            cimpde.sweep("simulate", parameters, seeds=2, seed=1, out=tmp_path, progress=interrupt)
        assert cimpde.load(tmp_path).finished.sum() == 1
        unbroken = cimpde.sweep("simulate", parameters, seeds=2, seed=1)
        assert cimpde.resume(tmp_path).to_dataset().identical(unbroken.to_dataset())
        assert cimpde.load(tmp_path).finished.all()

    @pytest.mark.parametrize(
        ("job", "parameters", "message"),
        [
            ("simulat", {}, "Did you mean 'simulate'"),
            ("simulate", {"shape": 9, "pumps": [1.1]}, "Did you mean 'pump'"),
            ("compare", {"shape": 9, "pump": 1.1, "handof_at": 1}, "Did you mean 'handoff_at'"),
            ("lifetime", {"kind": "disc", "size": 4, "gain": 7}, "Did you mean 'gain_db'"),
            ("simulate", {"pump": [1.1]}, "needs a value for shape"),
            ("simulate", {"shape": 9, "pump": [1.1, -1]}, "^pump must be at least 0"),
            ("simulate", {"shape": 9, "pump": 1.1, "dtype": "int"}, "dtype must be one of"),
        ],
    )
    def test_bad_input(self, job, parameters, message):
        with pytest.raises(ValueError, match=message):
            cimpde.sweep(job, parameters)
