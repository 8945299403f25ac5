"""A problem's posterior by adaptive importance sampling, with nothing from bayescens."""

import numpy as np
from scipy import special, stats

from tests.problems.models import bound, log_likelihood

_ROUNDS, _DRAWS, _LAST_DRAWS, _FREEDOM = 6, 2500, 30_000, 4


class Reference:
    """Weighted draws. Their effective number ``size`` says how far to trust them."""

    def __init__(self, problem):
        self._problem, truth = problem, problem.structure.truth
        rng, size = np.random.default_rng(problem.seed), len(problem.structure.point)
        links = dict.fromkeys(truth, np.log) | dict.fromkeys(["p", "a.weight"], special.logit)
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
            total += laws[name].logpdf(self.theta[name]) + slope if laws else slope * (name == "p")
        for (name, sd), z in zip(problem.structure.effects.items(), u.T[::-1], strict=False):
            self.theta[name], total = self.theta[sd] * z, total - z**2 / 2
        for sd in () if laws else set(problem.structure.effects.values()):
            total += np.log(self.theta[sd]) - self.theta[sd] ** 2 / 2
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
