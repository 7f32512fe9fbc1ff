import pytest

from cimpde import theory
from discrete import Machine


@pytest.mark.parametrize("call", [theory.linear_spectrum, theory.linear_correlation])
def test_the_linear_theory_refuses_an_injection(call):
    with pytest.raises(ValueError, match="has an injection"):
        call(Machine(20, 1.1, injection=1), 10)
