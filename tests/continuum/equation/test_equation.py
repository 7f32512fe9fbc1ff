import json
import pickle

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation


@pytest.mark.parametrize(
    "equation",
    [
        cimpde.GinzburgLandau(noise=1e-3),
        cimpde.GinzburgLandau({"x-": {"value": 0.6 + 0.8j}, "x+": "neumann"}, growth_rate=0.7),
        Equation([1, -1, 0.01], [{2: 0.5, 3: 0.1}], max_amplitude=3, name="corrected"),
    ],
)
def test_an_equation_comes_back_from_json_and_from_another_process(smooth, equation):
    field = smooth(pde.CartesianGrid([(0, 8)], 16), complex)
    expected = cimpde.solve(field, 1, equation=equation).final.data
    stored = Equation.from_dict(json.loads(json.dumps(equation.to_dict(), allow_nan=False)))
    for copy in (stored, pickle.loads(pickle.dumps(equation))):
        assert repr(copy) == repr(equation)
        np.testing.assert_array_equal(cimpde.solve(field, 1, equation=copy).final.data, expected)


def test_functions_and_unmarked_text_never_come_from_a_file():
    field = pde.ScalarField(pde.UnitGrid(8))
    scheduled = Equation.from_dict(cimpde.GinzburgLandau(growth_rate=np.cos).to_dict())
    with pytest.raises(ValueError, match="function of time"):
        cimpde.solve(field, 1, equation=scheduled)
    for bc in ({"value": "2 - 1"}, {"value_expression": "t"}):
        lost = cimpde.GinzburgLandau({"value_expression": lambda *_: 1.0}).to_dict()
        for data in (lost, {**lost, "bc": bc}):
            with pytest.raises(ValueError, match="files do not hold"):
                cimpde.solve(field, 1, equation=Equation.from_dict(data))


@pytest.mark.parametrize(
    ("terms", "message"),
    [({2: -1}, "without bound"), ({2: 1, 4: 0.1}, "order 4"), ({9: 1}, "up to order 8")],
)
def test_ill_posed_symbols_are_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        Equation([1], terms)


def test_it_prints_its_formula():
    assert cimpde.GinzburgLandau().expression == "(1 - 1 |a|^2) a + 0.5 laplace(a)"
