"""Sums over rows that each read only a few of many parameters.

A row has one level of a factor, and a failure mode's term has only that mode's parameters. Such
rows are put in groups, each with a formula in just the coordinates that it reads. The groups then
have a few short formulas between them, whatever the number of levels or modes.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.types import Array
from bayescens.engine import rowsum
from bayescens.engine.derivatives import derivatives, places_of_derivatives
from bayescens.engine.native import Writer
from bayescens.engine.tape import Builder, Tape, operands

_FEWEST = 10  # parameters; with fewer, one formula in them all is as quick

# A gathered sum has the signature of any other, and finds these words where their offsets are.
_INNER, _OFFSETS, _CONSTANTS, _READ, _WRITTEN, _GROUPS, _OWN, _OUTPUTS, _SIZE, _WIDTH = range(10)


class Rows(NamedTuple):
    """The rows of a batch, in the order of their samples."""

    columns: Array
    counts: Array
    sample: Array


class Group(NamedTuple):
    """Rows whose formula reads only the coordinates at ``places``."""

    places: tuple[int, ...]
    rows: Rows


class Term(NamedTuple):
    """A tape of (*coordinates, *their constants, *columns), and the groups that it serves."""

    tape: Tape
    groups: list[Group]


Kernel = tuple[rowsum.Summing, Array, Array]  # compiled code, with its table and its offsets


def grouped(parts: Iterable[tuple[Tape, Rows]], size: int) -> list[Term]:
    """Return the terms whose sum is that of these tapes, which are of ``size`` coordinates."""
    terms: dict[Any, Term] = {}  # a whole part by its place, and narrow ones by their formula
    for k, (tape, rows) in enumerate(parts):
        narrow = list(_narrow_groups(tape, rows, size)) if size >= _FEWEST else []
        if not narrow or max(len(group.places) for _, group in narrow) > 0.75 * size:
            terms[k] = Term(tape, [Group(tuple(range(size)), rows)])
            continue
        for own, group in narrow:
            # Rows that are taken away stay apart, so that a caller can see how much cancels.
            terms.setdefault((own, rows.counts[0] > 0), Term(own, [])).groups.append(group)
    return list(terms.values())


def _narrow_groups(tape: Tape, rows: Rows, size: int) -> Iterator[tuple[Tape, Group]]:
    """Yield a group for each level of the largest factor, with the tape that its rows need."""
    present = rows.columns != 0
    factor = _longest_exclusive_run(present)
    level = present[:, factor] @ (1 + np.arange(len(factor)))
    for mine in (np.flatnonzero(level == each) for each in np.unique(level)):
        zero = ~present[mine].any(axis=0)
        # Levels that meet different levels of another factor must still share one tape.
        partly_zero = ~zero & ~present[mine].all(axis=0)
        if partly_zero.any():
            zero &= np.isin(np.arange(len(zero)), factor)
        own, places = narrowed(tape, size, frozenset(np.flatnonzero(zero).tolist()))
        columns = rows.columns[np.ix_(mine, ~zero)]
        yield own, Group(places, Rows(columns, rows.counts[mine], rows.sample[mine]))


def _longest_exclusive_run(present: Array) -> range:
    """Return the longest run of columns of which no row has two, as of a factor's indicators."""
    longest, start, taken = range(0), 0, np.zeros(len(present), dtype=bool)
    for k, column in enumerate(present.T):
        if (taken & column).any():
            start, taken[:] = k, False
        taken |= column
        longest = max(longest, range(start, k + 1), key=len)
    return longest


@lru_cache(maxsize=4096)
def narrowed(
    tape: Tape, size: int, zero: frozenset[int] = frozenset()
) -> tuple[Tape, tuple[int, ...]]:
    """Leave out the columns that are ``zero``, and then the coordinates that are not read.

    The results are the tape of the other inputs, and the places of its coordinates.
    """
    builder = Builder(tape.arity)
    inputs = [builder.const(0) if k - 3 * size in zero else k for k in builder.inputs]
    folded = builder.finish(builder.splice(tape, inputs))
    read = {node[1] for node in folded.nodes if node[0] == "input" and node[1] < 3 * size}
    places = sorted({k if k < size else (k - size) // 2 for k in read}) or [0]
    kept = [
        *with_constants(places, size),
        *(k for k in range(3 * size, tape.arity) if k - 3 * size not in zero),
    ]
    builder = Builder(len(kept))
    renumbered = dict(zip(kept, builder.inputs, strict=True))
    own = builder.splice(folded, [renumbered.get(k, -1) for k in range(tape.arity)])
    return builder.finish(own), tuple(places)


def with_constants(places: Sequence[int], size: int) -> list[int]:
    """Return the places, among a tape's inputs, of some coordinates and then of their constants."""
    return [*places, *(size + 2 * j + end for j in places for end in (0, 1))]


def independent_sets(terms: Iterable[Term], size: int) -> list[Array]:
    """Split the coordinates so that the sum of the terms is that of a function of each set."""
    owner = np.arange(size)
    for tape, groups in terms:
        for read in _summands(tape, len(groups[0].places)):
            for group in groups:
                joined = owner[[group.places[k] for k in read]]
                owner[np.isin(owner, joined)] = joined.min()
    return [np.flatnonzero(owner == each) for each in np.unique(owner)]


def _summands(tape: Tape, size: int) -> set[frozenset[int]]:
    """Return the coordinates that each of the terms reads, of which the tape's value is the sum."""
    reads: list[frozenset[int]] = []
    for node in tape.nodes:
        own = frozenset(node[1:] if node[0] == "input" and node[1] < size else ())
        reads.append(own.union(*(reads[i] for i in operands(node))))
    summed = set(tape.outputs)
    for index in reversed(range(len(tape.nodes))):
        if index in summed and tape.nodes[index][0] in ("add", "sub", "neg"):
            summed = summed - {index} | set(operands(tape.nodes[index]))
    return {reads[index] for index in summed if reads[index]}


def kernel(term: Term, order: int, constants: Array) -> Kernel:
    """Compile a term and its derivatives. ``constants`` has a row for each sample."""
    own, size = len(term.groups[0].places), constants.shape[1] // 2
    tape = derivatives(term.tape, tuple(range(own)), order)
    if own == size:
        ((_, rows),) = term.groups
        code = rowsum.compiled(tape, size, rows.sample)
        return code, *code.prepare(*rows, len(constants))
    gathered = _Gathered(tape, term.groups, order, constants)
    return gathered, gathered.table, gathered.words


class _Gathered(rowsum.Summing):
    """Sums each group as a sample of its own, at a copy of the coordinates that it reads."""

    def __init__(self, tape: Tape, groups: list[Group], order: int, constants: Array) -> None:
        super().__init__(_compiled(), len(tape.nodes))
        read = np.array([group.places for group in groups], np.int64)
        size, own = constants.shape[1] // 2, read.shape[1]
        columns, counts, sample = map(np.concatenate, zip(*(g.rows for g in groups), strict=True))
        lengths = [len(group.rows.counts) for group in groups]
        owner = sample * len(groups) + np.repeat(np.arange(len(groups)), lengths)
        in_order = np.argsort(owner, kind="stable")
        inner = rowsum.compiled(tape, own, owner, one_point=True)
        rows = columns[in_order], counts[in_order], owner[in_order]
        self.table, offsets = inner.prepare(*rows, len(constants) * len(groups))
        own_constants = np.ascontiguousarray(constants.reshape(-1, size, 2)[:, read])
        written, width = places_of_derivatives(read, size, order)
        arrays = offsets, own_constants, read, written
        self._alive = inner, arrays  # the words have only their addresses
        addresses = [inner.address, *(array.ctypes.data for array in arrays)]
        self.words = np.array([*addresses, *read.shape, written.shape[1], size, width], np.uint64)


@cache
def _compiled() -> Any:
    """Compile the loop over points and groups, which serves every formula."""
    code = Writer()

    def word(place: int) -> str:
        return code.load("%offsets", place, "ptr" if place < _GROUPS else "i64")

    def row(pointer: str, index: str, length: str) -> str:
        return code.at(pointer, code.let(f"mul i64 {index}, {length}"))

    with code.function(rowsum.HEAD):
        own, outputs = word(_OWN), word(_OUTPUTS)
        point, sums, owner = (code.let(f"alloca double, i64 {n}") for n in (own, outputs, 1))
        with code.loop(0, "%n") as (i, _), code.loop(0, word(_GROUPS)) as (group, _):
            whole, read = row("%points", i, word(_SIZE)), row(word(_READ), group, own)
            with code.loop(0, own) as (k, _):
                code.store(point, k, code.load(whole, code.load(read, k, "i64")))
            with code.loop(0, outputs) as (k, _):
                code.store(sums, k, "0.0")
            first = code.let(f"mul i64 {code.load('%sample', i, 'i64')}, {word(_GROUPS)}")
            code.write(f"store i64 {code.let(f'add i64 {first}, {group}')}, ptr {owner}")
            arrays = point, owner, word(_CONSTANTS), "%table", word(_OFFSETS), sums
            code.write(f"call void {word(_INNER)}(i64 1, {', '.join(f'ptr {a}' for a in arrays)})")
            out, written = row("%out", i, word(_WIDTH)), row(word(_WRITTEN), group, outputs)
            with code.loop(0, outputs) as (k, _):
                code.increase(out, code.load(written, k, "i64"), code.load(sums, k))
    return code.compile()
