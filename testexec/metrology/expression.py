"""A measurement model: arithmetic over named inputs. It is parsed and walked, never passed to `eval`."""

import ast
import keyword
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from testexec.base.errors import InputError, clip, unknown
from testexec.base.figure_names import names_a_difference
from testexec.base.numbers import tidy
from testexec.base.words import Text, tr
from testexec.metrology.arithmetic import CONSTANTS, OF_NUMBERS, call
from testexec.metrology.arithmetic import base_value as base_value  # release 1 has it in this module
from testexec.metrology.kinds import Kind, checked
from testexec.units import Quantity, Unit
from testexec.units.unit import TEMPERATURE, ZERO_CELSIUS

MAX_LENGTH = 5000
MAX_DEPTH = 200

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_ALIASES = {"ln": "log", "lg": "log10", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_ARITY = {
    **dict.fromkeys((*OF_NUMBERS, "sqrt", "abs", "celsius", "kelvin"), 1),
    **dict.fromkeys(("atan2", "hypot", "pow"), 2),
}
_KEYWORD = "_keyword"  # lets an input be called lambda


@dataclass(frozen=True)
class Expression:
    """A parsed model, with the `names` that it uses. Call it with the inputs' base values to evaluate it."""

    text: str
    tree: ast.expr
    names: frozenset[str]

    def __call__(self, values: Mapping[str, Any], library: Any = math) -> Any:
        """The model at base values. `library` has the functions: math, GTC or numpy."""

        def walk(node: ast.expr) -> Any:
            match node:
                case ast.Name(id=name):
                    return values[name] if name in values else CONSTANTS[name]
                case ast.BinOp():
                    return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
                case ast.UnaryOp():
                    return -walk(node.operand) if isinstance(node.op, ast.USub) else walk(node.operand)
                case ast.Call(func=ast.Name(id=name)):
                    return call(name, [walk(argument) for argument in node.args], library)
            return node.value  # type: ignore[attr-defined]

        return walk(self.tree)

    def shift_to(self, inputs: Mapping[str, Quantity], unit: Unit) -> float:
        """Check the model's dimensions against `unit`, and return the offset of its result in that unit.

        The result in `unit` is its base value / unit.scale plus the offset, which is zero except for a temperature.
        """
        result = self._checked(inputs, unit)
        if unit.dimension != TEMPERATURE:
            return 0.0
        used = self._used(inputs).values()
        zeros = [quantity.unit.zero for quantity in used if quantity.unit.zero is not None]
        if unit.zero is not None and any(isinstance(n, ast.Name) and n.id == "kelvin" for n in ast.walk(self.tree)):
            raise InputError(tr("kelvin() counts from 0 K, but {unit} does not. Give the result in K.", unit=unit))
        if abs(result.levels) < 1e-9:
            return 0.0
        if len(zeros) == 1 and abs(result.levels + 1) < 1e-9:
            raise InputError(
                tr("an input in K is a difference, so no temperature can be taken from it. Give both in °C.")
            )
        if unit.zero == 0 and not any(zeros):
            return 0.0
        if abs(result.levels - 1) > 1e-9:
            raise InputError(tr("the result is neither a temperature nor a difference. Give corrections in K."))
        if unit.zero is None and any(q.unit.text == "K" and q.value == ZERO_CELSIUS for q in used):
            raise InputError(tr("273.15 K would be added twice, since °C is converted to K for you. Take it out."))
        return ZERO_CELSIUS / unit.scale if unit.zero is None else unit.zero

    def value_in(self, inputs: Mapping[str, Quantity], unit: Unit) -> float:
        """Return its value in a unit. Raise an InputError if a name is unknown or the dimensions disagree."""
        shift = self.shift_to(inputs, unit)
        return float(self({name: base_value(level) for name, level in inputs.items()})) / unit.scale + shift

    def notes(self, inputs: Mapping[str, Quantity], unit: Unit) -> Iterator[Text]:
        """Say how the model was read, where its author may have meant something else."""
        result = self._checked(inputs, unit)
        if result.from_ice:
            yield tr("A temperature times a coefficient counts from 0 °C. Write kelvin(t) to count from 0 K.")
        if unit.dimension == TEMPERATURE and unit.zero is None and abs(result.levels) > 1e-9:
            yield tr("The result is a temperature, counted from 0 K. If it is a difference, give corrections in K.")
        used = self._used(inputs)
        if unit.zero is not None or any(quantity.unit.zero is not None for quantity in used.values()):
            for name, quantity in used.items():
                if quantity.unit.text == "K" and quantity.value >= 200 and not names_a_difference(name):
                    yield tr("{name} is in K, so it is a difference. If it is a temperature, give it in °C.", name=name)
        if "pi" not in result.angles and self._loses_turns(used, unit):
            yield tr("A turn counts as 1 here, not as 2π radians. For a power or a rim speed, multiply by 2*pi.")
        if unit.text == "%" and any(isinstance(n, ast.Constant) and n.value == 100 for n in ast.walk(self.tree)):
            yield tr("The unit % already multiplies by 100. Check that the model's own 100 is meant.")

    def _used(self, inputs: Mapping[str, Quantity]) -> dict[str, Quantity]:
        return {name: inputs[name] for name in sorted(self.names & inputs.keys())}

    def _loses_turns(self, inputs: Mapping[str, Quantity], unit: Unit) -> bool:
        """Whether the result would change, other than its unit says, if a turn counted as 2π."""
        if unit.text.endswith("Hz") or not any(quantity.unit.turns for quantity in inputs.values()):
            return False
        values = {name: base_value(quantity) for name, quantity in inputs.items()}
        turned = {name: value * math.tau ** inputs[name].unit.turns for name, value in values.items()}
        try:
            same = math.isclose(self(turned), self(values) * math.tau**unit.turns, rel_tol=1e-9)
        except (ArithmeticError, ValueError, TypeError):
            same = False
        has_pi = any(isinstance(n, ast.Name) and n.id in ("pi", "π") for n in ast.walk(self.tree))
        return not (same or has_pi)

    def _checked(self, inputs: Mapping[str, Quantity], unit: Unit) -> Kind:
        nodes = list(ast.walk(self.tree))
        # Only e^x is Euler's number: anywhere else, e is far more likely to be a forgotten input.
        bases = [node.left for node in nodes if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)]
        stray = any(isinstance(node, ast.Name) and node.id == "e" and node not in bases for node in nodes)
        for name in sorted(self.names - inputs.keys()):
            if name not in CONSTANTS or (name == "e" and stray):
                raise InputError(tr("the model uses an {unknown}", unknown=unknown(tr("input"), name, inputs)))
        return checked(self.text, self.tree, self._used(inputs), unit)


@lru_cache(maxsize=256)
def parse_expression(text: str) -> Expression:
    """Parse a model. Raise an InputError if it is not plain arithmetic, or is too long or too deeply nested."""
    if len(text) > MAX_LENGTH:
        raise InputError(tr("the model is longer than the limit of {max_length} characters.", max_length=MAX_LENGTH))
    source = tidy(text).translate({ord("^"): "**", ord("×"): "*", ord("·"): "*", ord("÷"): "/"})
    source = re.sub(r"\w+", lambda word: word[0] + _KEYWORD * keyword.iskeyword(word[0]), source)
    names: set[str] = set()

    def refuse() -> InputError:
        return InputError(
            tr(
                "the model {text!r} is not arithmetic. Use the inputs' names, numbers, + - * / ^, brackets, pi and "
                "{names}.",
                text=clip(text),
                names=", ".join(_ARITY),
            )
        )

    def too_deep() -> InputError:
        return InputError(
            tr(
                "the model is nested deeper than the limit of {max_depth}. Make parts of it inputs.",
                max_depth=MAX_DEPTH,
            )
        )

    def clean(node: ast.expr, depth: int) -> ast.expr:
        if depth > MAX_DEPTH:
            raise too_deep()
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return ast.Constant(float(value))
            case ast.Name(id=name):
                names.add(name.removesuffix(_KEYWORD))
                return ast.Name(name.removesuffix(_KEYWORD))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return ast.BinOp(clean(node.left, depth + 1), node.op, clean(node.right, depth + 1))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return ast.UnaryOp(node.op, clean(node.operand, depth + 1))
            case ast.Call(func=ast.Name(id=name), keywords=[]) if _ARITY.get(_ALIASES.get(name, name)) == len(
                node.args
            ):
                arguments = [clean(argument, depth + 1) for argument in node.args]
                if name == "pow":
                    return ast.BinOp(arguments[0], ast.Pow(), arguments[1])
                return ast.Call(ast.Name(_ALIASES.get(name, name)), arguments, [])
        raise refuse()

    if "#" in source:
        raise refuse()
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise (too_deep() if "too many nested" in str(error) else refuse()) from None
    except (RecursionError, MemoryError):
        raise too_deep() from None
    try:
        return Expression(text, clean(parsed, 0), frozenset(names))
    except OverflowError:
        raise InputError(tr("a number in the model is too large. Check its digits.")) from None
