"""A family from one function."""

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bayescens.common.arguments import real
from bayescens.common.numeric import log_complement
from bayescens.common.types import Array, Tensor
from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.tails.functions import KINDS, derive, derive_quantile, inside
from bayescens.engine.tape import Tape
from bayescens.engine.tracing import call, trace
from bayescens.errors import InputError
from bayescens.families.densities import cdf_of
from bayescens.families.family import POSITIVE, REAL, Family, Formulas
from bayescens.families.inspection import check_continuity, check_values, may_be_negative

_RESERVED = ("chain", "draw", "unit", "name", "data", "family", "likelihood")
_MOST_STEPS = 2000
_MOST_PARAMETERS = 20

Function = str | Callable[..., Tensor] | None


def custom_family(
    name: str,
    params: Sequence[str] | Mapping[str, tuple[float, float]] | None = None,
    *,
    cdf: Function = None,
    sf: Function = None,
    logcdf: Function = None,
    logsf: Function = None,
    cumhazard: Function = None,
    pdf: str | None = None,
    support: tuple[float | str, float | str] = (0, math.inf),
) -> Family:
    """Define a lifetime family by one function; everything else is derived from it.

    Parameters
    ----------
    name : str
        The name shown in results.
    params : list of str, or dict of str to (float, float), optional
        Names of positive parameters, or the open range of each. In a formula, any other name is a
        positive parameter too. For a Python function list them all, a shape parameter first.
    cdf, sf, logcdf, logsf, cumhazard : str or callable
        Exactly one of F(x), 1 - F(x), their logarithms, and -log(1 - F(x)). Either a formula in
        ``x`` or ``t``, or a function ``(x, *params)`` of PyTensor tensors.
    pdf : str, optional
        In place of those, the density as a formula, where SymPy can integrate it in 20 seconds.
    support : (float or str, float or str), default (0, inf)
        The range of lifetimes. Either end may be the name of a parameter. With ``(-inf, inf)`` the
        law is on the whole line, and a name in a formula is real if it can be, as a location is.

    Returns
    -------
    Family
        Usable wherever a built-in family is: in fits, predictions, studies and saved files.

    Raises
    ------
    InputError
        If the function is not a continuous distribution on the support.

    Examples
    --------
    >>> rayleigh = bc.custom_family("rayleigh", cdf="1 - exp(-(x/s)^2/2)")
    >>> round(float(rayleigh.quantile(0.5, s=1.0)), 4)
    1.1774
    """
    functions = zip(KINDS, (cdf, sf, logcdf, logsf, cumhazard), strict=True)
    if len(given := {kind: f for kind, f in (*functions, ("pdf", pdf)) if f is not None}) != 1:
        raise InputError(f"give exactly one of {', '.join(KINDS)}, pdf")
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the family's name must be text, not {name!r}")
    if pdf is not None:
        return _from_density(name, params, pdf, support)
    ((kind, function),) = given.items()
    typed = isinstance(function, str)
    ranges, tape = (
        _typed(function, params, support)
        if isinstance(function, str)
        else _traced(kind, function, params)
    )
    ranges = _with_real_locations(ranges, params, support, kind, tape) if typed else ranges
    definition: dict[str, Any] = {
        "name": name,
        "params": ranges,
        "support": _support(support, ranges),
        "kind": kind,
        "tape": tape.to_json(),
    }
    check_values(name, ranges, definition["support"], kind, tape)
    if typed:
        definition["text"] = " ".join(str(function).split())
    family = from_definition(json.dumps(definition))
    if (steps := len(family.tape("logsf").nodes)) > _MOST_STEPS:
        raise InputError(
            f"{name} takes {steps:,} steps to work out, over the limit of {_MOST_STEPS:,}, and "
            "would take minutes to compile; use fewer special functions, such as gammainc"
        )
    check_continuity(family)
    return family


def _is_signed(support: Sequence[Any]) -> bool:
    return not isinstance(support[0], str) and support[0] < 0


def _with_real_locations(
    ranges: dict[str, tuple[float, float]], params: Any, support: Any, kind: str, tape: Tape
) -> dict[str, tuple[float, float]]:
    """On the whole line, a parameter with no stated range is real if it can be negative."""
    if not _is_signed(ends := _support(support, ranges)):
        return ranges
    unstated = [name for name in ranges if not (isinstance(params, Mapping) and name in params)]
    return ranges | {k: REAL for k in unstated if may_be_negative(k, ranges, ends, kind, tape)}


def _from_density(name: str, params: Any, pdf: Any, support: Any) -> Family:
    if not isinstance(pdf, str):
        raise InputError("pdf must be a formula in quotes; for a Python function, give cdf")
    ranges, _ = _typed(pdf, params, support)
    variable = next(k for k in parse(pdf).find("name") if k not in ranges)
    cdf = cdf_of(pdf, variable, tuple(ranges.items()), tuple(_support(support, ranges)))
    try:
        return custom_family(
            name, params if _is_signed(support) else ranges, cdf=cdf, support=support
        )
    except InputError as error:
        raise InputError(f"the density integrates to F({variable}) = {cdf}, but {error}") from None


def _typed(text: str, params: Any, support: Any) -> tuple[dict[str, tuple[float, float]], Tape]:
    tree, stated = parse(text), {} if params is None else parameter_ranges(params)
    names = tree.find("name")
    variable = next((v for v in ("x", "t") if v in names and v not in stated), None)
    if variable is None:
        raise InputError(f"{text!r} has no variable; call the time x or t")
    ends = [end for end in support if isinstance(end, str)] if np.shape(support) == (2,) else []
    names = list(dict.fromkeys(name for name in (*names, *ends) if name != variable))
    if unused := [name for name in stated if name not in names]:
        raise InputError(f"params lists {unused[0]}, which is not in {text!r}; correct one of them")
    if "e" in names and "e" not in stated:
        raise InputError("e would be a parameter; write exp(...) for e^(...), or list e in params")
    if not 0 < len(names) <= _MOST_PARAMETERS:
        raise InputError(
            f"{text!r} has {len(names)} parameters; it needs from 1 to {_MOST_PARAMETERS}"
        )
    order = stated if len(stated) == len(names) else names
    ranges = parameter_ranges({name: stated.get(name, POSITIVE) for name in order})
    return ranges, tape_of(tree, (variable, *ranges))


def _traced(kind: str, function: Any, params: Any) -> tuple[dict[str, tuple[float, float]], Tape]:
    ranges = parameter_ranges(params)
    _check_order(kind, function, list(ranges))
    try:
        return ranges, trace(function, 1 + len(ranges))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{kind} failed when called as {kind}(x, {', '.join(ranges)}) on PyTensor tensors "
            f"({type(error).__name__}: {error}); use pytensor.tensor functions such as pt.exp "
            "and pt.switch, not math or if"
        ) from error


def parameter_ranges(params: Any) -> dict[str, tuple[float, float]]:
    if isinstance(params, str) or not isinstance(params, Sequence | Mapping) or not params:
        raise InputError(f'params must be a list of names such as ["shape"], not {params!r}')
    ranges: dict[str, tuple[float, float]] = {}
    for name in params:
        if not isinstance(name, str) or not name.isidentifier() or name in (*ranges, *_RESERVED):
            raise InputError(
                f"{name!r} cannot name a parameter: use distinct Python names other than "
                + ", ".join(_RESERVED)
            )
        ends = params[name] if isinstance(params, Mapping) else POSITIVE
        if np.shape(ends) != (2,):
            raise InputError(f"the range of {name} must be (low, high), not {ends!r}")
        low, high = (real(f"each end of the range of {name}", e, infinite=True) for e in ends)
        if low >= high:
            raise InputError(f"the range of {name} must have low < high, not {ends!r}")
        ranges[name] = (low, high)
    return ranges


def _check_order(kind: str, function: Any, names: list[str]) -> None:
    """Parameters are passed by position, so the same names in another order would be swapped."""
    try:
        own = list(inspect.signature(function).parameters)[1:]
    except (TypeError, ValueError):
        return
    if any(mine in names and mine != name for mine, name in zip(own, names, strict=False)):
        raise InputError(
            f"{kind} takes (x, {', '.join(own)}) but params lists {', '.join(names)}; put both in "
            "the same order"
        )


def _support(support: Any, ranges: Mapping[str, Any]) -> list[float | str]:
    if np.shape(support) != (2,):
        raise InputError(f"support must be (low, high), not {support!r}")
    ends: list[Any] = [
        end
        if isinstance(end, str) and end in ranges
        else real("an end of the support that is no parameter", end, infinite=True)
        for end in support
    ]
    if ends[0] == ends[1] or (str not in map(type, ends) and ends[0] > ends[1]):
        raise InputError(f"support must have low < high, not {support!r}")
    if isinstance(ends[1], str) and not isinstance(ends[0], str) and ends[0] < 0:
        raise InputError("a support that reaches below 0 cannot end at a parameter; fix that end")
    return ends


_SHOWN = {
    "cdf": "F(x)",
    "sf": "R(x)",
    "logcdf": "log F(x)",
    "logsf": "log R(x)",
    "cumhazard": "H(x)",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Custom(Family):
    definition: str  # JSON

    def __reduce__(self) -> tuple[Any, ...]:
        return from_definition, (self.definition,)

    def record(self) -> dict[str, Any]:
        return {"family": self.name, "definition": self.definition}

    @property
    def equation(self) -> tuple[str, str]:
        definition = json.loads(self.definition)
        return _SHOWN[definition["kind"]], definition.get("text", "")

    @property
    def assumed_positive(self) -> list[str]:
        return [name for name, ends in self.ranges.items() if ends == POSITIVE]


@lru_cache(maxsize=128)
def from_definition(text: str) -> Family:
    """Build a family from its definition, which holds data only and may come from a file."""
    definition = json.loads(text)
    ranges, kind = parameter_ranges(definition["params"]), definition["kind"]
    tape, bounds = Tape.from_json(definition["tape"]), tuple(ranges.values())
    low, high = _support(definition["support"], ranges)
    ends = [list(ranges).index(end) if isinstance(end, str) else end for end in (low, high)]
    functions = derive(tape, kind, bounds, ends)
    typed = definition.get("text")
    formula = f"{_SHOWN[kind]} = {typed}" if typed else f"F(x) from the user's {kind} function"
    logpdf, logcdf, logsf = (partial(call, part) for part in functions)

    def family(**more: Any) -> Family:
        formulas = Formulas(logpdf, logcdf, logsf, **more)
        own = definition["name"], tuple(ranges), bounds, formula, formulas, (low, high)
        return _Custom(*own, definition=text)

    plain = family()
    quantile = derive_quantile(tape, kind, bounds, plain.signed)
    found: dict[str, Any] = {}
    if quantile and _inverts(plain, quantile):
        found = {"quantile_link": lambda *inputs: quantile(*inputs)[0], "quantile_tape": quantile}
    return family(**found, leading=_leading(family(**found)) if typed else 0)


def _trial_values(family: Family, count: int) -> list[Array]:
    rng = np.random.default_rng(1)
    return [inside(*ends, rng.normal(0.2, 0.6, (count, 1))) for ends in family.bounds]


def _inverts(family: Family, quantile: Tape) -> bool:
    """Undoing a step can pick the wrong root, so the result is tried before it is trusted."""
    # On the whole line, integrals reach far into both tails, and cannot continue a nearer part.
    theta, small = (
        _trial_values(family, 8),
        np.array([-170.0 if family.signed else -9.0, -3.0, -1.0]),
    )
    tails = np.r_[small, log_complement(small)], np.r_[log_complement(small), small]
    with np.errstate(all="ignore"):
        x = family.time(quantile(*tails, *theta)[0])
        return bool(np.allclose(family.evaluate("logcdf", x, *theta), tails[0], rtol=1e-5, atol=0))


def _leading(family: Family) -> int:
    """The parameter that most changes the spread of log time. Integration slices along it."""
    size = len(family.params)
    v = 0.3 + np.vstack([np.eye(size), -np.eye(size)]) / 2
    theta = [inside(*ends, v[:, j, None]) for j, ends in enumerate(family.bounds)]
    levels = np.log([0.1, 0.9])
    with np.errstate(all="ignore"):
        spread = np.log(np.diff(family.quantile_link(levels, levels[::-1], *theta))[:, 0])
    change = np.nan_to_num(np.abs(spread[:size] - spread[size:]), posinf=0.0)
    return int(np.where(np.isin(family.params, family.support), -1, change).argmax())
