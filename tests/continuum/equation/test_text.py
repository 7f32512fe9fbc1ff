"""Equations as text: what is accepted, how it is sorted, and that each way computes the same."""

import json
import pickle

import numpy as np
import pde
import pytest

import cimpde
from cimpde import PDE, GinzburgLandau
from cimpde.continuum.backends import FourierBackend, PyPdeBackend, StencilBackend, make_backend
from cimpde.continuum.system.algebra import change_of
from cimpde.continuum.system.expressions import FUNCTIONS, LONGEST, Expression, computed

RING = pde.CartesianGrid([(0, 2 * np.pi)], 48, periodic=True)
PLANE = pde.CartesianGrid([(0, 8), (0, 6)], (16, 12), periodic=True)


def kinds(text, dtype=float, grid=PLANE, **options):
    (component,) = PDE({"a": text}, **options).system(pde.ScalarField(grid, dtype=dtype)).components
    return [type(term).__name__ for term in component.terms]


@pytest.mark.parametrize(
    ("text", "consts", "named", "dtype"),
    [
        ("a - a**3 + laplace(a) / 2", {}, {}, float),
        ("(1 - a * a) * a + 0.5 * (d2_dx2(a) + d_dy(d_dy(a)))", {}, {}, float),
        ("(1 - abs(a)**2) * a + laplace(a / 2)", {}, {}, complex),
        (
            "mu * a - (1 - I / 2) * a**2 * conj(a) + p * conj(a) + h + D * laplace(a)",
            {"mu": "1 - exp(-x**2)", "p": 0.25, "h": np.arange(12.0)[None] / 50, "D": 0.5 + 0.25j},
            {
                "growth_rate": "1 - exp(-x**2)",
                "saturation": 1 - 0.5j,
                "parametric": 0.25,
                "bias": np.arange(12.0)[None] / 50,
                "diffusion": 0.5 + 0.25j,
            },
            float,
        ),
        (
            "f * a - a**3 - a**5 / 4 + sin(x - t) + laplace(a) / 2",
            {"f": lambda t: min(t, 1.0)},
            {"growth_rate": lambda t: min(t, 1.0), "saturation": (1, 0.25), "bias": "sin(x - t)"},
            float,
        ),
    ],
)
def test_a_ginzburg_landau_text_has_the_bits_of_the_named_equation(
    text, consts, named, dtype, smooth
):
    field = smooth(PLANE, dtype)
    written = cimpde.solve(field, 1.5, equation=PDE({"a": text}, consts=consts))
    usual = cimpde.solve(field, 1.5, equation=GinzburgLandau(**named))
    assert np.array_equal(written.final.data, usual.final.data) and written.steps == usual.steps


def test_each_summand_goes_to_the_first_term_that_can_take_it():
    plain = ["Reaction", "Derivatives"]
    assert kinds("a * (1 - a) * (a - 0.3) + laplace(a)") == [*plain, "Products"]
    assert kinds("a**3", complex) == [*plain, "Products"]
    assert kinds("real(a)", complex) == ["Reaction", "Parametric", "Derivatives"]
    assert kinds("-laplace(laplace(a))") == [*plain, "NestedDerivatives"]
    assert kinds("sin(a) + x * a**2 + laplace(a**3)") == [*plain, "Formula", "Formula"]
    # Multiplied out, the numbers of these would cancel, or be too many.
    assert kinds("(a - 1e7)**3") == kinds("(1 + a)**40") == [*plain, "Formula"]


X = RING.axes_coords[0]
A, A1, A2 = 0.6 + 0.3 * np.sin(X), 0.3 * np.cos(X), -0.3 * np.sin(X)
B, B1, B2 = 0.5 * np.cos(X), -0.5 * np.sin(X), -0.5 * np.cos(X)


@pytest.mark.parametrize("kind", [StencilBackend, FourierBackend, PyPdeBackend])
@pytest.mark.parametrize("phase", [1, np.exp(0.4j)])
@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("b * conj(a) - 2 * a**2 * b**2", lambda a, b, p: b * a.conj() - 2 * a**2 * b**2),
        ("conj(a)**3 + abs(b)**2 * a + b", lambda a, b, p: a.conj() ** 3 + abs(b) ** 2 * a + b),
        ("imag(a * b) - conj(exp(a) + x)", lambda a, b, p: (a * b).imag - (np.exp(a) + X).conj()),
        ("laplace(a**2) + d_dx(b)", lambda a, b, p: 2 * p * (p * A1**2 + a * A2) + B1),
        ("d_dx((2 + cos(x)) * d_dx(a))", lambda a, b, p: p * ((2 + 2 * B) * A2 + 2 * B1 * A1)),
        ("t * gradient_squared(a) - d2_dx2(b)", lambda a, b, p: 0.7 * (p * A1) ** 2 - B2),
        ("a * integral(a) - laplace(laplace(a))", lambda a, b, p: p * (a * 1.2 * np.pi + A2)),
        ("laplace(cos(x) + t) + integral(1)", lambda a, b, p: 2 * B2 + 2 * np.pi),
    ],
)
def test_every_backend_computes_the_text(text, rate, phase, kind):
    fields = pde.FieldCollection([pde.ScalarField(RING, phase * A), pde.ScalarField(RING, B)])
    backend = make_backend(fields, PDE({"a": text, "b": "-b"}).system(fields), kind=kind)
    tolerance = {StencilBackend: 2e-7, FourierBackend: 1e-9, PyPdeBackend: 2e-2}[kind]
    expected = [rate(phase * A, B, phase), -B]
    np.testing.assert_allclose(backend.rate_of(fields.data, 0.7), expected, atol=tolerance)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}({', '.join(['u', 'v / 2', 'u * v'][:n])})"
            for name, (_, n) in FUNCTIONS.items()
        ),
        *("u / v - u**v", "-u**-1.5", "(3 * u) % v", "u * (u > v)", "abs(u - v) * sign(v - u)"),
    ],
)
@pytest.mark.parametrize("imaginary", [0, 0.3j])
def test_the_derivative_of_every_function_is_the_limit_of_its_differences(text, imaginary):
    tree, rng = Expression("f", text, "uv").tree, np.random.default_rng(1)
    u, v, du, dv = rng.uniform(0.1, 0.8, (4, 20)) + imaginary * rng.uniform(0.1, 1, (4, 20))
    try:
        ahead, behind = (computed(tree, {"u": u + h * du, "v": v + h * dv}) for h in (1e-6, -1e-6))
    except TypeError:
        assert imaginary  # The function is for real numbers only.
        return
    change = computed(change_of(tree, {"u": "du", "v": "dv"}), {"u": u, "v": v, "du": du, "dv": dv})
    np.testing.assert_allclose(change, (ahead - behind) / 2e-6, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("rhs", "consts", "named", "at"),
    [
        ({"a": "a + q * 2"}, {}, "holds 'q'", "q * 2"),
        ({"a": "a + divergence(a)"}, {}, "no function 'divergence'", "divergence(a)"),
        ({"a": "1 + laplace(a, a)"}, {}, "laplace takes 1", "laplace(a, a)"),
        ({"a": "a + __import__('os')"}, {}, "no function", "__import__('os')"),
        ({"a": "a + (a"}, {}, "no formula", "(a"),
        ({"a": "1 - a", "b": "2 * a + b"}, {"b": 1}, "both a field and a constant", "b"),
        ({"a": "a * noise"}, {"noise": 1}, "argument of PDE", "noise"),
        ({"a": "laplace(" * 5 + "a" + ")" * 5}, {}, "more than 4 operators", "laplace(a)))))"),
        ({"a": "a" + " " * (LONGEST - 1) + "+ 1"}, {}, f"may have {LONGEST}", "+ 1"),
        ({"a": "-" * 100 + "a"}, {}, "depth", "a"),
        ({"a": "a - d_dy(a)"}, {}, "no axis y", "d_dy(a)"),
        ({"a": "a - sin(a * y)"}, {}, "axes of this grid are x", "y)"),
        ({"a": "-a", "b": "a - b"}, {}, "fields a, b, but field holds 1", "b"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_an_error_points_at_its_place_in_the_text(rhs, consts, named, at):
    with pytest.raises(ValueError, match=named) as caught:
        cimpde.solve(pde.ScalarField(RING), 1, equation=PDE(rhs, consts=consts))
    shown, mark = str(caught.value).splitlines()[-2:]
    assert shown[mark.index("^") :] == at


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: PDE({"x": "1"}), "the name 'x'"),
        (lambda: PDE({}), "1 to 16 fields"),
        (lambda: PDE({"a": "-a"}, noise={"b": 1}), "noise must be one of 'a'"),
        (lambda: PDE({"a": "-a"}, noise=-1), "noise must be"),
        (lambda: PDE({"a": "-a"}, bc={"a": "periodic", "c": "periodic"}), "not 'c'"),
        (lambda: PDE({"a": "-g * a"}, consts={"g": 1}).replace(h=2), "'g'.* not 'h'"),
        (lambda: kinds("a - laplace(a)"), "shortest waves"),
        (lambda: kinds("laplace(a**3 + laplace(a))"), "shortest waves"),
        (lambda: kinds("d_dx(a)", grid=pde.PolarSymGrid(3, 8)), "only derivatives are laplace"),
    ],
)
def test_other_mistakes_are_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()


def test_fields_in_another_order_are_refused():
    swapped = pde.FieldCollection([pde.ScalarField(RING, label=name) for name in "ba"])
    with pytest.raises(ValueError, match="order of rhs: a, b"):
        cimpde.solve(swapped, 1, equation=PDE({"a": "b", "b": "-a"}))
    with pytest.raises(TypeError, match=r"cimpde\.PDE"):
        cimpde.solve(swapped, 1)


def test_names_that_would_mislead_are_warned_of():
    with pytest.warns(UserWarning, match="Euler's number"):
        PDE({"a": "E - a"})
    with pytest.warns(UserWarning, match="constant g has no effect"):
        PDE({"a": "-a"}, consts={"g": 1})
    with pytest.raises(AttributeError, match=r"replace\(g="):
        PDE({"a": "-g * a"}, consts={"g": 1}).g = 2


def test_a_text_may_have_several_lines_and_comments():
    equation = PDE({"I": "E  # the pump\n - I  # the loss"}, consts={"E": 1}).replace(E=3)
    final = cimpde.solve(pde.ScalarField(RING), 1, equation=equation).final
    assert not final.is_complex and final.data == pytest.approx(3 - 3 / np.e, abs=1e-5)


def test_plain_data_and_pickles_give_the_equation_back(smooth):
    grid = pde.CartesianGrid([(0, 8)], 16)
    equation = PDE(
        {"v": "g * u - v + laplace(v)", "u": "h + c * v + laplace(u)"},
        consts={"g": np.linspace(0, 1, 16), "h": "sin(x + t)", "c": 0.5j},
        bc={"u": {"value": "x / 8"}},
        noise={"u": 0.01},
    )
    equation.name = "two-mode"
    fields = pde.FieldCollection([smooth(grid), smooth(grid, seed=1)])
    data = json.loads(json.dumps(equation.to_dict(), sort_keys=True, allow_nan=False))
    expected = cimpde.solve(fields, 0.5, equation=equation).final.data
    for other in (cimpde.Equation.from_dict(data), pickle.loads(pickle.dumps(equation))):
        assert other.matches(equation) and other.name == "two-mode"
        assert np.array_equal(cimpde.solve(fields, 0.5, equation=other).final.data, expected)
    assert not equation.matches(equation.replace(c=0.4j))
