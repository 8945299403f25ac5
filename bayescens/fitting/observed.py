"""`observed`."""

from typing import Any

import numpy as np

from bayescens.common.stack import library
from bayescens.common.types import Array, Tensor
from bayescens.data.lifedata import LifeData
from bayescens.data.rows import recorded_time
from bayescens.errors import InputError
from bayescens.io.survival_curves import mend_arviz, outcomes, outcomes_name
from bayescens.models.kinds.specification import Modelled
from bayescens.models.potential import in_pymc_model, row_terms
from bayescens.models.repair_logs import require_single_lives
from bayescens.plans.observed import MOST_UNITS, AsObserved


def observed(name: str, data: LifeData, family: Modelled, **params: Tensor) -> Tensor:
    """Add the data to the enclosing ``pm.Model`` as an observed variable, with a value per unit.

    Its log density is that of `potential`, unit by unit, so ``pm.compute_log_likelihood`` and
    ``az.loo`` work. Predictive sampling draws what would be recorded of each unit: the time at
    which it failed, was found failed, or was withdrawn. The model also gets the data
    ``<name>_outcome``, which lets ``az.plot_ppc_censored`` tell survivors from failures.

    Parameters
    ----------
    name : str
    data : LifeData
    family : str, Family or model
    **params : tensor_like
        Each of the family's parameters: a scalar, or a vector with a value for each row of
        ``data``.

    Returns
    -------
    TensorVariable

    Notes
    -----
    A time alone does not say how a unit was censored, so the variable has a density only at these
    data. Any other value, as from ``pm.observe``, gets NaN.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     rate = pm.Gamma("rate", 2, 10)
    ...     life = bc.observed("life", bc.read("1, 2, 3, 4+"), "exponential", rate=rate)
    >>> model.observed_RVs
    [life]
    """
    data, chosen, values = in_pymc_model("observed", data, family, params)
    require_single_lives(chosen, "observed", "use potential")
    if data.stretches > MOST_UNITS:
        raise InputError(f"{data.stretches:,} units are too many to take one by one; use potential")
    pm, seen = library("pymc"), AsObserved(data)
    rows = seen.rows(np.arange(data.stretches))
    first = np.searchsorted(rows, np.arange(len(data.count)))  # a unit of each row

    def logp(time: Tensor, *theta: Tensor) -> Tensor:
        terms = row_terms(data, chosen, *(value[first] for value in theta))[rows]
        return pm.math.switch(pm.math.eq(time, seen.time[rows]), terms, np.nan)

    def random(*theta: Array, rng: np.random.Generator, size: Any) -> Array:
        chances = list(rng.random((2, 1, data.stretches)))
        with np.errstate(all="ignore"):
            lives = seen.lives(chosen, np.stack(theta, axis=-1)[None], rows, chances)
        return recorded_time(*seen.recorded(rows, *lives))[0]

    pm.Data(outcomes_name(name), outcomes(data)[rows])
    mend_arviz()
    by_unit = [(value + np.zeros(len(first)))[rows] for value in values]
    return pm.CustomDist(
        name, *by_unit, logp=logp, random=random, observed=seen.time[rows], class_name="Life"
    )
