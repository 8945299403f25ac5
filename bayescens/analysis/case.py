"""From a source and some keys to the data and the settings, by whichever door they came."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayescens.common.arguments import choose, listed, seed_number
from bayescens.common.spelling import current_door, spelt
from bayescens.common.types import FilePath
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.data.warranty import for_a_forecast, under_warranty
from bayescens.decisions.outlook import under_a_calendar_warranty
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.fitting.posterior import Posterior, load
from bayescens.io.model_file import READ_OPTIONS, ModelFile, model_of, with_signedness
from bayescens.io.reading.advice import Asker
from bayescens.io.reading.read import read_with
from bayescens.models.likelihood import family_for
from bayescens.models.priors import resolve_priors
from bayescens.settings import DECISIONS, SAMPLING, Settings
from bayescens.targets import Target

# Makes an `Asker`, or None, from a function that gives the covariates which a model accounts for.
Asking = Callable[[Callable[[LifeData], Collection[str]]], Asker | None]

OF_THE_DATA = ("plan", *READ_OPTIONS)
OF_THE_FIT = ("family", "model", "priors", "likelihood", "by", "method", "seed", *SAMPLING)
OF_THE_ANSWER = ("targets", "losses", "requirements", "prob", "kind", "at", *DECISIONS, "title")
_TABLES = ("priors", "at", *DECISIONS)  # whose keys override a model file's one by one


@dataclass(frozen=True)
class Case:
    """Some data, and what is asked of them."""

    data: LifeData
    settings: Settings
    inputs: list[FilePath]  # the files that were read, which no output may replace
    # The keys that must be used or refused. Others of a model file may be meant for its paper.
    insisted: Collection[str] = ()
    saved: Posterior | None = None

    @property
    def family(self) -> Family:
        if self.saved:
            return self.saved.family
        if self.settings.family is None:
            raise InputError(
                f"choose a family, as with {spelt(family='weibull')}, or type its CDF; "
                "`bayescens families` lists them"
            )
        return family_for(self.data, self.settings.family)

    @property
    def unknowns(self) -> Family:
        """The family without the parameters that the priors fix, and with their hyperparameters."""
        return self.family if self.saved else resolve_priors(self.family, self.settings.priors)[0]

    def asked(self) -> list[Target]:
        """The targets at the use condition."""
        return self.settings.asked(*self._subject())

    def checked(self) -> "Case":
        """The same case, once the settings are known to suit the model and the data."""
        return replace(self, settings=self.settings.checked_against(*self._subject()))

    def _subject(self) -> tuple[Family, Samples]:
        family = self.unknowns
        return family, Samples.of(self.data, family.design.row_columns)


def open_case(
    source: Any, keys: Mapping[str, Any], asking: Asking | None = None, models: Sequence[str] = ()
) -> Case:
    """Read the source. ``keys`` are those of a model file, and override any that the source has.

    The options of `read` may stand among them, or under "data". ``models`` are any that will be
    fitted in place of the family.
    """
    given = {key: value for key, value in keys.items() if value is not None}
    suffix = Path(source).suffix.lower() if isinstance(source, str | os.PathLike) else ""
    if suffix == ".nc" or isinstance(source, Posterior):
        return _saved_case(source, given)
    file = ModelFile.open(source) if suffix == ".toml" else None
    stored = file.settings if file else {}
    reading = _reading(given, stored)
    merged = _overridden(stored, given)
    settings = Settings.of(merged | {"seed": seed_number(merged.get("seed"))})
    inputs = _inputs(settings, *(file.inputs if file else [source]))
    # Standard input cannot hold both the data and the answer to a question.
    ask = asking(lambda data: _modelled(data, settings)) if asking and "-" not in inputs else None
    covered = merged.get("forecast", {}).get("warranty")
    if file:
        own = merged | {
            "seed": stored.get("seed", 0)
        }  # which decides the units that a plan removes
        data = replace(file, settings=own, ask=ask).data(reading)
    elif isinstance(source, LifeData):
        data = for_a_forecast(_as_given(source, reading), covered)
    else:
        reading |= {"forecast_warranty": covered, "by": settings.by}
        reading = with_signedness(reading, settings.family, *models)
        data = read_with(source, reading, current_door().options, ask)
    data = under_a_calendar_warranty(data, settings.forecast)
    for_others_too = "method" in given or stored.keys() & {"methods", "study"}
    return Case(data, settings, inputs, {*given} if for_others_too else {*given, *stored})


def _saved_case(source: FilePath | Posterior, given: dict[str, Any]) -> Case:
    if _reading(given, {}) or given.keys() & set(OF_THE_FIT):
        raise InputError(
            "a saved fit keeps its data and model; give it only new targets, losses or decisions"
        )
    saved = source if isinstance(source, Posterior) else load(source)
    settings = Settings.of(given | {"method": None})
    return Case(saved.data, settings, _inputs(settings, source), set(given), saved)


def _reading(given: dict[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Take the options of the reader out of ``given``, and return them.

    Beside a forecast, a warranty is the forecast's. The data then share it only if they show no
    failures past it, or if the model file states a warranty for them. A usage is the forecast's
    too, and the reader's only if it has calendar ages to turn into usage.
    """
    table = given.pop("data", {})
    if not isinstance(table, Mapping):
        raise InputError(f"data must give the options of read by name, not {table!r}")
    reading = {name: given.pop(name) for name in OF_THE_DATA if name in given}
    if twice := reading.keys() & table.keys():
        raise InputError(f"{min(twice)} is given both alone and under data; keep one")
    forecast = given.get("forecast", {} if "forecast" in stored else None)
    if "warranty" in reading and isinstance(forecast, Mapping) and "warranty" not in forecast:
        given["forecast"] = {**forecast, "warranty": reading["warranty"]}
        if not any("warranty" in own for own in listed(stored.get("data", []))):
            del reading["warranty"]
    if "usage" in reading and isinstance(forecast, Mapping) and "usage" not in forecast:
        given["forecast"] = {**given.get("forecast", {}), "usage": reading["usage"]}
        if not any(
            "calendar_age" in own for own in (reading, table, *listed(stored.get("data", [])))
        ):
            del reading["usage"]
    return {**table, **reading}


def _overridden(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A model file's keys under those that were given, with the family and its formulas as one."""
    merged = {**stored, **given}
    for name in stored.keys() & given.keys() & set(_TABLES):
        if isinstance(stored[name], Mapping) and isinstance(given[name], Mapping):
            merged[name] = {**stored[name], **given[name]}
    if not isinstance(formulas := given.get("model", {}), Mapping):
        raise InputError(f"model must give a formula for each parameter by name, not {formulas!r}")
    if "family" in merged:
        merged["family"] = model_of(merged["family"], formulas)
    elif formulas or merged.get("priors"):
        raise InputError(
            f"{'formulas' if formulas else 'priors'} are for the parameters of one family; choose "
            f"a family, as with {spelt(family='weibull')}"
        )
    return merged


def _inputs(settings: Settings, *sources: Any) -> list[FilePath]:
    named = [*sources, settings.predict and settings.predict.file]
    named.append(settings.forecast and settings.forecast.fleet)
    return [path for path in named if isinstance(path, str | os.PathLike) and path]


def _modelled(data: LifeData, settings: Settings) -> list[str]:
    """The covariates whose role the settings make plain."""
    in_model = family_for(data, settings.family).design.conditions if settings.family else ()
    return [*in_model, *([settings.by] if settings.by else [])]


def _as_given(data: LifeData, reading: Mapping[str, Any]) -> LifeData:
    if for_a_file := reading.keys() - {"warranty"}:
        raise InputError(f"{min(for_a_file)} says how to read a file, not a LifeData; leave it out")
    return under_warranty(data, reading["warranty"]) if reading else data


def require_known(keys: Collection[str]) -> None:
    """Refuse any key that an analysis has no use for."""
    known = {name: name for name in (*OF_THE_FIT, *OF_THE_ANSWER, "data", *OF_THE_DATA)}
    for key in keys:
        if key in ("methods", "intervals", "rivals", "study", "compare_plans", "best_plan", "cite"):
            raise InputError(f"{key} is for a paper; put it in a model file, for write_paper")
        if key != (right := choose("setting", key, known)):
            raise InputError(f"write the setting {key!r} as {right}")
