"""The likelihood as a term of a PyMC model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.common.stack import library
from bayescens.common.types import Tensor
from bayescens.data.lifedata import LifeData
from bayescens.data.samples import Samples
from bayescens.engine.logmath import pt
from bayescens.engine.tape import Tape
from bayescens.errors import InputError
from bayescens.families import Family
from bayescens.models.kinds.specification import Modelled
from bayescens.models.likelihood import Block, checked, family_for, summed_blocks


def _tensors(data: LifeData, family: Family, theta: Iterable[Tensor]) -> list[Tensor]:
    """A parameter is a scalar, or has a value for each row."""
    values = [pt.as_tensor_variable(value).astype("float64") for value in theta]
    tensors = []
    for name, value in zip(family.params, values, strict=True):
        shape = value.type.shape
        shape = tuple(value.shape.eval(mode="FAST_COMPILE").tolist()) if None in shape else shape
        if shape not in ((), (1,), data.count.shape):
            raise InputError(
                f"{name} must be a scalar or have one value for each of the {len(data.count)} "
                f"rows of the data, not the shape {shape}"
            )
        value = pt.specify_shape(value, shape) if None in value.type.shape else value
        tensors.append(value[0] if shape == (1,) else value)
    return tensors


def terms_of(tape: Tape, ends: Sequence[Any], theta: Sequence[Tensor]) -> Tensor:
    """Return a term of the likelihood for each row, from the rows' ends and features."""
    from bayescens.engine.graph_op import at_each_row  # which imports Numba

    return at_each_row(tape, [*ends, *theta])


def _block_terms(
    data: LifeData, family: Family, values: Sequence[Tensor]
) -> Iterator[tuple[Block, Tensor]]:
    rows: list[Any] = [
        a[None] for a in (data.lower, data.upper, data.count, data.entry, data.cutoff)
    ]
    columns = {k: v[None] for k, v in data.named_columns(family.design.row_columns).items()}
    for block in summed_blocks(family, replace(Samples(*rows), columns=columns)):
        own = [v[block.column] if v.ndim else v for v in values]
        yield block, terms_of(block.tape(family), list(block.ends.T), own)


def _if_in_range(family: Family, values: Sequence[Tensor], result: Tensor) -> Tensor:
    pairs = zip(values, family.bounds, strict=True)
    inside = pt.stack([pt.all((v > low) & (v < high)) for v, (low, high) in pairs])
    return pt.switch(pt.all(inside), result, -np.inf)


def _log_likelihood(data: LifeData, family: Family, *theta: Tensor) -> Tensor:
    """The log-likelihood as a graph."""
    total = pt.constant(np.float64(0))
    for block, terms in _block_terms(data, family, theta):
        total = total + pt.sum(block.count * terms)
    return _if_in_range(family, theta, total)


def row_terms(data: LifeData, family: Family, *theta: Tensor) -> Tensor:
    """The same for one unit of each row."""
    total = pt.zeros(data.count.shape, "float64")
    for block, terms in _block_terms(data, family, theta):
        total = pt.inc_subtensor(total[block.column], np.sign(block.count) * terms)
    return _if_in_range(family, theta, total)


def in_pymc_model(
    caller: str, data: LifeData, model: Modelled, params: Mapping[str, Tensor]
) -> tuple[LifeData, Family, list[Tensor]]:
    """The data as the family reads them, the family, and its parameters in order."""
    family = family_for(data, model)
    if family.design.effects:
        raise InputError(
            f"{caller} takes no random effects; write them in your own model, and give the "
            "parameter a value for each row"
        )
    family.check_names(params, caller, complete=True)
    checked(data, family)
    if library("pymc").Model.get_context(error_if_none=False) is None:
        raise InputError(f"call {caller} inside a `with pm.Model():` block")
    values = _tensors(data, family, (params[name] for name in family.params))
    if family.signed and data.new.size and any(value.ndim for value in values):
        raise InputError(
            "the survivors at 0 have no rows, so a parameter has no value for them; move every "
            "time, and the location, by a constant"
        )
    return data.with_floor(family.floor), family, values


def potential(name: str, data: LifeData, family: Modelled, **params: Tensor) -> Tensor:
    """Add the censored log-likelihood to the enclosing ``pm.Model``.

    The term is the sum over rows of count times log f, log S, log F or log(F(upper) - F(lower)),
    less log(F(cutoff) - F(entry)) if the data are truncated.

    Parameters
    ----------
    name : str
        The name of the ``pm.Potential``.
    data : LifeData
    family : str, Family or model
    **params : tensor_like
        Each of the family's parameters: a scalar, or a vector with a value for each row of
        ``data``, as in a regression.

    Returns
    -------
    TensorVariable

    Notes
    -----
    Where the support depends on a parameter, such as the power function's sigma, give that
    parameter a prior that starts at the largest time. Otherwise NUTS meets a wall and diverges.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     rate = pm.Gamma("rate", 2, 10)
    ...     life = bc.potential("life", bc.read("1, 2, 3, 4+"), "exponential", rate=rate)
    >>> model.potentials
    [life]
    """
    data, chosen, values = in_pymc_model("potential", data, family, params)
    return library("pymc").Potential(name, _log_likelihood(data, chosen, *values))
