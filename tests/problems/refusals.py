"""The only refusals that a whole problem may meet. Any other is a fault."""

import numpy as np

EXACT = ("nuts", "quadrature", "importance", "metropolis", "pymc")
CLASSICAL = ("mle", "mps", "wlse", "ad", "cvm")
_OF_DRAWS = "posterior prior_posterior forest smooth effects trace autocorrelation rank pair"
_WITH_BANDS = "probability incidence life_stress predictions failures mcf"
_OF_ONE_CURVE = "reliability cdf density hazard pp qq residuals"
_WITH_MODES = ("competing", "twin_modes", "shared")


def _structure_is_not(*names):
    return lambda trial: trial.problem.features.structure not in names


def _structure_is(name):
    return lambda trial: trial.problem.features.structure == name


def _method_is(*names):
    return lambda trial: trial.method in names


def _has_default_priors(trial):
    return trial.problem.features.priors == "default"


def _no_survivor(trial):
    return not np.isinf(trial.problem.data.upper).any()


def _no_maximum(trial):
    return not trial.result.maximum.interior[0]


def _no_estimate(trial):
    """There is no maximum, or it is not unique."""
    estimates = (trial.result.estimate(name).value for name in trial.result.family.params)
    return trial.method in CLASSICAL and np.isnan(list(estimates)).any()


# The steps that may be refused; when; and words that the refusal must have.
ALLOWED = [
    ("fit", _has_default_priors, "the posterior is improper"),
    # A classical fit needs no posterior, but `compare` sets it beside one.
    (
        "command",
        lambda trial: _has_default_priors(trial) and trial.method in CLASSICAL,
        "the posterior is improper",
    ),
    (f"{_OF_DRAWS} {_WITH_BANDS}", lambda trial: trial.method not in EXACT, "needs draws or nodes"),
    (_OF_ONE_CURVE, lambda trial: trial.method not in EXACT + CLASSICAL, "needs draws or nodes"),
    (f"{_OF_ONE_CURVE} {_WITH_BANDS}", _no_estimate, "some parameter has no estimate"),
    ("trace autocorrelation rank", _method_is("quadrature", "importance"), "needs chains"),
    ("pair", lambda trial: len(trial.result.family.params) == 1, "has only one parameter"),
    ("mcf", _structure_is_not("repaired", "partly_repaired"), "fit a Repairable model"),
    ("predict", _structure_is("partly_repaired"), "depends on its last repair"),
    ("replacement", _structure_is("partly_repaired"), "needs minimal or perfect"),
    ("effects", _structure_is_not("random", "slopes"), "needs a random effect"),
    ("smooth", _structure_is_not("spline"), "needs a term such as bs"),
    ("incidence", _structure_is_not(*_WITH_MODES), "needs failure modes"),
    (
        "forest",
        _structure_is_not("regression", "factor", "hazards", "step_stress", "repaired"),
        "needs a Model with a linear predictor",
    ),
    (
        "life_stress",
        _structure_is_not("regression", "formula", "hazards", "step_stress", "repaired", "spline"),
        "needs a model with a numeric covariate",
    ),
    ("failures forecast", _no_survivor, "no unit is still running"),
    ("profile", lambda trial: trial.problem.structure.effects, "not offered with random effects"),
    ("profile", _no_maximum, "no regular maximum to profile"),
    ("replacement", _structure_is("limited"), "never fail"),
]


def is_allowed(trial, step, message):
    """A refusal must also name its cure, after a semicolon."""
    return ";" in message and any(
        step in steps.split() and words in message and applies(trial)
        for steps, applies, words in ALLOWED
    )
