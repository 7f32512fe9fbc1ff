import builtins
import pickle

import numpy as np
import pde
import pytest
import scipy.special

import cimpde
from cimpde.continuum.system.expressions import DEEPEST, LONGEST, Expression

X, T = np.linspace(-2, 2, 9), 0.7
LINE = pde.ScalarField(pde.CartesianGrid([(0, 8)], 16), 0.5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - 0.5 * exp(-x**2)", 1 - 0.5 * np.exp(-(X**2))),
        ("-2**2 + 2**-1 + 7 % 4 / t", -4 + 0.5 + 3 / T),
        (" sech(x - t) * exp(I * pi / 2) + 2j", 1j / np.cosh(X - T) + 2j),
        ("(-1 < x <= 1) + (x > t) + (x > t)", ((X > -1) & (X <= 1)) + 2.0 * (X > T)),
        ("where(x < 0, erf(x), max(x, t))", np.where(X < 0, scipy.special.erf(X), np.fmax(X, T))),
        ("Heaviside(x, 1)", 1.0 * (X >= 0)),
        ("Heaviside(x) * atan2(t, x)", np.heaviside(X, 0.5) * np.arctan2(T, X)),
    ],
)
def test_values(text, expected):
    formula = pickle.loads(pickle.dumps(Expression("bias", text, "xt")))
    np.testing.assert_allclose(formula.given({"x": X})(t=T), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("open('f', 'w')", "no function 'open'"),
        ("np.sin(x)", r"np\.sin"),
        ("x.real", r"x\.real"),
        ("x[0]", r"x\[0\]"),
        ("(lambda: 1)()", "lambda"),
        ("[x for x in t]", "for x in t"),
        ("'1'", "holds \"'1'\""),
        ("True", "holds 'True'"),
        ("x if t else 1", "x if t"),
        ("q + 1", "holds 'q'"),
        ("x^2", r"written \*\*"),
        ("sin(x, t)", "sin takes 1"),
        ("sin(x=1)", "x=1"),
        ("x; t", "no formula"),
        ("", "no formula"),
        ("1\0", "no formula"),
        ("9**9**9", "finite"),
        ("1" + "0" * 400, "holds '1000"),
        ("floor(1j)", "complex number"),
        ("x" + " " * LONGEST, f"may have {LONGEST}"),
        ("-" * (DEEPEST + 1) + "x", "depth"),
        ("(" * 900 + "x" + ")" * 900, "no formula"),
        ("y", "axes of this grid are x"),
        ("1 / (x - 0.25)", "finite"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_anything_else_is_refused_by_name(text, named):
    with pytest.raises(ValueError, match=named):
        cimpde.solve(LINE, 1, equation=cimpde.GinzburgLandau(bias=text))


@pytest.mark.filterwarnings("ignore:There is no fast path")
@pytest.mark.parametrize(
    "spelled",
    [
        lambda text: {"bias": text},
        lambda text: {"symbol": text, "bc": "auto_periodic_neumann"},
        lambda text: {"bc": {"value": text}},
        lambda text: {"bc": {"x-": {"derivative_expression": text}, "x+": "neumann"}},
        lambda text: {"bc": {"type": "mixed", "value": 1, "const": text}},
        lambda text: {"bc": {"type": "mixed_expression", "value": text, "const": 1}},
    ],
)
def test_text_is_never_run_as_code_from_a_call_or_a_file(spelled, tmp_path, monkeypatch):
    def solve(text):
        stored = cimpde.Equation([1, -1], {2: 0.5}, **spelled(text)).to_dict()
        grid = pde.CartesianGrid([(0, 8)], 16, periodic="symbol" in stored)
        cimpde.solve(pde.ScalarField(grid, 0.5), 0.01, equation=cimpde.Equation.from_dict(stored))

    with pytest.raises(ValueError, match="not accepted"):
        solve(f"open({str(tmp_path / 'made')!r}, 'w').write('x')")
    assert not (tmp_path / "made").exists()
    seen, real = [], builtins.eval
    monkeypatch.setattr(builtins, "eval", lambda *a: seen.append(a[0]) or real(*a))
    monkeypatch.setattr("pde.tools.expressions.ScalarExpression.__init__", None)
    solve("sin(0.123)")
    assert not any("0.123" in str(code) for code in seen)


def test_a_boundary_value_as_text_equals_its_array():
    grid = pde.CartesianGrid([(0, 4), (1, 3)], (8, 5))
    x, y = grid.axes_coords
    arrays = {"x-": np.sin(y), "x+": np.sin(y + 8), "y-": 0.5 + 0 * x, "y+": 0.5 + 0 * x}
    finals = [
        cimpde.solve(pde.ScalarField(grid), 1, equation=cimpde.GinzburgLandau(bc)).final.data
        for bc in (
            {"x": {"value": "sin(y + 2 * x)"}, "y": {"value": "1 / 2"}},
            {side: {"value": values} for side, values in arrays.items()},
        )
    ]
    np.testing.assert_allclose(*finals, atol=1e-14)
