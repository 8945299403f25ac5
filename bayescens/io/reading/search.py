"""Listing the assignments of columns to roles that satisfy a layout, with their scores."""

from collections.abc import Iterator
from heapq import nlargest
from operator import itemgetter

from bayescens.common.spelling import Placeholder, spelt
from bayescens.errors import InputError
from bayescens.io.reading.assignment import Assignment, Layout
from bayescens.io.reading.cells import token
from bayescens.io.reading.column import Column
from bayescens.io.reading.layouts import LAYOUTS, NEVER, ROLES, Evidence
from bayescens.io.reading.options import Options
from bayescens.io.reading.table import Table
from bayescens.io.reading.vocabulary import USUAL_FOR

# These bound the work, so that it is linear in the number of columns.
_CANDIDATES, _BEAM, _WINDOW, _LEAST = 24, 60, 8.5, -5.5
_UNSUITED = 0.5  # values that belie a usual name are more likely a fault, which should be named
_STATED_CODE, _PLAIN = 3, 3
_NEEDED_BY = {
    "as_of": {"end"},
    "since": {"end"},
    "usage": {"time"},
    "cumulative": {"failed", "shipped"},
}  # one of these roles

Partial = tuple[float, dict[str, Column]]


def weight(role: str, column: Column) -> float:
    """The evidence that a column has a role, from itself alone."""
    if role not in column.weights:
        suits = ROLES[role].suits(column)
        usual = column.stem in USUAL_FOR.get(role, ())
        total = _weigh(ROLES[role].evidence, column) if suits or usual else NEVER
        total = total if suits or total == NEVER else _UNSUITED
        column.weights[role] = total - 0.6 * column.hidden
    return column.weights[role]


def _beside(role: str, column: Column, others: dict[str, Column]) -> float:
    total = 0.0
    for other, evidence in ROLES[role].beside.items():
        if other in others:
            if (key := (role, other, others[other])) not in column.weights:
                column.weights[key] = _weigh(evidence, column, others[other])
            total += column.weights[key]
    return total


def _weigh(evidence: Evidence, *columns: Column) -> float:
    total = 0.0
    for group in evidence:
        if total > NEVER:
            total += next((weight for clue, weight in group.items() if clue(*columns)), 0)
    return total


def assignments(table: Table, options: Options) -> list[Assignment]:
    """The best first."""
    named = options.columns(table)
    for column in table.columns:
        column.table.signed = bool(options.signed)
    if {"time", "upper"} <= named.keys():
        named.setdefault("lower", named.pop("time"))
    closed = {*named.values(), *table.each_named([*options.ignore, *options.covariates])}
    free = [c for c in table.columns if c not in closed and (c.name or len(table.columns) == 1)]
    needs = {k: roles for k, roles in _NEEDED_BY.items() if getattr(options, k) is not None}
    found = [
        Assignment(layout, {**roles, **layout.implied(roles)}, score, table, options)
        for layout in LAYOUTS
        if (options.since is not None or not layout.needs_since)
        and all(roles & set(layout.required.split()) for roles in needs.values())
        for score, roles in _of_layout(layout, named, free, options)
    ]
    if options.since is not None and "start" not in named:
        installed = [each for each in found if _has_dates_into_service(each)]
        found = installed or [each for each in found if "start" not in each.roles]
    if not found and needs:
        cure = "name them, or leave it out"
        if needs.keys() == {"as_of"} and "id" in named:
            since = spelt(since=Placeholder("DATE"))
            cure += f". For work orders with no dates into service, give {since} too"
        raise InputError(f"has no columns that go with {min(needs)}; {cure}")
    if not found and len(named) > 1 and named.keys() & {"time", "lower", "start"}:
        raise InputError(f"{' and '.join(named)} do not go together in any layout; leave one out")
    return sorted(found, key=lambda assignment: -assignment.score)


def _has_dates_into_service(assignment: Assignment) -> bool:
    """Whether each unit has one start, which is then no date of the opening of an order."""
    start, units = assignment.roles.get("start"), assignment.roles.get("id")
    if start is None or units is None:
        return False
    return len(set(zip(units.levels, start.levels, strict=True))) == units.variety


def _of_layout(
    layout: Layout, named: dict[str, Column], free: list[Column], options: Options
) -> list[Partial]:
    required, optional = layout.required.split(), layout.optional.split()
    roles = [*required, *optional, *layout.stated.split()]
    stated = {role: named[o] for role in roles for o in ROLES[role].options if o in named}
    open_ = (role for role in reversed(required) if role not in stated)
    if len(stated) < len(named) or not all(any(_candidates(role, free)) for role in open_):
        return []
    beam: list[Partial] = [(0.0, {})]
    for role in roles:
        if column := stated.get(role):
            # It has the role whatever the evidence, which still tells two layouts apart.
            beam = [
                (
                    score + max(weight(role, column) + _beside(role, column, given), -7),
                    given | {role: column},
                )
                for score, given in beam
            ]
        elif beam and role in required + optional:
            grown = [*([] if role in required else beam), *_grown(beam, role, free, options)]
            beam = nlargest(_BEAM, grown, key=itemgetter(0))
            beam = [partial for partial in beam if partial[0] > beam[0][0] - _WINDOW]
    return beam


def _candidates(role: str, free: list[Column]) -> Iterator[Column]:
    return (column for column in free if weight(role, column) > _LEAST)


def _grown(
    beam: list[Partial], role: str, free: list[Column], options: Options
) -> Iterator[Partial]:
    if role == "status" and (options.all_failed or options.runout is not None):
        free = [column for column in free if weight(role, column) > _PLAIN]  # to be refused
    codes = {token(str(code)) for code in options.failure} if role == "status" else set()
    weights = {column: weight(role, column) for column in _candidates(role, free)}
    for column in nlargest(_CANDIDATES, weights, key=weights.__getitem__):
        own = weights[column] + _STATED_CODE * bool(codes and codes & column.codes.keys())
        for score, given in beam:
            total = (
                NEVER if column in given.values() else score + own + _beside(role, column, given)
            )
            if total > NEVER:
                yield total, given | {role: column}
