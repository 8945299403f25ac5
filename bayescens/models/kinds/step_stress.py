"""`StepStress`: a stress that changes during the test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayescens.common.arguments import listed, positive, real
from bayescens.common.numeric import log_complement
from bayescens.common.types import Array, Tensor
from bayescens.engine.logmath import pt
from bayescens.engine.tails.functions import inside
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import rebuild
from bayescens.errors import InputError
from bayescens.families.design import Columns, Feature
from bayescens.families.family import POSITIVE, Family, Formulas
from bayescens.models.kinds.mapping import condition_columns
from bayescens.models.kinds.model_family import ModelFamily
from bayescens.models.kinds.specification import Schema, Structure


class StepStress(Structure):
    """Nelson's cumulative exposure model: a unit's future depends on the fraction of its life
    used so far, however it was used.

    In step i, F(t) = F_i(s_i + t - start_i), where s_i is the age at that stress that gives the
    fraction failed at its start.

    Parameters
    ----------
    model : Model
        The law at a constant stress. The stress must act on the scale of time alone.
    starts : list of float
        When each step starts. The first is 0.
    **stresses : list
        The value of each stress in each step, under the name that ``model`` uses.

    Examples
    --------
    >>> model = bc.StepStress(bc.Model("exponential", rate="~ kv"), starts=[0, 10], kv=[30, 36])
    >>> bc.mle(bc.LifeData([4, 9, 11, 12, 13]), model).estimate(bc.At(bc.MeanLife(), kv=30))
    Estimate(value=21.500, error=15.203, status='ok')
    """

    def __init__(self, model: Any, starts: Sequence[float], **stresses: Sequence[Any]) -> None:
        self.parts = (self.part(model),)
        self.starts = [positive("each start", start, zero=True) for start in listed(starts)]
        self.stresses = {
            name: [
                value if isinstance(value, str) else real(name, value) for value in listed(values)
            ]
            for name, values in stresses.items()
        }
        if self.starts[:1] != [0] or len(self.starts) < 2 or min(np.diff(self.starts)) <= 0:
            raise InputError(f"starts must rise from 0, as in [0, 5], not {self.starts}")
        if not stresses or any(
            len(values) != len(self.starts) for values in self.stresses.values()
        ):
            raise InputError(
                f"give each stress a value for each of the {len(self.starts)} steps, as in "
                "kelvin=[293, 353]"
            )
        if unused := self.stresses.keys() - super().columns().keys():
            raise InputError(
                f"{self.parts[0]} does not depend on {min(unused)}; give a parameter a formula in "
                "it"
            )

    def arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return list(self.parts), {"starts": self.starts, **self.stresses}

    def schema_of_parts(self, schema: Schema) -> Schema:
        columns = {
            k: np.array(v, object if isinstance(v[0], str) else float)
            for k, v in self.stresses.items()
        }
        own = Schema.of(self, columns)
        used = tuple((schema.levels | own.levels).items())
        names, texts = (*schema.names, *columns), schema.texts | own.texts
        learnt = (*schema.learnt, *own.learnt)
        return replace(schema, names=names, used=used, texts=texts, learnt=learnt)

    def build(self, parts: list[Family], schema: Schema) -> ModelFamily:
        (inner,) = parts
        if inner.design.modes or inner.design.steps or inner.support != POSITIVE:
            raise InputError(
                "StepStress takes one mode's Model, on (0, inf); for several, put a StepStress "
                "in each mode of Competing"
            )
        if any(e.slope and self.stresses.keys() & e.slope.needs for e in inner.design.effects):
            raise InputError("a stepped stress cannot have a random slope; give it a fixed one")
        steps = [
            condition_columns(dict(zip(self.stresses, values, strict=True)))
            for values in zip(*self.stresses.values(), strict=True)
        ]
        features = tuple(
            Feature(
                f.label,
                tuple(k for k in f.needs if k not in step),
                partial(_in_step, f.compute, step),
                f.effect,
                f.smooths,
            )
            for step in steps
            for f in inner.design.features
        )
        log_scale = _log_time_scale(inner, set(self.stresses))
        starts, width = self.starts, inner.width

        def exposure(x: Tensor, args: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
            """The same age at the first stress, and the log of the rate at which it is growing."""
            theta = args[len(features) :]
            logs = [
                _call(log_scale, *args[k * width : (k + 1) * width], *theta)
                for k in range(len(starts))
            ]
            age, log_rate = pt.minimum(x, np.float64(starts[1])), 0.0 * logs[0]
            for k, (start, stop) in enumerate(
                zip(starts[1:], [*starts[2:], np.inf], strict=True), 1
            ):
                spent = pt.minimum(x, np.float64(stop)) - np.float64(start)
                age = age + pt.switch(spent > 0, spent * pt.exp(logs[0] - logs[k]), 0.0)
                log_rate = pt.switch(x > np.float64(start), logs[0] - logs[k], log_rate)
            return age, log_rate

        def function(which: str, x: Tensor, *args: Tensor) -> Tensor:
            age, log_rate = exposure(x, args)
            value = inner.symbolic(which, age, *args[:width], *args[len(features) :])
            return value + log_rate if which == "logpdf" else value

        def quantile_link(logp: Array, logq: Array, *args: Array) -> Array:
            theta = args[len(features) :]
            own = (args[k * width : (k + 1) * width] for k in range(len(starts)))
            logs = [log_scale(*step, *theta)[0] for step in own]
            log_age = inner.quantile_link(logp, logq, *args[:width], *theta)
            return _log_time_at_age(log_age, starts, [log - logs[0] for log in logs])

        def select(conditions: Mapping[str, Any]) -> Family:
            return inner if self.stresses.keys() & conditions.keys() else family

        profile = "; ".join(
            f"{name} = {values} from times {starts}" for name, values in self.stresses.items()
        )
        logpdf, logcdf, logsf = (partial(function, k) for k in ("logpdf", "logcdf", "logsf"))
        formulas = Formulas(logpdf, logcdf, logsf, None, quantile_link, inner.formulas.leading)
        stepped = {name: tuple(values) for name, values in self.stresses.items()}
        design = replace(inner.design, features=features, steps=stepped, quantities={})
        design = replace(design, select=select, within_base=False)
        formula = f"{inner.formula}; cumulative exposure to {profile}"
        family = ModelFamily(
            inner.name,
            inner.params,
            inner.bounds,
            formula,
            formulas,
            design=design,
            parts=inner.bases,
        )
        return family


def _log_time_at_age(log_age: Array, starts: Sequence[float], log_stretches: list[Array]) -> Array:
    """When the exposure reaches an age at the first stress. Each step stretches time."""
    log_time, log_reached = log_age, -np.inf
    for k in range(1, len(starts)):
        spent = np.log(starts[k] - starts[k - 1]) - log_stretches[k - 1]
        log_reached = np.logaddexp(log_reached, spent)
        further = log_age + log_complement(np.minimum(log_reached - log_age, 0.0))
        later = np.logaddexp(np.log(starts[k]), further + log_stretches[k])
        log_time = np.where(log_age > log_reached, later, log_time)
    return log_time


def _in_step(compute: Callable[[Columns], Array], step: Columns, columns: Columns) -> Array:
    return compute({**columns, **{name: value.reshape(()) for name, value in step.items()}})


def _call(tape: Tape, *args: Tensor) -> Tensor:
    return rebuild(tape, args, range(tape.arity))[tape.outputs[0]]


def _log_time_scale(model: Family, stresses: set[str]) -> Tape:
    """The log of the factor by which stress stretches time, as a tape of a model's arguments."""
    base = model.base
    stressed = [k for k, f in enumerate(model.design.features) if stresses & set(f.needs)]
    moving = [
        name
        for name, tape in model.design.quantities.items()
        if tape.depends_on(stressed)[tape.outputs[0]]
    ]
    if len(moving) == 1 and moving[0] in base.params:
        j, x = base.params.index(moving[0]), np.array([0.3, 1.0, 2.0])
        theta = [inside(*ends, np.array(0.2 + 0.1 * k)) for k, ends in enumerate(base.bounds)]
        builder = Builder(model.width + len(model.params))
        (value,) = builder.splice(model.design.quantities[moving[0]], builder.inputs)
        for changed, log_scale in (
            (theta[j] * 2, builder.apply("log", value)),
            (theta[j] / 2, builder.apply("neg", builder.apply("log", value))),
            (theta[j] + np.log(2), value),
        ):
            stretched = base.evaluate("logcdf", 2 * x, *theta[:j], changed, *theta[j + 1 :])
            if np.allclose(stretched, base.evaluate("logcdf", x, *theta), rtol=1e-9, atol=0):
                return builder.finish([log_scale])
    raise InputError(
        f"under StepStress the stress must act on one parameter that scales time, such as a scale "
        f"or a rate, not on {' and '.join(moving)}; write the family with x/scale"
    )
