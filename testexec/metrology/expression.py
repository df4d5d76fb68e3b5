"""A measurement model: arithmetic over named inputs. It is parsed and walked, never passed to `eval`."""

import ast
import keyword
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from testexec.base.errors import InputError, clip, unknown
from testexec.base.numbers import tidy
from testexec.units import Quantity, Unit
from testexec.units.unit import TEMPERATURE, ZERO_CELSIUS, Dimension, combine, describe

MAX_LENGTH = 5000
MAX_DEPTH = 200

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_ALIASES = {"ln": "log", "lg": "log10", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_OF_NUMBERS = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log10")
_ARITY = {
    **dict.fromkeys((*_OF_NUMBERS, "sqrt", "abs", "celsius", "kelvin"), 1),
    **dict.fromkeys(("atan2", "hypot", "pow"), 2),
}
_KEYWORD = "_keyword"  # lets an input be called lambda


def base_value(quantity: Quantity) -> float:
    """The number that a model computes with: SI, with °C as it stands and K as a difference."""
    return (quantity.value - (quantity.unit.zero or 0.0)) * quantity.unit.scale


@dataclass(frozen=True)
class _Kind:
    value: float
    dimension: Dimension = ()
    levels: float = 0.0  # 1 for a temperature, 0 for a difference of two


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr
    names: frozenset[str]

    def __call__(self, values: Mapping[str, Any], library: Any = math) -> Any:
        """The model at base values. `library` has the functions: math, GTC or numpy."""

        def walk(node: ast.expr) -> Any:
            match node:
                case ast.Name(id=name):
                    return values[name] if name in values else _CONSTANTS[name]
                case ast.BinOp():
                    return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
                case ast.UnaryOp():
                    return -walk(node.operand) if isinstance(node.op, ast.USub) else walk(node.operand)
                case ast.Call(func=ast.Name(id=name)):
                    return _call(name, [walk(argument) for argument in node.args], library)
            return node.value  # type: ignore[attr-defined]

        return walk(self.tree)

    def shift_to(self, inputs: Mapping[str, Quantity], unit: Unit) -> float:
        """Check dimensions. The result in `unit` is then base / unit.scale plus what this returns."""
        for name in sorted(self.names - inputs.keys() - _CONSTANTS.keys()):
            raise InputError(f"the model uses an {unknown('input', name, inputs)}")
        try:
            result = self._kind(self.tree, inputs)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(
                f"the model {clip(self.text)!r} has no value at these inputs ({error}). Check the values."
            ) from None
        if result.dimension != unit.dimension:
            raise InputError(
                f"the model {clip(self.text)!r} gives {describe(result.dimension)}, but {unit.text!r} is "
                f"{describe(unit.dimension)}. Mend the model or the unit."
            )
        if unit.dimension != TEMPERATURE or unit.zero == 0 or abs(result.levels) < 1e-9:
            return 0.0
        if abs(result.levels - 1) > 1e-9:
            raise InputError("the result is neither a temperature nor a difference. Give corrections in K.")
        return ZERO_CELSIUS / unit.scale if unit.zero is None else unit.zero

    def _kind(self, node: ast.expr, inputs: Mapping[str, Quantity]) -> _Kind:
        match node:
            case ast.Name(id=name) if name in inputs:
                unit = inputs[name].unit
                kind = _Kind(base_value(inputs[name]), unit.dimension, float(unit.zero is not None))
            case ast.Name(id=name):
                kind = _Kind(_CONSTANTS[name])
            case ast.BinOp():
                kind = _binary(node, self._kind(node.left, inputs), self._kind(node.right, inputs))
            case ast.UnaryOp():
                inner, sign = self._kind(node.operand, inputs), -1 if isinstance(node.op, ast.USub) else 1
                kind = _Kind(sign * inner.value, inner.dimension, sign * inner.levels)
            case ast.Call(func=ast.Name(id=name)):
                kind = _function(name, [self._kind(argument, inputs) for argument in node.args])
            case _:
                kind = _Kind(node.value)  # type: ignore[attr-defined]
        if not abs(kind.value) < 1e150:
            raise OverflowError("it overflows")
        return kind


def _call(name: str, arguments: list[Any], library: Any) -> Any:
    x = arguments[0]
    match name:
        case "celsius":
            return x
        case "kelvin":
            return x + ZERO_CELSIUS
        case "abs":
            return getattr(library, "magnitude", abs)(x)
        case "hypot":
            return library.sqrt(x * x + arguments[1] * arguments[1])
    return (getattr(library, name, None) or getattr(library, "arc" + name[1:]))(*arguments)


def _no_levels(where: str, *kinds: _Kind) -> None:
    if any(abs(kind.levels) > 1e-9 for kind in kinds):
        raise InputError(
            f"{clip(where)!r} does not say whether the temperature counts from 0 °C or from 0 K. Write "
            "celsius(t) or kelvin(t), or give a difference in K."
        )


def _binary(node: ast.BinOp, a: _Kind, b: _Kind) -> _Kind:
    def where() -> str:
        return ast.unparse(node)

    if isinstance(node.op, ast.Add | ast.Sub):
        if a.dimension != b.dimension:
            raise InputError(
                f"{clip(where())!r} joins {describe(a.dimension)} and {describe(b.dimension)}. Check the "
                "inputs' units; a constant with a unit must be an input."
            )
        sign = 1 if isinstance(node.op, ast.Add) else -1
        return _Kind(a.value + sign * b.value, a.dimension, a.levels + sign * b.levels)
    if isinstance(node.op, ast.Pow):
        if b.dimension:
            raise InputError(f"the power in {clip(where())!r} must be a plain number.")
        if a.levels:
            _no_levels(where(), a)
        return _Kind(math.pow(a.value, b.value), combine((), a.dimension, b.value))
    power = 1 if isinstance(node.op, ast.Mult) else -1
    if (a.levels and b.dimension) or (b.levels and (a.dimension or power < 0)):
        _no_levels(where(), a, b)
    factor = b.value if power > 0 else 1 / b.value
    return _Kind(a.value * factor, combine(a.dimension, b.dimension, power), a.levels * factor + b.levels * a.value)


def _function(name: str, kinds: list[_Kind]) -> _Kind:
    first = kinds[0]
    if name in ("celsius", "kelvin"):
        if first.dimension != TEMPERATURE or abs(first.levels - 1) > 1e-9:
            raise InputError(f"{name}() needs a temperature given in °C.")
    else:
        _no_levels(f"{name}(…)", *kinds)
    if name in _OF_NUMBERS and first.dimension:
        raise InputError(f"{name}() needs a plain number or an angle, not {describe(first.dimension)}.")
    if kinds[-1].dimension != first.dimension:
        raise InputError(f"both arguments of {name}() must be of one kind.")
    dimension = () if name == "atan2" else combine((), first.dimension, 0.5 if name == "sqrt" else 1)
    return _Kind(_call(name, [kind.value for kind in kinds], math), dimension)


@lru_cache(maxsize=256)
def parse_expression(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the model is longer than the limit of {MAX_LENGTH} characters.")
    source = tidy(text).translate({ord("^"): "**", ord("×"): "*", ord("·"): "*", ord("÷"): "/"})
    source = re.sub(r"\w+", lambda word: word[0] + _KEYWORD * keyword.iskeyword(word[0]), source)
    names: set[str] = set()

    def refuse() -> InputError:
        return InputError(
            f"the model {clip(text)!r} is not arithmetic. Use the inputs' names, numbers, + - * / ^, "
            f"brackets, pi and {', '.join(_ARITY)}."
        )

    def clean(node: ast.expr, depth: int) -> ast.expr:
        if depth > MAX_DEPTH:
            raise InputError(f"the model is nested deeper than the limit of {MAX_DEPTH}.")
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
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refuse() from None
    try:
        return Expression(text, clean(parsed, 0), frozenset(names))
    except OverflowError:
        raise refuse() from None
