"""Checking a measurement model's units: dimensions, temperatures against differences, and turns against angles."""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from testexec.base.errors import InputError, clip
from testexec.base.words import tr
from testexec.metrology.arithmetic import CONSTANTS, OF_NUMBERS, base_value, call
from testexec.units import Quantity, Unit
from testexec.units.unit import TEMPERATURE, Dimension, combine, describe, one_datum


@dataclass(frozen=True)
class Kind:
    """What a part of a model stands for."""

    value: float
    dimension: Dimension = ()
    levels: float = 0.0  # 1 for a temperature, 0 for a difference of two
    coefficient: bool = False  # a temperature coefficient, which a temperature has yet to cancel
    unsettled: str = ""  # a product with a temperature in it, and so far no coefficient
    from_ice: bool = False  # somewhere a coefficient made a temperature count from 0 °C
    angles: frozenset[str] = frozenset()  # which of radians, turns and pi went into it
    unit: Unit | None = None  # of an input that stands alone


def checked(text: str, tree: ast.expr, inputs: Mapping[str, Quantity], unit: Unit) -> Kind:
    """Return the kind of a model's result, or refuse a model that cannot give one in `unit`. All `inputs` are used."""
    try:
        result = _kind(tree, inputs)
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError) as error:
        raise InputError(
            tr(
                "the model {text!r} has no value at these inputs ({error}). Check the values.",
                text=clip(text),
                error=error,
            )
        ) from None
    _settled(result)
    if result.dimension != unit.dimension:
        raise InputError(
            tr(
                "the model {model!r} gives {kind}, but {unit!r} is {wanted}. Mend the model or the unit.",
                model=clip(text),
                kind=describe(result.dimension),
                unit=unit.text,
                wanted=describe(unit.dimension),
            )
        )
    _one_angle(text, result.angles | _angles(unit))
    one_datum([unit, result.unit or unit])
    if result.from_ice and any(quantity.unit.zero for quantity in inputs.values()):
        raise InputError(tr("a temperature in °F cannot be multiplied by a coefficient. Give it in °C."))
    return result


def _kind(node: ast.expr, inputs: Mapping[str, Quantity]) -> Kind:
    match node:
        case ast.Name(id=name) if name in inputs:
            unit = inputs[name].unit
            kind = Kind(base_value(inputs[name]), unit.dimension, float(unit.zero is not None))
            kind = replace(kind, coefficient=_is_coefficient(unit), angles=_angles(unit), unit=unit)
        case ast.Name(id=name):
            kind = _constant(CONSTANTS[name])
        case ast.BinOp():
            kind = _binary(node, _kind(node.left, inputs), _kind(node.right, inputs))
        case ast.UnaryOp():
            inner, sign = _kind(node.operand, inputs), -1 if isinstance(node.op, ast.USub) else 1
            kind = replace(inner, value=sign * inner.value, levels=sign * inner.levels)
        case ast.Call(func=ast.Name(id=name)):
            kind = _function(name, [_kind(argument, inputs) for argument in node.args])
        case _:
            kind = _constant(node.value)  # type: ignore[attr-defined]
    if not abs(kind.value) < 1e150:
        raise OverflowError(tr("it overflows"))
    return kind


def _constant(value: float) -> Kind:
    is_pi = any(math.isclose(value, multiple, rel_tol=1e-3) for multiple in (math.pi, math.tau))
    return Kind(value, angles=frozenset({"pi"} if is_pi else ()))


def _angles(unit: Unit) -> frozenset[str]:
    counts = {"radians": unit.radians, "turns": unit.turns or unit.text.endswith("Hz")}
    return frozenset(name for name, count in counts.items() if count)


def _one_angle(where: str, angles: frozenset[str]) -> None:
    if angles == {"radians", "turns"}:
        raise InputError(
            tr(
                "{where!r} mixes turns and angles. A turn counts as 1 and an angle is in radians: multiply the turns "
                "by 2*pi, or use one kind of unit.",
                where=clip(where),
            )
        )


def _is_coefficient(unit: Unit) -> bool:
    """1/K and its powers, or anything per °C. Not J/K, which goes with a temperature from 0 K."""
    return _kelvins(unit.dimension) < 0 and (len(unit.dimension) == 1 or bool(re.search("(° ?|deg)C", unit.text)))


def _kelvins(dimension: Dimension) -> float:
    return dict(dimension).get(TEMPERATURE[0][0], 0)


def _is_level(kind: Kind) -> bool:
    return abs(kind.levels) > 1e-9


def _ambiguous(where: str) -> InputError:
    return InputError(
        tr(
            "{where!r} does not say whether the temperature counts from 0 °C or from 0 K. "
            "Write celsius(t) or kelvin(t), or give a difference in K.",
            where=clip(where),
        )
    )


def _settled(*kinds: Kind) -> None:
    for kind in kinds:
        if kind.unsettled:
            raise _ambiguous(kind.unsettled)


def _binary(node: ast.BinOp, a: Kind, b: Kind) -> Kind:
    if isinstance(node.op, ast.Add | ast.Sub):
        kind = _sum(node, a, b)
    elif isinstance(node.op, ast.Pow):
        kind = _power(node, a, b)
    else:
        kind = _product(node, a, b)
    return replace(kind, from_ice=kind.from_ice or a.from_ice or b.from_ice)


def _sum(node: ast.BinOp, a: Kind, b: Kind) -> Kind:
    _settled(a, b)
    if a.dimension != b.dimension:
        raise InputError(
            tr(
                "{part!r} joins {kind} and {other}. Check the inputs' units; a constant with a unit must be an input.",
                part=clip(ast.unparse(node)),
                kind=describe(a.dimension),
                other=describe(b.dimension),
            )
        )
    if isinstance(node.op, ast.Sub) and a.unit and b.unit:
        one_datum([a.unit, b.unit])
    angles = a.angles | b.angles
    if len(angles) > 1:
        _one_angle(ast.unparse(node), angles)
    if not a.dimension and not (a.angles and b.angles):  # a factor such as 1 + θ²/16
        angles = frozenset()
    sign = 1 if isinstance(node.op, ast.Add) else -1
    value, levels = a.value + sign * b.value, a.levels + sign * b.levels
    return Kind(value, a.dimension, levels, a.coefficient and b.coefficient, angles=angles)


def _power(node: ast.BinOp, a: Kind, b: Kind) -> Kind:
    _settled(b)
    if b.dimension:
        raise InputError(tr("the power in {node!r} must be a plain number.", node=clip(ast.unparse(node))))
    unsettled = ast.unparse(node) if _is_level(a) else a.unsettled
    if unsettled and b.value < 0:
        raise _ambiguous(unsettled)
    dimension = combine((), a.dimension, b.value)
    return Kind(math.pow(a.value, b.value), dimension, 0.0, a.coefficient and b.value > 0, unsettled, angles=a.angles)


def _product(node: ast.BinOp, a: Kind, b: Kind) -> Kind:
    """A temperature may be scaled, as in a mean, or meet a coefficient, as in R0·(1 + A·t + B·t²)."""
    times = isinstance(node.op, ast.Mult)
    if not times and (_is_level(b) or b.unsettled):
        raise _ambiguous(ast.unparse(node))
    factor = b.value if times else 1 / b.value
    dimension = combine(a.dimension, b.dimension, 1 if times else -1)
    levels, unsettled = a.levels * factor + b.levels * a.value, a.unsettled or b.unsettled
    if (_is_level(a) and b.dimension) or (_is_level(b) and a.dimension):
        levels, unsettled = 0.0, ast.unparse(node)
    coefficient = a.coefficient or (times and b.coefficient)
    from_ice = bool(unsettled) and coefficient and _kelvins(dimension) <= 0
    coefficient = coefficient and _kelvins(dimension) < 0
    unsettled = "" if from_ice else unsettled
    return Kind(a.value * factor, dimension, levels, coefficient, unsettled, from_ice, a.angles | b.angles)


def _function(name: str, kinds: list[Kind]) -> Kind:
    first = kinds[0]
    _settled(*kinds)
    if name in ("celsius", "kelvin"):
        if first.dimension != TEMPERATURE or abs(first.levels - 1) > 1e-9:
            raise InputError(tr("{name}() needs a temperature given in °C.", name=name))
    elif any(map(_is_level, kinds)):
        raise _ambiguous(f"{name}(…)")
    if name in ("sin", "cos", "tan"):
        _one_angle(f"{name}(…)", first.angles | {"radians"})
    if name in OF_NUMBERS and first.dimension:
        raise InputError(
            tr(
                "{name}() needs a plain number or an angle, not {kind}.",
                name=name,
                kind=describe(first.dimension),
            )
        )
    if kinds[-1].dimension != first.dimension:
        raise InputError(tr("both arguments of {name}() must be of one kind.", name=name))
    if name == "atan2" and not any(kind.value for kind in kinds):
        raise ValueError(tr("atan2(0, 0) is no angle"))
    dimension = () if name == "atan2" else combine((), first.dimension, 0.5 if name == "sqrt" else 1)
    angles = first.angles if name in ("abs", "sqrt", "hypot") else frozenset()
    value = call(name, [kind.value for kind in kinds], math)
    return Kind(value, dimension, from_ice=any(kind.from_ice for kind in kinds), angles=angles)
