"""A model's data, split into the groups that each have one distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayescens.common.specs import FrozenMap
from bayescens.common.types import Array
from bayescens.data import nonparametric
from bayescens.data.columns import has_label
from bayescens.data.lifedata import LifeData
from bayescens.families import Family
from bayescens.families.design import MODE
from bayescens.inference.methods.mle import maximum_likelihood
from bayescens.inference.solution import Solution
from bayescens.models.kinds.competing import may_be_of
from bayescens.models.kinds.regression import Model
from bayescens.models.likelihood import checked, family_for
from bayescens.models.modes import candidates
from bayescens.models.problem import Problem
from bayescens.targets import At, Reliability, Target

_MOST_UNSURE = 0.1  # of the failures drawn as one mode's, those that may be another's
_MOST = 8


def named(conditions: Mapping[str, Any]) -> str:
    shown = {k: f"{v:g}" if isinstance(v, int | float) else v for k, v in conditions.items()}
    return ", ".join(f"{name} = {value}" for name, value in shown.items())


@dataclass(frozen=True)
class Stratum:
    conditions: Mapping[str, Any]
    law: Family
    data: LifeData | None  # None where nothing was tested

    @property
    def name(self) -> str:
        return named(self.conditions)

    def of(self, target: Target | str) -> Target | str:
        return At(target, **self.conditions) if self.conditions else target


def stratum(fit: Solution, conditions: Mapping[str, Any]) -> Stratum:
    law, data = fit.target(At(Reliability(1), **conditions)).law(fit.family), fit.data
    rows = np.full(len(data.count), conditions.keys().isdisjoint(fit.family.design.initial))
    if fit.family.design.repair:  # only a log's first failures follow the law as it stands
        rows &= (data.last_repairs == 0) & ((data.entry < data.upper) | (data.lower == data.upper))
    for name in conditions.keys() & set(fit.family.design.needs):
        rows &= has_label(data.columns[name], conditions[name])
    if (
        conditions.get(MODE) in fit.family.design.modes and data.mode is not None
    ):  # to one mode, another's failure is censoring
        other = ~may_be_of(conditions[MODE], fit.family, {MODE: data.mode})
        failures = data.count * np.isfinite(data.upper)
        unsure = failures @ (~other & (candidates(fit.family, data.mode) > 1))
        rows &= unsure <= _MOST_UNSURE * (failures @ ~other)
        before = np.full(len(other), data.times.min()) if data.floor else data.upper / 2
        lower = np.where(other & (data.lower == data.floor), before, data.lower)
        upper = np.where(other, np.inf, data.upper)
        data = LifeData.from_rows(lower, upper, data.count, data.entry, floor=data.floor)
    return Stratum(FrozenMap(conditions), law, data.subset(rows) if rows.any() else None)


def strata(
    fit: Solution, conditions: Mapping[str, Any] | None = None, *, by_mode: bool = False
) -> list[Stratum]:
    """Those asked for; or each tested level; or, with too many, one at typical conditions."""
    design, columns = fit.family.design, fit.data.columns
    levels: list[dict[str, Any]] = [dict(conditions or {})]
    if needs := [name for name in design.required if name not in levels[0]]:
        seen = sorted(set(zip(*(columns[name].tolist() for name in needs), strict=True)))
        if len(seen) > _MOST:
            seen = [tuple(np.sort(columns[name])[len(columns[name]) // 2] for name in needs)]
            typical = levels[0] | dict(zip(needs, seen[0], strict=True))
            return [replace(s, data=None) for s in strata(fit, typical, by_mode=by_mode)]
        levels = [levels[0] | dict(zip(needs, values, strict=True)) for values in seen]
    if by_mode and MODE not in levels[0]:
        levels = [level | {MODE: mode} for level in levels for mode in design.modes] or levels
    return [stratum(fit, level) for level in levels]


def incidence(fit: Solution, conditions: Mapping[str, Any], t: Array) -> Array:
    """Each mode's ∫ h_m R up to each of some close, rising times: (modes, draws, times)."""
    theta, before = np.asarray(fit.curve_draws).T[..., None], np.geomspace(1e-8, 0.9, 40) * t[0]
    if fit.family.signed:
        before = t[0] - np.geomspace(10, 0.01, 40) * np.ptp(t)
    times = np.r_[before, t]
    laws = [group.law for group in strata(fit, conditions, by_mode=True)]
    with np.errstate(all="ignore"):
        cumulative = [-law.evaluate("logsf", times, *theta) for law in laws]
        hazards = np.diff(
            np.minimum(cumulative, 1e100), prepend=0.0
        )  # infinite past a support's end
        failed = np.exp(stratum(fit, conditions).law.evaluate("logcdf", times, *theta))
    steps = np.diff(failed, prepend=0.0) * hazards / np.maximum(hazards.sum(axis=0), 1e-300)
    return steps.cumsum(axis=2)[..., -len(t) :]


def empirical(data: LifeData, law: Family, theta: Array) -> nonparametric.Masses:
    """The nonparametric estimate. What truncation hides is filled in from the model."""
    lower, upper, mass = nonparametric.estimate(data)
    first = data.entry.min()
    before, within = np.exp(law.evaluate("logcdf", np.array([first, data.cutoff.max()]), *theta))
    mass = mass * (within - before)
    if first > data.floor:
        lower, upper, mass = np.r_[data.floor, lower], np.r_[first, upper], np.r_[before, mass]
    return nonparametric.Masses(lower, upper, mass)


def common_shape(fit: Solution) -> tuple[str, float] | None:
    """The shape's name, and the likelihood-ratio p-value for its being the same at all levels.

    Each level has its own scale in both models, so the life-stress relation does not come into it.
    """
    design, base = fit.family.design, fit.family.base
    shape = base.params[base.formulas.leading]
    shape_and_scale = design.within_base and not design.repair and len(base.params) == 2
    if not (shape_and_scale and shape in fit.family.params):
        return None
    parts = [s.data for s in strata(fit) if s.data and len(set(s.data.upper) - {np.inf}) > 1]
    if len(parts) < 2:
        return None
    rows: list[Any] = list(np.hstack([part.merged() for part in parts]))
    level = np.repeat(np.arange(len(parts)), [len(part.merged()[0]) for part in parts])
    rows.append({"level": level})
    data, logliks = LifeData.from_rows(*rows, floor=base.floor), []
    for names in ([name for name in base.params if name != shape], base.params):
        family = family_for(data, Model(base, **dict.fromkeys(names, "~ factor(level)")))
        with np.errstate(all="ignore"):
            logliks.append(
                maximum_likelihood(Problem(family, None, checked(data, family))).loglik[0]
            )
    p = special.chdtrc(len(parts) - 1, max(2 * (logliks[1] - logliks[0]), 0))
    return None if np.isnan(logliks).any() else (shape, float(p))
