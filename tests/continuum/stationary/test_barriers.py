import numpy as np
import pde
import pytest
from scipy.integrate import quad

from cimpde import PDE, Equation, GinzburgLandau, ValidityWarning, barrier, free_energy, stability
from cimpde.continuum.stationary.newton import Iterate
from cimpde.continuum.stationary.problem import Problem


@pytest.fixture
def flip(box):
    """The barrier from -1 to +1."""

    def make(size, cells, periodic=True, **terms):
        down = box(lambda x, *_: 0 * x - 1, size, cells, periodic)
        return barrier(down, -down, equation=GinzburgLandau(**terms))

    return make


@pytest.fixture
def unwind(box):
    def make(size, cells, *windings):
        waves = (
            box(lambda x, n=n: np.exp(2j * np.pi * n * x / size), size, cells, True)
            for n in windings
        )
        return barrier(*waves)

    return make


def prefactor(result, noise, power=0.0):
    return np.exp(2 * result.heights[0] / noise) / result.lifetime(noise) / noise**power


def test_a_short_ring_flips_as_a_whole_at_the_rate_of_maier_and_stein(flip):
    coarse, fine = (flip(3, cells) for cells in (32, 64))
    assert fine.height == pytest.approx(3 / 4, abs=1e-10) and np.ptp(fine.saddle.field.data) < 1e-8
    limit = 2 * prefactor(fine, 0.05) - prefactor(coarse, 0.05)
    assert limit == pytest.approx(np.sinh(3) / (2 * np.pi * np.sin(3 / 2**0.5)), rel=0.005)


def test_a_ring_just_too_long_for_that_has_an_uneven_saddle_and_a_soft_mode(flip):
    result = flip(4.6, 32)
    assert result.height < 4.6 / 4 - 1e-3 and stability(result.saddle).unstable == 1
    with pytest.warns(ValidityWarning, match="soft"):
        result.lifetime(0.15)


@pytest.mark.parametrize("h", [0.2, 0.384])
def test_nucleation_on_a_line(flip, h):
    result = flip(80, 320, bias=h)
    low = np.sort(np.roots([1, 0, -1, -h]).real)[0]
    turn = -low - np.sqrt(2 - 2 * low**2)
    work = np.polynomial.Polynomial([0, -h, -0.5, 0, 0.25])
    exact = 2 * quad(lambda a: np.sqrt(abs(work(a) - work(low))), low, turn)[0]
    assert result.height == pytest.approx(exact, rel=1e-6)
    assert h != 0.2 or result.height == pytest.approx(0.4374059, abs=2e-7)
    (top,) = result.tops
    assert np.all(np.diff(result.energies[: top + 1]) > 0) and np.all(
        np.diff(result.energies[top:]) < 0
    )
    direct = [free_energy(field, equation=result.equation) for field in result.fields]
    assert result.energies == pytest.approx(direct, abs=1e-9)


def test_the_rate_of_nucleation_goes_with_the_length_and_the_number_of_sides(flip):
    short, long = (flip(size, 4 * size, bias=0.2) for size in (30, 60))
    assert short.lifetime(0.05) == pytest.approx(2 * long.lifetime(0.05), rel=1e-4)
    assert prefactor(long, 0.05, -0.5) == pytest.approx(prefactor(long, 0.02, -0.5))
    both = flip(30, 120, False, bias=0.2)
    one = flip(30, 120, False, bias="0.2 - 0.1 * (x > 14)")
    assert both.height == pytest.approx(0.4374059 / 2, abs=1e-6) == one.height
    assert one.lifetime(0.02) == pytest.approx(2 * both.lifetime(0.02), rel=1e-4)


def test_nucleation_in_a_plane(flip):
    quarter = flip((16, 16), 56, False, bias=0.05)
    assert 4 * quarter.height == pytest.approx(13.785962, rel=2e-6)
    with pytest.warns(ValidityWarning, match="belongs to this grid"):
        quarter.lifetime(0.02)


def test_a_nucleus_forms_where_the_pump_is_weakest(flip):
    result = flip(60, 180, bias=0.1, growth_rate="1 - 0.4 * exp(-(x - 17)**2 / 4)")
    (x,) = result.saddle.field.grid.axes_coords
    assert x[result.saddle.field.data.argmax()] == pytest.approx(17, abs=0.2)


@pytest.mark.parametrize(
    ("size", "winding", "height", "growth", "factor"),
    [(12, 1, 0.1421989, 0.378520, 0.373), (20, 2, 0.0434388, 0.186499, 0.0918)],
)
def test_a_phase_slip(unwind, size, winding, height, growth, factor):
    coarse, fine = (unwind(size, cells, winding, winding - 1) for cells in (96, 192))
    assert fine.height == pytest.approx(height, abs=1e-7)
    assert stability(fine.saddle, count=1).rates[0] == pytest.approx(growth, abs=1e-6)
    limit = 2 * prefactor(fine, 0.005, -0.5) - prefactor(coarse, 0.005, -0.5)
    assert limit == pytest.approx(factor, rel=0.005)


def test_two_slips_have_a_minimum_between_them(unwind):
    result, second = unwind(20, 80, 2, 0), unwind(20, 80, 1, 0)
    (minimum,) = result.minima
    assert result.heights == pytest.approx([0.0434388, second.height], abs=1e-6)
    assert abs(minimum.data) == pytest.approx(abs(second.fields[0].data), abs=1e-8)
    with pytest.warns(ValidityWarning, match="reach the first"):
        result.lifetime(0.005)


@pytest.mark.parametrize(("x", "t", "a"), [(1e-6, 1e9, 1e-7), (1e5, 1e-8, 1e6)])
def test_height_and_lifetime_do_not_depend_on_the_units(box, flip, x, t, a):
    plain, down = flip(20, 64, bias=0.2), box(lambda r: 0 * r - a, 20 * x, 64, True)
    scaled = Equation([1 / t, -1 / t / a**2], {2: 0.5 * x**2 / t}, bias=0.2 * a / t)
    result, energy = barrier(down, -down, equation=scaled), a**2 * x / t
    assert result.height / energy == pytest.approx(plain.height, rel=1e-7)
    assert result.lifetime(0.05 * energy) / t == pytest.approx(plain.lifetime(0.05), rel=1e-4)


def test_an_idle_second_field_changes_neither_height_nor_lifetime(box, unwind):
    equation = PDE(
        {"b": "laplace(b) - 3*b", "a": "(1 - abs(a)**2) * a + laplace(a) / 2"}, noise=0.01
    )
    wave = box(lambda x: np.exp(2j * np.pi * x / 12), 12, 96, True)
    ends = (pde.FieldCollection([0 * wave, a]) for a in (wave, 0 * wave + 1))
    result = barrier(*ends, equation=equation)
    assert result.mean_lifetime == pytest.approx(unwind(12, 96, 1, 0).lifetime(0.01), rel=1e-5)


def test_a_conserved_field_nucleates_at_its_own_mean(box):
    """In a short box, the saddle between uniform and separated has a uniform chemical potential."""
    equation = PDE({"c": "laplace(c**3 - c - laplace(c) / 2)"})
    split = box(lambda x: np.tanh(x + 7), 20, 60)
    split -= split.average - 0.7
    result = barrier(0 * split + 0.7, split, equation=equation)
    saddle = result.saddle.field
    assert saddle.average == pytest.approx(0.7) and stability(result.saddle).unstable == 1
    rise = free_energy(saddle, equation=equation) - free_energy(0 * split + 0.7, equation=equation)
    assert result.height == pytest.approx(rise, abs=1e-9) and rise > 1e-3
    with pytest.raises(ValueError, match="conserved"):
        result.lifetime(0.001)
    with pytest.raises(ValueError, match="keeps the mean"):
        barrier(0 * split + 0.8, split, equation=equation)


def test_langer_says_when_it_does_not_apply(flip):
    with pytest.warns(ValidityWarning, match="barrier is low"):
        flip(2, 8).lifetime(0.2)
    far_walls = flip(30, 120)
    assert far_walls.height == pytest.approx(4 / 3, abs=1e-5)
    with pytest.raises(ValueError, match="soft mode that is no symmetry"):
        far_walls.lifetime(0.05)


def test_bad_input_is_refused(box):
    up = box(lambda x: 1 + 0 * x, 6, 16, True)
    with pytest.raises(ValueError, match=r"no free energy, because of the term.*0.3j"):
        barrier(up, -up, equation=GinzburgLandau(diffusion=0.5 + 0.3j))
    with pytest.raises(ValueError, match="end must be a stable state"):
        barrier(up, 0 * up)
    with pytest.raises(ValueError, match="same steady state"):
        barrier(up, 0.9 * up)
    with pytest.raises(ValueError, match="no barrier"):
        barrier(up, 1j * up)
    with pytest.raises(ValueError, match="one grid"):
        barrier(up, box(lambda x: 0 * x - 1, 6, 18, True))


@pytest.mark.parametrize(
    "equation", [GinzburgLandau({"value": 0.3}), Equation([1, -1], {}, symbol="-k**2")]
)
def test_the_sparse_matrix_is_the_jacobian(box, equation):
    field = box(lambda x, y: np.cos(x + 2 * y) + 1j * x, (9, 9), (23, 19), bool(equation.symbol))
    problem = Problem(field, equation)
    jacobian = Iterate.at(problem, problem.data(field)).jacobian()
    vector = np.cos(np.arange(jacobian.size) ** 2)
    assert jacobian.matrix() @ vector == pytest.approx(jacobian(vector), abs=1e-10)
