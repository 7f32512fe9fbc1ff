import numpy as np
import pde
import pytest
from scipy.interpolate import CubicSpline

from cimpde import PDE, Equation, GinzburgLandau, ValidityWarning, branch, stability

FOLD = 2 / 3**1.5


def kinds(result):
    return [each.kind for each in result.bifurcations]


def values(result):
    return [each.value for each in result.bifurcations]


@pytest.mark.parametrize(("x", "t", "a"), [(1, 1, 1), (1e-6, 1e9, 1e-7), (1e5, 1e-8, 1e6)])
def test_the_uniform_state_has_two_folds_in_any_units(box, x, t, a):
    equation = GinzburgLandau(growth_rate=1 / t, saturation=1 / t / a**2, diffusion=0.5 * x**2 / t)
    done = []
    start = box(lambda r: a + 0 * r, 2 * x, 8)
    result = branch(start, "bias", (-a / t, a / t), equation=equation, progress=done.append)
    assert kinds(result) == ["fold"] * 2 and done == sorted(done) and done[-1] == 1
    assert np.multiply(values(result), t / a) == pytest.approx([FOLD, -FOLD], abs=1e-8)
    means, h = result.means / a, result.values * t / a
    assert means**3 - means == pytest.approx(h, abs=1e-9) and (h[0], h[-1]) == pytest.approx(
        (-1, 1)
    )
    assert list(result.unstable) == list(3 * means**2 < 1 - 1e-5)
    exact = 2 * ((1 - means**2) ** 2 / 4 - h * means)
    assert result.energies * t / (x * a**2) == pytest.approx(exact, abs=1e-8)


def test_a_wall_depins_from_a_dip(box):
    dip = GinzburgLandau(growth_rate="1 - 0.5 * exp(-x**2)")
    result = branch(box(np.tanh, 24, 144), "bias", (0, 0.1), equation=dip, steps=25)
    (fold,) = result.bifurcations
    assert fold.kind == "fold" and fold.value == pytest.approx(0.0789133, abs=1e-7)
    zero = CubicSpline(fold.field.grid.axes_coords[0], fold.field.data).roots(extrapolate=False)
    assert zero == pytest.approx([-1.0931], abs=1e-4)
    assert stability(fold.state, count=1).rates[0] == pytest.approx(0, abs=1e-5)
    assert "taken its 25 steps" in repr(result) and len(result.values) == 27


def test_an_ising_wall_branches_into_bloch_walls_and_back(box):
    ising = branch(box(np.tanh, 26, 151), "parametric", (0.15, 0.5), start=0.45)
    assert kinds(ising) == ["branch point"] and values(ising) == pytest.approx([1 / 3], abs=3e-7)
    assert list(ising.unstable) == list(ising.values < 0.3333)
    bloch = branch(ising.bifurcations[0], "parametric", (0.15, 0.5))
    middle = np.array([field.data[75].imag for field in bloch.fields])
    assert middle**2 == pytest.approx(1 - 3 * bloch.values, abs=1e-5)
    assert middle[0] * middle[-1] == pytest.approx(-0.55, abs=1e-5) and not bloch.unstable.any()
    through = branch(bloch.fields[3], "parametric", (0.15, 0.5), start=bloch.values[3])
    assert kinds(through) == ["branch point"] and values(through) == pytest.approx(
        [1 / 3], abs=3e-7
    )
    again = branch(through.bifurcations[0], "parametric", (0.3, 0.36))
    assert sorted(again.values[[0, -1]]) == [0.3, 0.36]


def test_the_eckhaus_crossings_are_double_and_the_zero_modes_are_none(box):
    q = np.pi / 10
    result = branch(box(lambda x: np.exp(2j * q * x), 20, 64, True), "growth_rate", (0.45, 1))
    exact = [1.5 * (2 * q) ** 2 - (n * q) ** 2 / 4 for n in (2, 1)]
    assert kinds(result) == ["branch point"] * 2 and values(result) == pytest.approx(
        exact, abs=1e-7
    )
    assert list(dict.fromkeys(result.unstable)) == [4, 2, 0]
    saddles = branch(result.bifurcations[1], "growth_rate", (0.45, 1))
    assert saddles.energies[-1] - result.energies[-1] == pytest.approx(0.0434388, abs=1e-6)
    assert saddles.unstable[-1] == 1


@pytest.mark.filterwarnings("ignore:The start had")
def test_localised_states_snake(box):
    equation = Equation([-0.67, 2, -1], {}, symbol="-(1 - k**2)**2")
    guess = box(lambda x: 1.2 * np.cos(x) * (np.tanh(x + 14) - np.tanh(x - 14)) / 2, 64, 160, True)
    result = branch(guess, "growth_rate", (-0.8, -0.55), equation=equation, steps=50)
    folds = sorted(each.value for each in result.bifurcations if each.kind == "fold")
    assert folds == pytest.approx([-0.7127, -0.6268], abs=1e-4)
    assert kinds(result).count("branch point") == 2  # Asymmetric states leave beside each fold.


def test_the_brusselator_has_a_hopf_point():
    rhs = {"u": "1 - (B + 1)*u + u**2*v + laplace(u)", "v": "B*u - u**2*v + laplace(v)"}
    start = pde.FieldCollection([pde.ScalarField(pde.UnitGrid([4]), 1.0) for _ in rhs])
    result = branch(start, "B", (0.5, 2.5), equation=PDE(rhs, consts={"B": 1}))
    (hopf,) = result.bifurcations
    assert (hopf.kind, hopf.value, hopf.frequency) == ("Hopf", pytest.approx(2), pytest.approx(1))
    assert hopf.field["v"].data == pytest.approx(2) and set(result.unstable) == {0, 2}
    assert np.isnan(result.energies).all()


def test_a_zero_field_branches_at_each_wave(box):
    zero = branch(box(lambda x: 0 * x, 10, 32, True), "growth_rate", (-1, 0.5), start=-0.5)
    assert values(zero) == pytest.approx([0, (np.pi / 5) ** 2 / 2], abs=1e-7)
    uniform = branch(zero.bifurcations[0], "growth_rate", (-1, 0.5))
    assert uniform.means**2 == pytest.approx(uniform.values, abs=1e-7) and uniform.values[0] == 0.5


def test_a_transcritical_point_leads_onto_the_slanted_branch(box):
    logistic = PDE({"a": "r*a - a**2 + laplace(a)"}, consts={"r": -1})
    (point,) = branch(box(lambda x: 0 * x, 1, 4), "r", (-1, 1), equation=logistic).bifurcations
    other = branch(point, "r", (-1, 1))
    assert other.means == pytest.approx(other.values, abs=1e-7) and np.ptp(other.values) == 2


def test_a_closed_branch_ends_where_it_began(box):
    circle = PDE({"a": "1 - a**2 - r**2 + laplace(a)"}, consts={"r": 0.3})
    result = branch(box(lambda x: 1 + 0 * x, 1, 4), "r", (-2, 2), equation=circle)
    assert sorted(values(result)) == pytest.approx([-1, 1]) and "closes" in repr(result)
    assert result.values[0] == result.values[-1]


def test_a_travelling_wall_has_its_speed_and_a_standing_one_says_so(box):
    result = branch(box(np.tanh, 30, 120), "bias", (0, 0.3), moving=True)
    middle = [np.sort(np.roots([1, 0, -1, -h]).real)[1] for h in result.values]
    assert result.velocities == pytest.approx(1.5 * np.array(middle), abs=1e-6)
    assert not result.bifurcations and not result.unstable.any()
    with pytest.warns(ValidityWarning, match="moving=True"):
        assert branch(box(np.tanh, 30, 120), "bias", (0, 0.3)).values.max() < 1e-3


def test_a_turning_state_has_its_frequency_against_the_twist(box):
    equation = GinzburgLandau(diffusion=0.5 + 0.3j, saturation=1 + 0.4j)
    result = branch(
        box(lambda x: 1 + 0j * x, 4, 16, True), "twist", (0, 1), equation=equation, moving=True
    )
    k = result.values / 4
    turning = result.frequencies + k * result.velocities
    assert turning == pytest.approx(0.3 * k**2 + 0.4 * (1 - k**2 / 2), abs=1e-8) and k[-1] == 0.25


def test_a_branch_ends_where_its_equation_does(box):
    limited = Equation([1, -1], {2: 0.5}, max_amplitude=1.2)
    with pytest.warns(ValidityWarning, match="outgrows the amplitude 1.2"):
        result = branch(box(lambda x: 1 + 0 * x, 2, 4), "bias", (0, 1), equation=limited)
    assert 1.15 < result.means.max() <= 1.2


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("bais", (0, 1)), {}, "Did you mean 'bias'"),
        (("bias", (1, 2)), {}, "start must be at least 1"),
        (("bias", (1, 1)), {}, "differ"),
        (("bias", 1), {}, "two numbers"),
        ((GinzburgLandau, (0, 1)), {}, "start"),
        ((lambda h: None, (0, 1)), {"start": 0}, "equation must be"),
        ((lambda h: None, (0, 1)), {"equation": GinzburgLandau()}, "leave out equation"),
        (("bias", (0, 1)), {"equation": GinzburgLandau(bias="x"), "start": 0}, "as a function"),
        (("saturation", (0, 2)), {"equation": GinzburgLandau(saturation=(1, 1))}, "as a function"),
    ],
)
def test_bad_input_is_refused(box, arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        branch(box(lambda x: 1 + 0 * x, 2, 4), *arguments, **options)


def test_the_threshold_of_a_plane_is_located_though_all_local_rates_vanish_there(box):
    result = branch(
        box(lambda x, y: 0 * x, (10, 10), 26), "growth_rate", (-1, 0.07), start=-0.02, steps=8
    )
    assert values(result) == pytest.approx([0, (np.pi / 10) ** 2 / 2], abs=1e-7)
