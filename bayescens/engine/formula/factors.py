"""The factors of a linear predictor's terms, such as ``log(kv)``, ``C(lot)`` or ``bs(x, df=5)``."""

import math
import re
from typing import Any, NamedTuple

from bayescens.common.specs import split_outside_brackets
from bayescens.engine.formula.parser import MAX_DEPTH, Node, parse
from bayescens.errors import InputError

_CATEGORICAL = ("factor", "C", "as.factor")
# The arguments that follow the first, in order, with their defaults. They are those of R.
_ARGUMENTS: dict[str, dict[str, Any]] = {
    "I": {},
    "scale": {"center": True, "scale": True},
    "center": {},
    "poly": {"degree": 1.0, "raw": False},
    "bs": {"df": None, "knots": None, "degree": 3.0, "intercept": False, "Boundary.knots": None},
    "offset": {},
    **{name: {} for name in _CATEGORICAL},
}
_WITHIN_ARITHMETIC = ("I", "scale", "center")
_TRUTHS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}


class Factor(NamedTuple):
    """``tree`` is its argument, in which a node of the kind "scale" awaits the data."""

    text: str
    tree: Node
    categorical: bool  # whether it was marked with factor() or C()
    function: str = ""  # "bs", "poly" or "offset", if it is one of those
    options: tuple[tuple[str, Any], ...] = ()


def parse_factor(text: str) -> Factor:
    label = re.sub(r"(`[^`]*`)|\s+", r"\1", text)
    top = parse(text, _ARGUMENTS)
    function, argument, options = _call(top.text) if top.kind == "call" else ("I", "", {})
    tree = _arithmetic(top if function in _WITHIN_ARITHMETIC else parse(argument, _ARGUMENTS))
    categorical = function in _CATEGORICAL
    if not tree.find("name") or (categorical and tree.kind != "name"):
        raise InputError(f"the term {text!r} must name a column")
    if function in ("bs", "poly", "offset"):
        return Factor(label, tree, False, function, tuple(options.items()))
    return Factor(tree.text if tree.kind == "name" else label, tree, categorical)


def _arithmetic(node: Node, depth: int = 0) -> Node:
    """Read the calls within a formula, which the parser has kept as text."""
    if node.kind != "call":
        return node._replace(args=tuple(_arithmetic(arg, depth) for arg in node.args))
    function, argument, options = _call(node.text)
    if function not in _WITHIN_ARITHMETIC:
        raise InputError(f"{node.text} cannot be part of arithmetic; make it a term of its own")
    if depth > MAX_DEPTH:
        raise InputError(f"the formula nests over {MAX_DEPTH} deep; simplify it")
    inner = _arithmetic(parse(argument, _ARGUMENTS), depth + 1)
    if function == "I":
        return inner
    centre, scale = options.get("center", True), options.get("scale", False)
    if not all(isinstance(value, bool | float) for value in (centre, scale)):
        raise InputError(f"in {node.text}, center and scale must be TRUE, FALSE or a number")
    return Node("scale", args=(inner, _number(centre, 0.0), _number(scale, 1.0)))


def _number(value: bool | float, neutral: float) -> Node:
    """TRUE is left to the data."""
    if value is True:
        return Node("learnt")
    return Node("number", repr(neutral if value is False else value))


def _call(text: str) -> tuple[str, str, dict[str, Any]]:
    """Return a call's function, its first argument, and the value of each of its others."""
    function, _, rest = text.partition("(")
    function = function.strip()
    first, *others = split_outside_brackets(rest[:-1], ",")
    known, given = _ARGUMENTS[function], dict[str, Any]()
    for place, item in enumerate(others):
        name, equals, value = (part.strip() for part in item.rpartition("="))
        name = name if equals else next(iter(list(known)[place:]), "")
        if name not in known or name in given:
            takes = f"its others are {', '.join(known)}" if known else "give it just one"
            raise InputError(f"{function} cannot take the argument {item!r} here; {takes}")
        given[name] = _value(value, text)
    return function, first, known | given


def _value(text: str, call: str) -> bool | float | tuple[float, ...]:
    if text in _TRUTHS:
        return _TRUTHS[text]
    listed = re.fullmatch(r"c?\((.*)\)|\[(.*)\]", text, re.DOTALL)
    try:
        numbers = tuple(map(float, (listed[1] or listed[2] or "").split(",") if listed else [text]))
    except ValueError:
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)):
        raise InputError(
            f"cannot read {text!r} in {call}; write a number, TRUE, FALSE, or numbers as in c(1, 2)"
        )
    return numbers if listed else numbers[0]
