"""The analysis of many populations, one for each level of a column."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescens import plots
from bayescens.analysis import catalogue_page, catalogue_words, level_tables
from bayescens.analysis.borrowing import shapes_of
from bayescens.analysis.case import Case
from bayescens.analysis.levels import CommonFamily, Fitter, Level, common_family, widened
from bayescens.analysis.methods import for_the_user, require_answerable
from bayescens.analysis.result import Analysis
from bayescens.analysis.totals import forecast_levels
from bayescens.common.digits import sentence
from bayescens.common.quiet import silenced
from bayescens.common.spelling import spelt
from bayescens.common.types import Array, FilePath
from bayescens.data import levels as splitting
from bayescens.data.columns import label
from bayescens.data.lifedata import LifeData
from bayescens.errors import DataWarning, DiagnosticWarning, InputError
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.method import Method
from bayescens.io.writing import data_record
from bayescens.models.in_service import goes_on_after_repair
from bayescens.models.kinds.repairable import Repairable
from bayescens.models.kinds.specification import Modelled
from bayescens.report.answer import MOST_IN_HEADLINE
from bayescens.report.families import CUSTOMARY
from bayescens.report.html import write_page
from bayescens.report.repairs import present_age
from bayescens.settings import SAMPLING

_MOST_FOR_QUADRATURE = 3  # parameters


def analyse_by_level(case: Case) -> Analysis:
    """Fit each level, and answer what was asked of each."""
    assert case.settings.by
    by = splitting.column_named(case.data, case.settings.by)
    rows = splitting.rows_of_levels(case.data, by)
    samples, levels = {}, {}
    for key, own in rows.items():
        try:
            if key == splitting.BLANK:
                raise InputError(f"these rows have no {by}, so they are left out; fill it in")
            samples[key] = splitting.of_level(case.data, by, own)
        except InputError as error:
            levels[key] = Level(None, str(error))
    # Each level's row has its own doubts, and hundreds of warnings would bury them.
    with silenced(DataWarning), silenced(DiagnosticWarning):
        if case.settings.family is None and case.data.repaired:
            case = _with_family(case, Repairable(CUSTOMARY))
        chosen = common_family(samples) if case.settings.family is None else None
        case = _with_family(case, chosen.name) if chosen else case
        levels |= _fit_levels(case := _checked(case, by), samples, chosen)
        levels = {key: levels[key] for key in rows}
        _require_comparable(levels, by)
        return Catalogue(case, by, levels, rows, chosen)


def _require_comparable(levels: Mapping[Any, Level], by: str) -> None:
    """Refuse if no level has a fit, or if the levels would be answered at different conditions."""
    fitted = {key: level for key, level in levels.items() if level.figures}
    if not fitted:
        key, level = next(iter(levels.items()))
        raise InputError(f"no {by} could be fitted; for {key}, {level.reason}")
    places = {level.use.name: key for key, level in fitted.items()}
    if len(places) > 1:
        first, second = (f"{key} at {place}" for place, key in list(places.items())[:2])
        raise InputError(
            f"the levels were tested under different conditions, and would be compared with "
            f"{first} but {second}; give one use condition for all, with {spelt(at=...)}"
        )


def _with_family(case: Case, family: Modelled) -> Case:
    return replace(case, settings=replace(case.settings, family=family))


def _checked(case: Case, by: str) -> Case:
    if by in case.family.design.conditions:
        raise InputError(
            f"the model depends on {by}, which is the same throughout each level; leave it out of "
            f"the model, or leave out {spelt(by=...)}"
        )
    case = case.checked()
    require_answerable(_method(case), case.settings, case.asked(), case.insisted)
    return case


def _method(case: Case) -> Method:
    """Quadrature where it will serve, since it is several times as quick as NUTS."""
    settings, family = case.settings, case.unknowns
    if settings.method:
        return METHODS[settings.method]
    small = len(family.params) <= _MOST_FOR_QUADRATURE and not family.design.effects
    sampling_was_set = set(SAMPLING) & set(case.insisted)
    return METHODS["quadrature" if small and not sampling_was_set else "nuts"]


def _fitter(case: Case) -> Fitter:
    method, settings = _method(case), case.settings
    assert settings.family is not None
    shapes = shapes_of(case.unknowns, settings.priors) if method.kind == "exact" else []
    return Fitter(settings.family, shapes, method, settings, present_age(case.data, case.family))


def _fit_levels(
    case: Case, samples: Mapping[Any, LifeData], chosen: CommonFamily | None
) -> dict[Any, Level]:
    fitter = _fitter(case)
    levels = fitter.fit_all(samples)
    if chosen and fitter.method.kind in ("exact", "classical"):
        # A level's bounds on life need no target of the rival's, whose parameters have other names.
        other = _with_family(
            replace(case, settings=replace(case.settings, targets=())), chosen.other
        )
        rivals = _fitter(other).fit_all({key: samples[key] for key in chosen.still_open})
        levels |= {key: widened(levels[key], rival, fitter) for key, rival in rivals.items()}
    return levels


class Catalogue(Analysis):
    def __init__(
        self,
        case: Case,
        by: str,
        levels: Mapping[Any, Level],
        rows: Mapping[Any, Array],
        chosen: CommonFamily | None,
    ) -> None:
        settings, units = case.settings, case.data.with_new_as_rows()
        order = level_tables.ranking(levels)
        self.case, self._by = case, by
        self._levels = {key: levels[key] for key in (*order.figures, *levels)}
        self.fit = {key: for_the_user(own.fit) for key, own in levels.items() if own.fit}

        def counted(which: Array) -> dict[Any, int]:
            return {key: int((units.count[own] * which[own]).sum()) for key, own in rows.items()}

        aged, failed = (
            counted(~units.earlier & (units.times > units.floor)),
            counted(np.isfinite(units.upper)),
        )
        goes_on = np.pad(
            goes_on_after_repair(case.data, case.family),
            (0, len(units.count) - len(case.data.count)),
        )
        in_service = counted((units.running | goes_on) & _meet(units, settings.at))
        sizes = {key: (aged[key], failed[key]) for key in rows}
        self.tables = {"summary": level_tables.summary(self._levels, order, sizes, by)}
        forecasts = None
        if settings.forecast:
            forecasts = forecast_levels(
                self._levels, in_service, settings, case.family.design.needs
            )
            self.tables["forecast"] = forecasts.total.reset_index()
            each = {
                k: t if isinstance(t, str) else t.reset_index()
                for k, t in forecasts.by_level.items()
            }
            self.tables["forecast_by_level"] = level_tables.stacked(each, by)
        self.tables |= level_tables.others(self._levels, in_service, settings, by)
        self._total = forecasts.total if forecasts else None

        findings = catalogue_words.headline(by, self._levels, order, self.tables, settings)
        self.headline = findings[:MOST_IN_HEADLINE]
        self.support = [
            *(finding.sentence for finding in findings[MOST_IN_HEADLINE:]),
            *catalogue_words.support(case, by, self._levels, order, chosen),
            *(catalogue_words.of_the_priors(forecasts) if forecasts else ()),
        ]
        self.warnings = list(
            map(sentence, catalogue_words.doubts(case, by, self._levels, self.tables))
        )
        self._describe(next(iter(self.fit.values())))

    def _describe(self, first: Any) -> None:
        """Set the facts and the record. ``first`` is any level's fit."""
        data, family, settings = self.case.data, first.family, self.case.settings
        seed = getattr(first, "seed", None)
        stated = {name: str(prior) for name, prior in (settings.priors or {}).items()}
        facts = {
            "Source": data.source,
            "Data": str(data),
            "Time unit": data.unit,
            "Family": f"{family.name}, {family.formula}",
            "Priors": ", ".join(f"{name} ~ {prior}" for name, prior in stated.items()),
            "Method": first.method if seed is None else f"{first.method}, seed {seed}",
        }
        self.facts = {name: text for name, text in facts.items() if text}
        self.record = {"data": data_record(data), "by": self._by, "family": family.name}
        self.record |= {"cdf": family.formula, "priors": stated, "method": first.method}
        self.record |= {"time_unit": data.unit, "seed": seed}

    def quoted_summary(self) -> pd.DataFrame:
        return catalogue_page.quoted_summary(self.tables["summary"], self._levels)

    def _plot(self) -> Any:
        return plots.ranking(self.tables["summary"])

    def _write_report(self, path: FilePath) -> None:
        title = self.case.settings.title or f"Life test analysis by {self._by}"
        write_page(path, title, catalogue_page.sections(self, self._by, self._levels, self._total))


def _meet(units: LifeData, at: Mapping[str, Any]) -> Array:
    """Whether each row has the values that ``at`` gives to any of its columns."""
    meets = np.ones(len(units.count), dtype=bool)
    for name in at.keys() & units.columns.keys():
        meets &= np.array([label(value) == label(at[name]) for value in units.columns[name]])
    return meets
