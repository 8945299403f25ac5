"""Which steps of a formula must be taken again for every row."""

from typing import NamedTuple

from bayescens.engine.tape import Tape, operands, prune

_LONG = 600  # steps for each row


class Hoisted(NamedTuple):
    """The nodes of a tape, by what they depend on."""

    outer: list[int]  # inputs that all rows share, alone
    features: list[int]  # the columns of data alone; only those that are read further on
    inner: list[int]
    read: list[int]  # those of ``outer`` that are read further on
    feature_tape: Tape  # of the columns

    @property
    def long(self) -> bool:
        """Whether to write each elementary function once, which is far quicker to compile."""
        return len(self.inner) >= _LONG


def hoisted(tape: Tape, shared: int, columns: int) -> Hoisted:
    """The first ``shared`` inputs are the same in every row. Data start at input ``columns``."""
    by_row = tape.depends_on(range(shared, tape.arity))
    by_point = tape.depends_on(range(columns))
    outer = [i for i, varies in enumerate(by_row) if not varies]
    inner = [i for i, varies in enumerate(by_row) if varies and by_point[i]]
    read = sorted({*tape.outputs, *(i for index in inner for i in operands(tape.nodes[index]))})
    features = [i for i in read if by_row[i] and not by_point[i]]
    nodes = tuple(("input", n[1] - columns) if n[0] == "input" else n for n in tape.nodes)
    of_columns = prune(Tape(tape.arity - columns, nodes, tuple(features)))
    return Hoisted(outer, features, inner, [i for i in read if not by_row[i]], of_columns)
