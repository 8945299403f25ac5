"""`fit`."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens.common.arguments import choose, seed_number
from bayescens.common.types import Seed
from bayescens.data.lifedata import LifeData
from bayescens.errors import DiagnosticWarning, InputError
from bayescens.fitting.posterior import Posterior
from bayescens.fitting.result import Fit, warn_of_data
from bayescens.inference.geometry.coverage import covering_geometry
from bayescens.inference.geometry.points import Draws
from bayescens.inference.mcmc.foreign import named_dimensions, read_draws, why_unsuited
from bayescens.inference.mcmc.runs import summarise_runs
from bayescens.inference.methods import METHODS
from bayescens.inference.methods.distance import KINDS as DISTANCES
from bayescens.inference.one_sample import pose, pose_likelihood, posterior_of, solve
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.solving import require_posterior
from bayescens.inference.weighted.estimator import FromDraws
from bayescens.models.kinds.by_level import ByLevel
from bayescens.models.kinds.mapping import without_effects
from bayescens.models.kinds.specification import Modelled
from bayescens.models.layers import layers
from bayescens.models.priors import Priors


def fit(
    data: LifeData,
    family: Modelled,
    priors: Priors = None,
    *,
    method: str = "nuts",
    likelihood: str = "usual",
    seed: Seed = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    target_accept: float | None = None,
    cores: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Find the posterior of a family's parameters, p(θ | data) ∝ L(θ) p(θ).

    Parameters
    ----------
    data : LifeData
    family : str, Family or model
    priors : dict of str to Prior, optional
        A parameter that is left out gets 1/θ if it is positive, and a flat prior if it is real,
        unless its family says otherwise. When the clock ends the test, the scale of the five usual
        families gets `priors.TimeCensored`, under which their bounds hold as often as they say.
        A number fixes a parameter, and a PyMC ``.dist()`` will do for a prior. The key
        ``"Quantile(0.1)"`` puts a prior on the B10 life in place of the scale.
    method : str, default "nuts"
        Or "quadrature", "importance", "metropolis", "pymc", "lindley", "tierney-kadane" or
        "e-bayes".
    likelihood : {"usual", "spacings"}, default "usual"
        With "spacings", the product that `mps` maximises stands in for L, and Lindley expands about
        its maximum. There is then no cross-validation, and no marginal likelihood.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same draws. Without one, a fresh seed is drawn and recorded.
    draws, tune, chains : int, optional
        Draws kept and tuning steps in each chain, and the number of chains. For NUTS the defaults
        are 3000, 300 and 4, with 1500 draws for over 500 random effects.
        Methods that do not sample ignore these and the next two.
    target_accept : float, default 0.8
        NUTS's target acceptance rate. After a divergence it is raised, and sampling starts again.
    cores : int, optional
        Threads for NUTS; by default all. It does not affect the draws.
    progress : bool, optional
        By default it is shown in a terminal or notebook, after two seconds.
    **options
        With ``method="pymc"``, further arguments of ``pm.sample``. Give ``step`` as a class.

    Returns
    -------
    Posterior or Fit
        A `Posterior`, unless the method is "lindley", "tierney-kadane" or "e-bayes".

    Raises
    ------
    ImproperPosteriorError
        If there is no posterior. Lindley's results are marked instead.
    InputError
        If the data, family and priors do not suit one another.

    Warns
    -----
    DiagnosticWarning
        If a check fails. The results are then ``unreliable``.
    DataWarning
        If the data's file could be read in another way, or the fit pools different groups.

    References
    ----------
    - nuts: Hoffman and Gelman (2014), "The No-U-Turn Sampler: adaptively setting path lengths in
      Hamiltonian Monte Carlo".
    - quadrature: Trefethen and Weideman (2014), "The exponentially convergent trapezoidal rule".
    - importance: Vehtari, Simpson, Gelman, Yao and Gabry (2024), "Pareto smoothed importance
      sampling".
    - metropolis: Metropolis et al. (1953), "Equation of state calculations by fast computing
      machines".
    - pymc: Abril-Pla et al. (2023), "PyMC: a modern, and comprehensive probabilistic programming
      framework in Python".
    - lindley: Lindley (1980), "Approximate Bayesian methods".
    - tierney-kadane: Tierney and Kadane (1986), "Accurate approximations for posterior moments and
      marginal densities".
    - e-bayes: Han's method, as in Abdul-Sathar and Athira Krishnan (2019), "E-Bayesian and
      hierarchical Bayesian estimation for the shape parameter and reversed hazard rate of power
      function distribution under different loss functions".

    Examples
    --------
    >>> data = bc.LifeData([1, 2, 3, 10], event=[1, 1, 1, 0], count=[1, 1, 1, 10])
    >>> post = bc.fit(data, "exponential", {"rate": "Gamma(1, 1)"}, method="quadrature")
    >>> round(post.estimate("rate").value, 5)  # 4 / 107
    0.03738
    """
    if (how := choose("method", method, METHODS)).kind == "classical":
        own = "minimum_distance" if how.name in DISTANCES else how.name
        raise InputError(
            f"{how.name} uses no priors, and has its own function; call bayescens.{own}"
        )
    if options and how.name != "pymc":
        raise InputError(
            f'fit has no option {next(iter(options))!r}; those of pm.sample need method="pymc"'
        )
    problem = pose(data, family, priors, likelihood)
    settings = how.settings(
        size=problem.size,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        cores=cores,
    )
    settings = settings and replace(settings, progress=progress, options=options)
    solution = solve(data, problem, how, settings, seed_number(seed))
    warn_of_data(solution)
    return _warned(solution) if isinstance(solution, WeightedSolution) else Fit(solution)


def from_draws(idata: Any, data: LifeData, family: Modelled, priors: Priors = None) -> Posterior:
    """Make a `Posterior` from draws of your own PyMC model, built with `potential`.

    Parameters
    ----------
    idata : DataTree or InferenceData
        What ``pm.sample`` returned. Each parameter of the family must be in its posterior group,
        under its own name. One with a named dimension, such as ``lot``, has a value for each level
        of the data's column of that name, and ``At(target, lot="A")`` picks along it.
    data : LifeData
    family : str, Family or model
    priors : dict of str to Prior, optional
        The priors of your model, as for `fit`. With them the draws are checked against a
        quadrature that reaches the far tails. Without them the priors are taken as unknown, and
        an expectation is judged by the tail of the draws alone. A hierarchy of your own takes none.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> data, priors = bc.read("0.5, 1.5, 4, 4+"), {"rate": "Gamma(2, 10)"}
    >>> idata = bc.fit(data, "exponential", priors, seed=1).idata  # or from pm.sample
    >>> round(bc.from_draws(idata, data, "exponential", priors).estimate("R(1)").value, 1)
    0.8
    """
    problem = pose_likelihood(data, family) if priors is None else pose(data, family, priors)
    plain = problem.likelihood()
    if dimensions := named_dimensions(idata, plain.family, data):
        if priors is not None or plain.family.design.effects:
            raise InputError(
                f"{min(dimensions)} has a value for each level, so its hierarchy is in your own "
                "model; pass no priors, and a family with no random effects"
            )
        problem = pose_likelihood(data, ByLevel(plain.family, **dimensions))
    with np.errstate(all="ignore"):
        run, notes = read_draws(idata, problem), []
        if priors is None or layers(problem):  # no grid can check these
            alike = replace(plain, family=without_effects(plain.family))
            reason = next(iter(run.diagnostics.problems), "") or why_unsuited(run, problem, alike)
            doubt = np.array([reason], dtype=object)
            estimator = FromDraws(problem, Draws.of(run.u[None]), doubt, None)
        else:
            geometry = covering_geometry(problem)
            require_posterior(problem, geometry)
            (region,) = geometry.regions
            estimator = summarise_runs(region, [run], region.fine_grid, foreign=True)
            notes = geometry.notes[0]
    solution = posterior_of(data, estimator, run, notes, "draws", None)
    warn_of_data(solution)
    return _warned(solution)


def _warned(solution: WeightedSolution) -> Posterior:
    if problems := solution.diagnostics.problems:
        message = f"the results of this fit are unreliable: {'. '.join(problems)}"
        warnings.warn(message, DiagnosticWarning, stacklevel=3)
    return Posterior(solution)
