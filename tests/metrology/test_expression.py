import ast
import math
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from testexec.base.errors import InputError
from testexec.metrology.budget import Budget, evaluate_budget
from testexec.metrology.expression import parse_expression
from testexec.metrology.sources import Coverage, Source
from testexec.units import Quantity, parse_unit

MODELS = st.recursive(
    st.sampled_from(["x", "y", "z", "0", "2", "0.5", "1e99", "pi"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "sqrt", "ln", "exp", "asin", "tan", "abs"]), inner)
    ),
    max_leaves=6,
)


@given(MODELS | st.text(max_size=20))
def test_a_model_gives_finite_figures_or_is_refused(model):
    inputs = {name: Quantity.parse(value) for name, value in {"x": 2, "y": -3, "z": 0}.items()}
    terms = tuple(Source(u=0.1, dof=5).term(name, value) for name, value in inputs.items())
    with suppress(InputError):
        found = evaluate_budget(Budget("", model, parse_unit(""), Coverage(p=0.95), inputs, terms))
        assert math.isfinite(found.value) and math.isfinite(found.U)


@given(MODELS)
def test_a_model_round_trips(model):
    tree = parse_expression(model).tree
    assert ast.dump(parse_expression(ast.unparse(tree)).tree) == ast.dump(tree)
