"""`Posterior`, and `load`, which opens a saved one."""

import math
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescens.checking.loo import Loo, leave_one_out
from bayescens.checking.replication import predictive_check
from bayescens.checking.sensitivity import prior_sensitivity
from bayescens.common import stack
from bayescens.common.arguments import choose, listed, seed_number, whole
from bayescens.common.types import FilePath, Seed
from bayescens.decisions import forecast, prediction, replacement
from bayescens.decisions.outlook import Forecast
from bayescens.decisions.replacement import Replacement
from bayescens.errors import DataWarning
from bayescens.fitting.result import Fit
from bayescens.fitting.side_by_side import side_by_side
from bayescens.inference.estimates import Estimate
from bayescens.inference.methods import METHODS, quadrature
from bayescens.inference.one_sample import beside
from bayescens.inference.solution import Losses, Targets, WeightedSolution
from bayescens.io import saved
from bayescens.models import pymc_model
from bayescens.models.layers import layers, sites


class Posterior(Fit, WeightedSolution):
    """The result of `from_draws`, and of `fit` by a sampler or by quadrature.

    It has everything that a `Fit` has, and what follows.

    Attributes
    ----------
    diagnostics : Diagnostics
    seed : int or None
        The seed that repeats the draws; None for quadrature.

    Examples
    --------
    >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
    >>> post.diagnostics.ok, post.seed
    (True, None)
    """

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name not in ("idata", "model")}

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container, under the parameters' own names.

        The groups ``log_likelihood``, ``posterior_predictive`` and ``predictions`` (the same
        replicates before they are censored) have an entry for each draw and unit, and are computed
        only when they are read. Like ``observed_data`` and the status in ``constant_data``, each
        calls its variable "likelihood". Under proper priors there is a ``prior`` group.
        Quadrature nodes and importance samples are resampled to equal weights.
        """
        from bayescens.io.idata import with_extras

        return stack.container(with_extras(self))

    @cached_property
    def model(self) -> Any:
        """The ``pm.Model`` of this posterior, with the likelihood as a ``pm.Potential``."""
        problem, start = self.problem, np.median(self.theta, axis=(0, 1))
        draws = self.draws.reshape(-1, problem.size)
        with np.errstate(all="ignore"):
            standardising = sites(problem, draws) if layers(problem) else []
        return pymc_model.build(problem, start, standardising)

    @property
    def log_marginal_likelihood(self) -> Estimate:
        """log ∫ L(θ) p(θ) dθ, with no combinatorial constant. It needs quadrature."""
        if self.problem.samples.spaced:
            reason = "spacings give no marginal likelihood; fit with the usual likelihood"
            return Estimate(math.nan, math.nan, "undefined", reason)
        improper = [self.family.params[j] for j in self.problem.improper]
        if self.method != "quadrature" or improper:
            need = f"a proper prior on {improper[0]}" if improper else 'method="quadrature"'
            return Estimate(
                math.nan, math.nan, "undefined", f"the marginal likelihood needs {need}"
            )
        value, error = quadrature.log_evidence(self.problem, self.estimator.points)
        return Estimate(value, error, *self.verdict(self.estimator.doubt[0]))

    def loo(self) -> Loo:
        """Leave-one-out cross-validation: the sum over units of log p(unit | all other units).

        It agrees with ``az.loo(post.idata)``, but works once for each distinct row, and so needs
        no array of draws by units. Up to 20 rows that are too influential for Pareto smoothing are
        refitted exactly, by quadrature.

        Returns
        -------
        Loo

        Examples
        --------
        >>> data = bc.LifeData(bc.datasets.insulating_fluid())
        >>> post = bc.fit(data, "weibull", method="quadrature")
        >>> round(post.loo().elpd, 1)
        -70.3
        """
        return leave_one_out(self)

    def probability(self, requirement: str) -> Estimate:
        """The posterior probability that a requirement is met.

        Parameters
        ----------
        requirement : str
            A comparison of targets, parameters or numbers, such as ``"R(1000) >= 0.99"``.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> data = bc.LifeData(bc.datasets.insulating_fluid())
        >>> post = bc.fit(data, "weibull", method="quadrature")
        >>> round(post.probability("shape < 1").value, 2)  # that the hazard falls with age
        0.97
        """
        return super().probability(requirement)

    def predict(
        self,
        table: Any,
        targets: Targets,
        prob: float = 0.95,
        age: str | None = None,
        *,
        kind: str = "equal-tailed",
        at: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Targets for each row of a table of units, with bounds.

        Parameters
        ----------
        table : DataFrame, dict or None
            With a column for each of the model's covariates, and any others. None stands for the
            data's own running units, at their present ages. Rows that a column of statuses marks
            as failed or as out of service are left out, with a warning.
        targets : list of str or Target
        prob : float, default 0.95
        age : str, optional
            The column of present ages. Each target is then of the further life, as in `Residual`.
        kind : str, default "equal-tailed"
            As for `interval`.
        at : dict, optional
            Conditions. Each picks rows if the table has its column, and otherwise holds for all.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the table and each target: the table's columns, then ``target``,
            ``median``, ``lower`` and ``upper``, each followed by its error, ``status`` and
            ``reason``. In a long table most rows are interpolated, which their errors allow for.

        Examples
        --------
        >>> post = bc.fit(bc.read("5, 7, 8, 9, 12"), "weibull", method="quadrature")
        >>> post.predict({"hours": [0, 8]}, "R(2)", age="hours")["median"].round(2).tolist()
        [0.99, 0.45]
        """
        predicted = prediction.predict(self, table, targets, prob, age, kind, at)
        if remark := prediction.left_out(predicted):
            warnings.warn(remark, DataWarning, stacklevel=2)
        return predicted

    def forecast(
        self,
        every: float,
        periods: int = 1,
        warranty: float = math.inf,
        cost: float | None = None,
        prob: float = 0.95,
        *,
        kind: str = "equal-tailed",
        at: Mapping[str, Any] | None = None,
        fleet: Any = None,
        age: str | None = None,
        usage: float | str | None = None,
        calendar_warranty: float = math.inf,
        added: int | Iterable[int] = 0,
        renew: bool = False,
    ) -> pd.DataFrame:
        """How many of the running units will fail in each period to come.

        Given the parameters, a unit of age t fails between s and s + every from now with the chance
        (R(t + s) - R(t + s + every)) / R(t). The units are those in service, with any of age 0.
        Under `Repairable`, a unit goes on after a failure, and each repair is counted.

        Parameters
        ----------
        every : float
            The length of a period, in the data's unit of time or, with ``usage``, in calendar time.
        periods : int, default 1
        warranty : float, optional
            A failure past this age is not counted.
        cost : float, optional
            That of one failure.
        prob : float, default 0.95
        kind : str, default "equal-tailed"
            As for `interval`. "upper" gives the number of spares that is enough.
        at : dict, optional
            Values of the model's covariates. Only the running units that have them are counted.
        fleet : DataFrame or dict, optional
            Units in place of the data's own, with the model's covariates, and perhaps a ``count``.
        age : str, optional
            The fleet's column of present ages. Without it, the units are new.
        usage : float or str, optional
            The age that a unit gains in one unit of calendar time, or the column of that.
        calendar_warranty : float, optional
            With ``usage``, the warranty also ends at this calendar age, if that comes first. A
            unit is taken to have been used at its present rate since it was new.
        added : int or list of int, optional
            New units that enter at the start of each period, in the same mix of covariates and
            usage as the present ones.
        renew : bool, default False
            Whether a unit that fails is replaced at once by a new one, which may fail too. The
            new one has only what was left of the warranty.

        Returns
        -------
        pandas.DataFrame
            For each ``period``: its ``end``; the ``mean`` number of failures, their ``median``, and
            ``lower`` and ``upper`` bounds; any mean ``cost``; the same for all periods
            so far, as ``cumulative_mean`` and so on; ``status`` and ``reason``.

        Examples
        --------
        >>> data = bc.TypeI(50, end=4).observe([1, 2, 3])
        >>> post = bc.fit(data, "exponential", method="quadrature")
        >>> post.forecast(5, periods=2).cumulative_mean.round(1).tolist()
        [3.5, 6.6]
        """
        terms = Forecast(
            every, periods, warranty, cost, fleet, age, usage, calendar_warranty, added, renew
        )
        return forecast.forecast(self, terms, prob, kind, at)

    def replacement(
        self,
        planned: float,
        failure: float,
        discount: float = 0,
        *,
        at: Mapping[str, Any] | None = None,
    ) -> Replacement:
        """The age T at which to replace a unit that has not failed.

        It minimises the posterior mean of the long-run cost rate, (planned R(T) + failure F(T))
        over the integral of R up to T. With a discount d, every cost and every moment of service
        at time t is weighted by exp(-d t), which gives the equivalent constant rate.

        Under minimal repair, T is the age of an overhaul that makes a unit new, and ``failure`` is
        the cost of a repair. The rate is then (planned + failure M(T)) / T.

        Parameters
        ----------
        planned, failure : float
            The whole cost of a replacement before failure, and of one after.
        discount : float, default 0
            A continuous rate, for each of the data's units of time.
        at : dict, optional
            For a model, the conditions, as for `At`.

        Returns
        -------
        Replacement

        References
        ----------
        Barlow and Proschan (1965), "Mathematical Theory of Reliability"; Fox (1966), "Age
        replacement with discounting".

        Examples
        --------
        >>> post = bc.fit(bc.read("5, 7, 8, 9, 12"), "weibull", method="quadrature")
        >>> round(post.replacement(planned=1, failure=8).age)
        4
        """
        return replacement.replacement(self, planned, failure, discount, at)

    def compare_methods(
        self,
        targets: Targets = None,
        losses: Losses = None,
        methods: Iterable[str] = ("mle", "lindley"),
    ) -> pd.DataFrame:
        """Set other methods beside this posterior, as `compare_methods` does with no new draws.

        Parameters
        ----------
        targets : list of str or Target, optional
            By default the parameters.
        losses : list of Loss, optional
            By default squared error.
        methods : list of str, default ("mle", "lindley")

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> data = bc.LifeData(bc.datasets.insulating_fluid())
        >>> post = bc.fit(data, "weibull", method="quadrature")
        >>> post.compare_methods().set_index("target").lindley_gap.round(2).to_dict()
        {'shape': 0.0, 'scale': -0.04}
        """
        chosen = [choose("method", name, METHODS) for name in listed(methods)]
        return side_by_side(self, beside(self, chosen), targets, losses)

    def predictive_check(self, replicates: int = 1000, seed: Seed = None) -> pd.DataFrame:
        """Compare the data with samples drawn from the posterior and censored in the same way.

        Data that came from a plan are replicated under it. Otherwise each unit keeps its entry and
        cutoff; a censored one keeps its censoring time, and a failed one draws a later one from
        the Kaplan-Meier estimate of the censoring times. A test that ends at a failure is stopped
        at the same number of failures. A failure known only to an interval is given a time within
        it by each draw, and ``observed`` is then the median over draws.

        Parameters
        ----------
        replicates : int, default 1000
        seed : int, optional

        Returns
        -------
        pandas.DataFrame
            For each statistic: its ``observed`` value; the ``lower``, ``median`` and ``upper``
            points (2.5%, 50%, 97.5%) of its replicates; a two-sided ``p_value`` and its error; and
            ``misfit``, true if that is below 0.01.

        Examples
        --------
        >>> data = bc.LifeData(bc.datasets.insulating_fluid())
        >>> post = bc.fit(data, "weibull", method="quadrature")
        >>> bool(post.predictive_check(seed=1).misfit.any())
        False
        """
        return predictive_check(self, whole("replicates", replicates, 20, 10**6), seed_number(seed))

    def prior_sensitivity(self) -> pd.DataFrame:
        """How hard each prior pulls on the posterior.

        Raise the prior, relative to the default one, to a power w. The pull is the rate at which
        a parameter's posterior mean moves with w at w = 1, in posterior standard deviations on the
        scale of normal scores z: Cov(z, log prior). It is near 0 if the prior is weak or agrees
        with the data.

        Returns
        -------
        pandas.DataFrame
            For each parameter's prior: the largest ``pull``, the parameter that it ``moves``, and
            a ``verdict``: ``conflict`` above 1, ``sensitive`` above 0.5, otherwise ``ok``.
            ``edge`` is the density at an end of the prior's range times the standard deviation: a
            posterior piled against that end is a ``conflict`` above 0.7, ``sensitive`` above 0.45.

        Examples
        --------
        >>> priors = {"rate": "Gamma(20, 2)"}  # near 10, where the data say 0.3
        >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", priors, method="quadrature")
        >>> post.prior_sensitivity().verdict.tolist()
        ['conflict']
        """
        return prior_sensitivity(self)

    def save(self, path: FilePath) -> None:
        """Write the fit to a netCDF file, which both `load` and ArviZ open.

        Parameters
        ----------
        path : str or path
            A file that is already there is replaced only once the new one is complete.

        Examples
        --------
        >>> post = bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature")
        >>> post.save("fit.nc")
        """
        saved.save(self, path)


def load(path: FilePath) -> Posterior:
    """Open a fit written by `Posterior.save`. Nothing is sampled, and no stored code is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Posterior
        It answers any target and loss, as the original did.

    Examples
    --------
    >>> bc.fit(bc.read("0.5, 1.5, 4, 4+"), "exponential", method="quadrature").save("fit.nc")
    >>> round(bc.load("fit.nc").estimate("rate").value, 4)
    0.3
    """
    return Posterior(saved.load(path))
