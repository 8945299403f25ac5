"""A problem's posterior by adaptive importance sampling, with nothing from bayescens."""

import numpy as np
from scipy import special, stats

from tests.problems.models import bound, log_likelihood

_ROUNDS, _DRAWS, _LAST_DRAWS, _FREEDOM = 6, 2500, 30_000, 4


class Reference:
    """Weighted draws. Their effective number ``size`` says how far to trust them."""

    def __init__(self, problem, time_censored):
        """``time_censored`` has the numbers that the fit printed for each prior of that kind."""
        self._time_censored = time_censored
        self._problem, truth = problem, problem.structure.truth
        rng, size = np.random.default_rng(problem.seed), len(problem.structure.point)
        links = dict.fromkeys(truth, np.log) | dict.fromkeys(
            problem.structure.shares, special.logit
        )
        links |= dict.fromkeys(problem.structure.real, float)
        centre, shape = np.array([links[k](v) for k, v in truth.items()]), np.eye(size) / 4
        centre = np.r_[centre, np.zeros(len(problem.structure.effects))]
        for count in (_DRAWS,) * _ROUNDS + (_LAST_DRAWS,):
            parts = [stats.multivariate_t(centre, k * shape, _FREEDOM) for k in (1, 6)]
            u = np.vstack([part.rvs(count // 2, rng).reshape(-1, size) for part in parts])
            logs = self._log_density(u) - np.logaddexp(*(part.logpdf(u) for part in parts))
            self.weight = special.softmax(logs)
            # Flatten the weights that steer the next round, until they have a spread to show.
            steering = next(
                w for k in range(40) if (w := special.softmax(logs * 0.8**k)) @ w < 0.02 or k == 39
            )
            centre = steering @ u
            shape = (u - centre).T * steering @ (u - centre) + 1e-9 * np.eye(size)
        self.size = 1 / (self.weight @ self.weight)

    def _log_density(self, u):
        problem, laws, total, self.theta = self._problem, self._problem.priors[1], 0.0, {}
        for name, values in zip(problem.structure.truth, u.T, strict=False):
            self.theta[name], slope = bound(problem.structure, name)(values)
            # The default is flat in the logarithm of a positive parameter, and flat otherwise.
            if laws:
                total += laws[name].logpdf(self.theta[name]) + slope
            elif name in problem.structure.shares:
                total += slope
        for (name, sd), z in zip(problem.structure.effects.items(), u.T[::-1], strict=False):
            self.theta[name], total = self.theta[sd] * z, total - z**2 / 2
        for sd in () if laws else set(problem.structure.effects.values()):
            total += np.log(self.theta[sd]) - self.theta[sd] ** 2 / 2
        for name, prior in self._time_censored.items():
            total = total + _tilt(problem, name, prior, self.theta)
        self.loglik = np.nan_to_num(
            log_likelihood(problem.structure, problem.data, self.theta),
            nan=-np.inf,
            posinf=-np.inf,
            neginf=-np.inf,
        )
        return np.nan_to_num(total + self.loglik, nan=-np.inf, neginf=-np.inf)

    def mean(self, values):
        """A posterior mean, and its standard error."""
        values = np.where(self.weight > 0, values, 0.0)
        mean = self.weight @ values
        return mean, np.sqrt(self.weight**2 @ (values - mean) ** 2)


def _tilt(problem, name, prior, theta):
    """The log of [h F^(power - 1)]^weight, for the law whose scale has that name."""
    structure, mode = problem.structure, name.partition(".")[0]
    if mode == "b" and problem.features.structure == "competing":
        law = stats.expon(scale=1 / theta["b.rate"])
    elif mode in ("a", "b"):
        law = problem.law.scipy(
            **{k: theta.get(f"{mode}.{k}", theta.get(k)) for k in problem.law.truth}
        )
    elif problem.features.structure == "factor":  # a typical unit is partly of each lot
        share, slope = prior.features[0], structure.real[-1]
        law = structure.law(theta | {slope: share * theta[slope]}, {"lot": "B/2"})
    elif problem.features.structure == "spline":
        law = structure.law(theta, {"kv": 1 + prior.features[0]})
    else:
        feature = prior.features[0] if prior.features else 1.0
        kv = np.exp(feature) if "log(kv)" in structure.text else feature
        law = structure.law(theta, {"kv": kv})
    hazard = law.pdf(prior.age) / law.sf(prior.age)
    return prior.weight * (np.log(hazard) + (prior.power - 1) * np.log(law.cdf(prior.age)))
