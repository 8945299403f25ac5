"""What a factor learns from the data: its centre and scale, its knots, or its polynomials.

These numbers stay with the model, so that new conditions are treated just as the data were. Every
unit counts once, however the rows are grouped. The results are those of R on a row for each unit.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.arguments import whole
from bayescens.common.types import Array
from bayescens.engine.formula.factors import Factor
from bayescens.engine.formula.parser import Node
from bayescens.engine.formula.tapes import tape_of
from bayescens.errors import InputError

_MOST_COLUMNS = 50
_HIGHEST_DEGREE = 10


class Spline(NamedTuple):
    """B-splines. Past the outer knots, the last polynomial pieces go on."""

    knots: tuple[float, ...]  # with each outer one once
    degree: int
    first: int  # 1 if the first B-spline is left to the intercept

    @property
    def size(self) -> int:
        return len(self.knots) + self.degree - 1 - self.first

    def column(self, k: int, x: Array) -> Array:
        from scipy.interpolate import BSpline

        coefficients = np.eye(self.size + self.first)[self.first + k]
        return BSpline(np.pad(self.knots, self.degree, "edge"), coefficients, self.degree)(x)


class Polynomials(NamedTuple):
    """Each is (x - centre) times the last, less a multiple of the one before; then it is scaled."""

    centres: tuple[float, ...]
    multiples: tuple[float, ...]
    norms: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.norms)

    def column(self, k: int, x: Array) -> Array:
        before, last = 0 * x, 1 + 0 * x
        for centre, multiple in zip(self.centres[: k + 1], self.multiples, strict=False):
            before, last = last, (x - centre) * last - multiple * before
        return last / self.norms[k]


class Learnt(NamedTuple):
    tree: Node  # the factor's argument, with a number for each centre and scale
    basis: Spline | Polynomials | None


def learns(factor: Factor) -> bool:
    scaled = any(node.kind == "scale" for node in factor.tree.walk())
    return scaled or factor.function in ("bs", "poly")


def learn(factor: Factor, columns: Mapping[str, Array], count: Array) -> Learnt:
    """From numeric columns, with ``count`` units in each row."""

    def values(tree: Node) -> tuple[Array, Array]:
        """Its distinct values, and their units. One that is not finite is refused later."""
        names = tuple(tree.find("name"))
        x = np.broadcast_to(tape_of(tree, names)(*(columns[k] for k in names))[0], count.shape)
        distinct, place = np.unique(x[np.isfinite(x)], return_inverse=True)
        if len(distinct) < 2:
            raise InputError(f"{factor.text} needs two or more values in the data; leave it out")
        return distinct, np.bincount(place, count[np.isfinite(x)])

    def settled(node: Node) -> Node:
        node = node._replace(args=tuple(map(settled, node.args)))
        if node.kind != "scale":
            return node
        inner, centre, scale = node.args
        if centre.kind == "learnt":
            x, units = values(inner)
            centre = Node("number", repr(float(np.average(x, weights=units))))
        centred = Node("-", args=(inner, centre))
        if scale.kind == "learnt":
            x, units = values(centred)
            scale = Node("number", repr(float(np.sqrt(units @ x**2 / (units.sum() - 1)))))
        return Node("/", args=(centred, scale))

    tree = settled(factor.tree)
    if factor.function == "bs":
        return Learnt(tree, _spline(factor.text, dict(factor.options), *values(tree)))
    if factor.function == "poly":
        return Learnt(tree, _polynomials(factor.text, dict(factor.options), *values(tree)))
    return Learnt(tree, None)


def _spline(text: str, options: dict[str, Any], x: Array, units: Array) -> Spline:
    degree = whole(f"the degree of {text}", options["degree"], 1, _HIGHEST_DEGREE)
    first = 0 if options["intercept"] else 1
    ends = np.sort(np.ravel(options["Boundary.knots"] or (x[0], x[-1])))
    if len(ends) != 2:
        raise InputError(f"{text} needs two Boundary.knots; write them as c(low, high)")
    fewest = degree + 1 - first
    size = whole(
        f"the df of {text}",
        fewest if options["df"] is None else options["df"],
        fewest,
        _MOST_COLUMNS,
    )
    if options["knots"] is None:
        within = (x >= ends[0]) & (x <= ends[1])
        inner = _quantiles(x[within], units[within], np.linspace(0, 1, size - fewest + 2)[1:-1])
    else:
        inner = np.sort(np.ravel(options["knots"]))
        if options["df"] is not None and size != fewest + len(inner):
            raise InputError(f"the knots of {text} give it another df; give one of the two")
    knots = np.r_[ends[0], inner, ends[1]]
    if (knots[1:-1] <= ends[0]).any() or (knots[:-1] >= ends[1]).any():
        raise InputError(
            f"{text} has a knot that is not between {ends[0]:g} and {ends[1]:g}, as when many "
            "units share a value; lower df, or give other knots"
        )
    return Spline(tuple(knots.tolist()), degree, first)


def _quantiles(x: Array, units: Array, levels: Array) -> Array:
    """NumPy's usual ones, of rising values that are each repeated ``units`` times."""
    if not len(x):
        return np.full(len(levels), -np.inf)
    rank = levels * (units.sum() - 1)
    below, above = (
        x[np.searchsorted(units.cumsum(), f(rank), "right")] for f in (np.floor, np.ceil)
    )
    return below + (rank % 1) * (above - below)


def _polynomials(text: str, options: dict[str, Any], x: Array, units: Array) -> Polynomials:
    """Orthonormal over the units, by Stieltjes's recurrence; or, if raw, the powers themselves."""
    degree = whole(f"the degree of {text}", options["degree"], 1, _HIGHEST_DEGREE)
    if options["raw"]:
        return Polynomials((0.0,) * degree, (0.0,) * degree, (1.0,) * degree)
    if degree >= len(x):
        raise InputError(f"{text} needs over {degree} distinct values, not {len(x)}; lower it")
    before, last, squares, centres, multiples = 0 * x, 1 + 0 * x, [1.0, float(units.sum())], [], []
    for _ in range(degree):
        centres.append(float(units @ (x * last**2)) / squares[-1])
        multiples.append(squares[-1] / squares[-2])
        before, last = last, (x - centres[-1]) * last - multiples[-1] * before
        squares.append(float(units @ last**2))
    return Polynomials(tuple(centres), tuple(multiples), tuple(np.sqrt(squares[2:]).tolist()))
