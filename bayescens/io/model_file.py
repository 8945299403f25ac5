"""Model files: a family, priors, data and a study in TOML."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayescens.common.arguments import choose, listed, seed_number, whole
from bayescens.common.spelling import as_toml
from bayescens.common.types import FilePath
from bayescens.data.lifedata import LifeData
from bayescens.data.warranty import for_a_forecast, under_warranty
from bayescens.engine.tails.functions import KINDS
from bayescens.errors import InputError
from bayescens.families.custom import custom_family
from bayescens.io.reading.advice import Asker
from bayescens.io.reading.read import read, read_with
from bayescens.io.reading.sources import decode, encoding_of, read_bytes
from bayescens.models.kinds.regression import Model
from bayescens.models.kinds.specification import Modelled, Structure
from bayescens.plans import Plan
from bayescens.plans.columns import keeping_units

FORMAT = 5
# Here the family says whether the times are signed.
READ_OPTIONS = tuple(
    name for name in signature(read).parameters if name not in ("path", "plan", "signed")
)
_MORE = {"count", "entry", "cutoff", "covariates", "mode", "id", "running", "unit"}
_KEYS = {
    "": "format title family model priors targets losses requirements prob seed method methods "
    "intervals rivals data study kind at forecast replacement predict compare_plans best_plan "
    "by draws tune chains likelihood cite",
    "cite": "family data software",
    "compare_plans": "truth plans target priors replicates",
    "best_plan": "truth n failures criterion target limit stress between levels end",
    "forecast": "every periods warranty cost fleet age usage calendar_warranty added renew",
    "replacement": "planned failure discount",
    "predict": "file age",
    "family": "name params support pdf " + " ".join(KINDS),
    "data": "name plan times groups withdrawn complete file source simulated "
    + " ".join(READ_OPTIONS),
    "study": "truth plans priors methods targets losses replicates seed prob draws tune chains "
    "intervals resamples likelihood",
}
_FILES = (("predict", "file"), ("forecast", "fleet"))  # the keys that name a table of units
_NO_FAMILY = 'it names no family; add a line such as family = "weibull"'


class Sample(NamedTuple):
    """A [data] table."""

    name: str
    data: LifeData
    complete: LifeData | None  # that the plan censored
    source: str
    simulated: bool


@dataclass(frozen=True)
class ModelFile:
    path: Path
    settings: dict[str, Any]
    ask: Asker | None = None  # for a data file that is not clear

    @classmethod
    def open(cls, path: FilePath) -> "ModelFile":
        try:
            content = read_bytes(path)
            settings = tomllib.loads(decode(content, encoding_of(content)).replace("\r\n", "\n"))
            if whole("format", settings.get("format", FORMAT)) > FORMAT:
                raise InputError(
                    f"it has format {settings['format']}; upgrade bayescens to open it"
                )
            for table, keys in _KEYS.items():
                given = settings.get(table, {}) if table else settings
                if table == "family" and isinstance(given, str):
                    continue
                for part in (
                    given if table == "data" and isinstance(given, list) and given else [given]
                ):
                    _check_keys(table, part, keys.split())
            for table in ("priors", "model"):
                if not isinstance(settings.get(table, {}), dict):
                    raise InputError(f"{table} must be a table, headed [{table}]")
            if "family" in settings:
                settings["family"] = model_of(settings["family"], settings.pop("model", {}))
            elif settings.keys() & {"model", "priors"}:
                raise InputError(_NO_FAMILY)
            for table, key in _FILES:
                if file := settings.get(table, {}).get(key):
                    settings[table][key] = (Path(path).parent / str(file)).absolute()
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path}: is not valid TOML: {error}; put text in quotes, and text that has "
                "double quotes in single ones"
            ) from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return cls(Path(path), settings)

    @property
    def family(self) -> Modelled:
        """For a paper or a study, which cannot choose one."""
        if "family" not in self.settings:
            raise InputError(f"{self.path}: {_NO_FAMILY}")
        return self.settings["family"]

    @property
    def inputs(self) -> list[Path]:
        """This file, and the data files that it names."""
        files = [table.get("file") for table in listed(self.settings.get("data", []))]
        files += [self.settings.get(table, {}).get(key) for table, key in _FILES]
        return [self.path, *(self.path.parent / str(file) for file in files if file)]

    def citations(self) -> dict[str, list[str]]:
        """The author's own references for a paper, by what they are for."""
        given = {key: listed(texts) for key, texts in self.settings.get("cite", {}).items()}
        for key, texts in given.items():
            if not all(isinstance(text, str) and text.strip() for text in texts):
                raise InputError(f"{self.path}: under [cite], give {key} as a reference in quotes")
        if "data" in given and "data" not in self.settings:
            raise InputError(f"{self.path}: [cite] has data, but there is no [data]; leave it out")
        return given

    def samples(self) -> list[Sample]:
        tables = listed(self.settings.get("data", []))
        names = [str(table.get("name", f"sample {k + 1}")) for k, table in enumerate(tables)]
        if len(set(names)) < len(names):
            raise InputError(f"{self.path}: two samples have the same name; rename one")
        return [self._sample({}, k)._replace(name=name) for k, name in enumerate(names)]

    def data(self, overrides: Mapping[str, Any]) -> LifeData:
        """The first sample's."""
        return self._sample(overrides, 0).data

    def _sample(self, overrides: Mapping[str, Any], index: int) -> Sample:
        table = {**listed(self.settings.get("data", {}))[index], **overrides}
        name, complete = table.pop("name", ""), table.pop("complete", False)
        source, simulated = table.pop("source", ""), table.pop("simulated", False)
        plan = table.pop("plan", None)
        if complete and plan is None:
            raise InputError(f"{self.path}: complete = true needs a plan to censor the sample by")
        censoring, plan = (plan, None) if complete else (None, plan)
        if {"file", "times"} <= table.keys():
            raise InputError(f"{self.path}: [data] has both file and times; remove one")
        covered = self.settings.get("forecast", {}).get("warranty")
        if "file" in table:
            table["forecast_warranty"] = None if complete else covered
            table["by"] = self.settings.get("by")
            table = with_signedness(table, self.settings.get("family") and self.family)
            path = self.path.parent / str(table.pop("file"))
            data = read_with(path, table | {"plan": plan}, as_toml, self.ask)
        else:
            try:
                warranty = table.pop("warranty", np.inf)
                data = _inline(table, None if plan is None else Plan.coerce(plan))
                data = under_warranty(data.noting(source=self.path.name), warranty)
                data = for_a_forecast(data, None if complete else covered)
            except InputError as error:
                raise InputError(f"{self.path}: {error}") from None
        whole_sample = data if complete else None
        if censoring is not None:
            if data.failures != data.n or data.truncation:
                raise InputError(
                    f"{self.path}: complete = true, but the sample has censored units, late "
                    "entry or a cutoff; leave it out"
                )
            rng = np.random.default_rng(seed_number(self.settings.get("seed", 0)))
            notes = {key: getattr(data, key) for key in ("unit", "source", "doubts", "remarks")}
            censor = partial(Plan.coerce(censoring).censored, rng=rng)
            data = keeping_units(data, censor).noting(**notes)
        parts = (data.source, name, "SIMULATED data" if simulated else "", source)
        data = data.noting(source="; ".join(str(part) for part in parts if part))
        return Sample(str(name), data, whole_sample, str(source), bool(simulated))

    def study(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of `Study`. The file's priors, targets, losses and seed are defaults."""
        shared = ("priors", "targets", "losses", "seed", "prob", "likelihood")
        given = {key: self.settings[key] for key in shared if key in self.settings}
        given |= {"family": self.family, **self.settings.get("study", {})}
        given |= {key: value for key, value in overrides.items() if value is not None}
        if missing := [
            k for k in ("truth", "plans", "methods", "replicates", "seed") if k not in given
        ]:
            raise InputError(f"{self.path}: a study needs {', '.join(missing)} under [study]")
        return given


def with_signedness(options: Mapping[str, Any], *models: Any) -> dict[str, Any]:
    """The options of `read`, with whether any of the models takes times of 0 or less."""
    signed = any(Structure.part(model).signed for model in models if model)
    signed = signed and "zero_before" not in options
    return {**options, "signed": signed}


def _check_keys(table: str, given: Any, keys: list[str]) -> None:
    if not isinstance(given, dict):
        raise InputError(f"{table} must be a table, headed [{table}]")
    for key in given.keys() - set(keys):
        if key in _KEYS[""].split():
            raise InputError(f"{key!r} is under [{table}]; move it above the first table")
        right = choose(f"key in [{table}]" if table else "key", key, {name: name for name in keys})
        raise InputError(f"write the key {key!r} as {right}")


def model_of(family: Any, formulas: Mapping[str, Any]) -> Modelled:
    """From a name, a model as text or a [family] table; and a [model] table.

    That holds a formula for any parameter, and under "structure" any model round the result, in
    which the word ``family`` stands for it.
    """
    if isinstance(family, Mapping):
        family = custom_family(**{"name": "typed family", **family})
    formulas = dict(formulas)
    structure, model = formulas.pop("structure", None), Structure.part(family)
    model = Model(model, **formulas) if formulas else model
    return Structure.part(structure, {"family": model}) if structure else model


def _inline(table: dict[str, Any], plan: Plan | None) -> LifeData:
    keys = table.keys()
    if "times" in keys:
        make = plan.observe if plan else LifeData
        given = {key: table[key] for key in keys - {"times", "unit"}}
        taken = [key for key in signature(make).parameters if key not in ("time", "times")]
        if extra := given.keys() - set(taken):
            raise InputError(
                f"[data] has {min(extra)}, but beside times {plan or 'a sample with no plan'} "
                f"takes only {', '.join(taken)}; remove it, or give time for every unit"
            )
        return make(table["times"], **given).noting(unit=str(table.get("unit", "")))
    if "time" in keys and keys <= {"time", "event", *_MORE}:
        data = LifeData(**table)
    elif {"lower", "upper"} <= keys <= {"lower", "upper", *_MORE}:
        data = LifeData.from_intervals(**table)
    else:
        raise InputError(
            "[data] needs one of: times, with a plan if they are censored; time, event and count; "
            "lower, upper and count; or a file"
        )
    return plan.conform(data) if plan else data
