"""A model as its user wrote it, before it meets any data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from bayescens import families
from bayescens.common.arguments import choose
from bayescens.common.specs import BareText, keyword_text, parse_call, value_text
from bayescens.common.types import Array
from bayescens.data.columns import label, missing, where
from bayescens.engine.formula.factors import Factor
from bayescens.engine.formula.terms import Random
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.bases import Learnt, learn, learns
from bayescens.models.kinds.model_family import ModelFamily

Modelled: TypeAlias = "str | Family | Structure"  # whatever may stand where a family goes
Group: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class Schema:
    """What building a model needs to know of the data's columns."""

    names: tuple[str, ...]
    used: tuple[tuple[str, tuple[str, ...]], ...]  # each used column, and its levels if it has any
    mostly_numbers: tuple[str, ...]
    text_columns: tuple[str, ...]
    texts: dict[str, str] = field(compare=False)  # where each of those first holds text
    groups: tuple[tuple[Group, tuple[Group, ...]], ...] = ()  # of random effects, with their levels
    shared: tuple[str, ...] = ()  # the parameters that an enclosing model makes common to the parts
    learnt: tuple[tuple[Factor, Learnt], ...] = ()  # such as a spline's knots
    # The mean and standard deviation of each column of a random slope, which scale its prior.
    moments: tuple[tuple[str, tuple[float, float]], ...] = ()

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        return dict(self.used)

    @classmethod
    def of(
        cls,
        model: "Structure",
        columns: Mapping[str, Array],
        lines: Array | None = None,
        count: Array | None = None,
    ) -> "Schema":
        """``count`` is the number of units in each row; by default 1."""
        wanted, used, mostly, texts = model.columns(), [], [], {}
        for name in sorted(wanted.keys() & columns.keys()):
            values = columns[name].ravel()
            if values.dtype.kind == "f":
                numbers = np.unique(values[~np.isnan(values)]).tolist()
                used.append((name, tuple(map(label, numbers)) if wanted[name] else ()))
                continue
            used.append((name, tuple(sorted(set(values.tolist()) - {None}))))
            words = np.array([value is not None and not _is_number(value) for value in values])
            texts[name] = f"{where(words, lines)} has {values[words.argmax()]!r} for {name}"
            mostly += [name] if 0 < words.mean() < 0.5 else []
        groups = (tuple(factor.text for factor in own.group) for own in model.random_terms())
        seen = tuple((g, _combinations(g, columns)) for g in groups if set(g) <= columns.keys())
        numeric = {name: columns[name] for name, _ in used if name not in texts}
        units = np.ones(max(map(len, columns.values()), default=0)) if count is None else count
        learnt = tuple(
            (factor, learn(factor, numeric, units))
            for factor in model.factors()
            if learns(factor) and set(factor.tree.find("name")) <= numeric.keys()
        )
        return cls(
            tuple(columns), tuple(used), tuple(mostly), tuple(texts), texts, seen, (), learnt
        )


def _combinations(group: Group, columns: Mapping[str, Array]) -> tuple[Group, ...]:
    values = [columns[name].ravel() for name in group]
    known = ~np.any(list(map(missing, values)), axis=0)
    rows = set(zip(*(column[known].tolist() for column in values), strict=True))
    return tuple(tuple(map(label, row)) for row in sorted(rows))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


class Structure:
    """The base of `Model`, `Competing` and their kin."""

    kinds: ClassVar[dict[str, type["Structure"]]] = {}
    named_parts: ClassVar[bool] = False  # whether its keyword arguments are families or models
    parts: tuple["Family | Structure", ...]

    def __init_subclass__(cls) -> None:
        cls.kinds[cls.__name__] = cls

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        """Those that make it again."""
        raise NotImplementedError

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        raise NotImplementedError

    @property
    def signed(self) -> bool:
        """Whether any part of it is on the whole line."""
        return any(part.signed for part in self.parts)

    def factors(self) -> list[Factor]:
        """Those of all its formulas. One that is no linear predictor counts as a single factor."""
        return [f for part in self.parts if isinstance(part, Structure) for f in part.factors()]

    def random_terms(self) -> list[Random]:
        inner = (part for part in self.parts if isinstance(part, Structure))
        return [own for part in inner for own in part.random_terms()]

    def columns(self) -> dict[str, bool]:
        """The names that may be columns, and whether each is marked as a factor."""
        found: dict[str, bool] = {}
        for factor in self.factors():
            for name in factor.tree.find("name"):
                found[name] = found.get(name, False) or factor.categorical
        return found

    def schema_of_parts(self, schema: Schema) -> Schema:
        return schema

    @staticmethod
    def part(given: Any, known: Mapping[str, Any] | None = None) -> "Family | Structure":
        """A family or a model: as it is, by name, or from text such as ``"Limited(weibull)"``."""
        if isinstance(given, Family):
            return given.specification
        if isinstance(given, Structure):
            return given
        if not isinstance(given, str) or "(" not in given or given in (known or {}):
            return known[given] if known and given in known else families.get(given)
        kind = choose("model", given.partition("(")[0].strip(), Structure.kinds)
        try:
            args, keywords = parse_call(given[given.index("(") :].strip())
            if any("=" in arg and "(" not in arg for arg in args if isinstance(arg, BareText)):
                raise InputError(f"in {given!r}, put each name with a space in `backticks`")
            args[:1] = [Structure.part(first, known) for first in args[:1]]
            if kind.named_parts:
                keywords = {name: Structure.part(value, known) for name, value in keywords.items()}
            return kind(
                *args, **{k: str(v) if isinstance(v, BareText) else v for k, v in keywords.items()}
            )
        except InputError:
            raise
        except (SyntaxError, ValueError, TypeError, RecursionError):
            raise InputError(
                f"cannot read the model {given!r}; write it as in Python, such as "
                "Model('weibull', scale='~ celsius')"
            ) from None

    def record(self) -> dict[str, Any]:
        """What a file must hold to make it again."""

        def plain(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {"table": value}
            return value.record() if isinstance(value, Family | Structure) else value

        args, keywords = self.arguments()
        named = {name: plain(value) for name, value in keywords.items()}
        return {"model": type(self).__name__, "args": list(map(plain, args)), "keywords": named}

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            return repr(value.name) if isinstance(value, Family) else value_text(value)

        args, keywords = self.arguments()
        shown = [*map(show, args), *(f"{keyword_text(k)}={show(v)}" for k, v in keywords.items())]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, Structure) and self.parts == other.parts
        return alike and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))
