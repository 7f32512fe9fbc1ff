import pytest
import xarray as xr

import cimpde

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("function", [cimpde.lifetime, cimpde.speed])
@pytest.mark.parametrize(("name", "value"), [("gain_db", 12), ("reflectivity", 0.3), ("budget", 9)])
def test_arguments_of_the_machine_need_a_pump(function, name, value):
    with pytest.warns(UserWarning, match=f"{name}={value} has no effect without a pump"):
        function("wall-pair", 30, **{name: value})


def test_the_drift_uses_the_reflectivity_without_a_pump_but_not_the_gain():
    given = xr.DataArray([0.2, 0.3], dims="r")
    assert cimpde.speed("drift", reflectivity=given).theory.tolist() == [0.2, 0.3]
    with pytest.warns(UserWarning, match="gain_db=12"):
        cimpde.speed("drift", gain_db=12)


def test_with_a_pump_they_take_effect():
    result = cimpde.lifetime("wall-pair", 30, pump=1.1, gain_db=3.5, reflectivity=0.3)
    assert result.setting.tau == pytest.approx(2 * 12.408, rel=1e-4)
    assert result.setting.l**2 == pytest.approx(0.21 * result.setting.tau)
