"""What an expert writes for a study: BlackJAX's NUTS, jitted once and looped over replicates."""

import time
from functools import partial
from unittest import mock

import blackjax
import jax
import jax.numpy as jnp
import numpy as np

import bayescens as bc
from bayescens.inference.methods import method
from benchmarks.measuring import arviz_ess, ess, show, timed

jax.config.update("jax_enable_x64", True)
TUNE, DRAWS = 300, 2000
TRUTHS = {
    "inverted-kumaraswamy": {"alpha": 0.8, "beta": 1.5},
    "exponentiated-weibull": {"shape": 1.5, "scale": 1, "power": 2},
}


def _log1mexp(x):
    return jnp.log(-jnp.expm1(x))


def inverted_kumaraswamy(x, alpha, beta):
    base = _log1mexp(-alpha * jnp.log1p(x))
    return jnp.log(alpha * beta) - (alpha + 1) * jnp.log1p(x) + (beta - 1) * base, beta * base


def exponentiated_weibull(x, shape, scale, power):
    log_z = shape * (jnp.log(x) - jnp.log(scale))
    base = _log1mexp(-jnp.exp(log_z))
    logpdf = jnp.log(power * shape) - jnp.log(x) + log_z - jnp.exp(log_z) + (power - 1) * base
    return logpdf, power * base


def _draws(formula, acceptance, key, start, times, survivors):
    def density(u):
        theta = jnp.exp(u)
        prior = jnp.sum(2 * u - theta)  # Gamma(2, 1), with its Jacobian
        tail = survivors * _log1mexp(formula(times[-1], *theta)[1])
        return prior + jnp.sum(formula(times, *theta)[0]) + tail

    first, second = jax.random.split(key)
    warm_up = blackjax.window_adaptation(
        blackjax.nuts, density, is_mass_matrix_diagonal=False, target_acceptance_rate=acceptance
    )
    (state, tuned), _ = warm_up.run(first, start, TUNE)
    step = blackjax.nuts(density, **tuned).step

    def advance(state, key):
        state, _ = step(key, state)
        return state, state.position

    return jnp.exp(jax.lax.scan(advance, state, jax.random.split(second, DRAWS))[1])


def rate(family, truth, samples):
    """The mean smallest ESS and seconds a replicate, at the better rate of acceptance."""
    formula, start = globals()[family.replace("-", "_")], jnp.log(jnp.array(truth, dtype=float))
    given = [(d.lower[d.lower == d.upper], float(d.n - d.failures)) for d in samples]
    results = []
    for acceptance in (0.65, 0.8):
        sample = jax.jit(partial(_draws, formula, acceptance))
        sample(jax.random.key(0), start, *given[0]).block_until_ready()
        began = time.perf_counter()
        draws = [np.asarray(sample(jax.random.key(k), start, *d)) for k, d in enumerate(given)]
        seconds = (time.perf_counter() - began) / len(given)
        results.append((np.mean([arviz_ess(d.T[:, None]) for d in draws]), seconds))
    return max(results, key=lambda result: result[0] / result[1])


def studies():
    plan = bc.TypeII(50, 30)
    for family, truth in TRUTHS.items():
        priors = dict.fromkeys(truth, "Gamma(2, 1)")
        samples = [plan.simulate(family, truth, seed) for seed in range(20)]
        design = partial(bc.Study, family, truth, plan, priors=priors, replicates=100, seed=1)
        few, slow = rate(family, list(truth.values()), samples)
        many = _study_ess(design(methods="nuts"))
        fast = _replicate(design(methods="nuts"))
        ratio = (many / fast) / (few / slow)
        figures = (
            f"{ratio:.1f}× (ESS {many:.0f} in {1000 * fast:.0f} ms; "
            f"BlackJAX {few:.0f} in {1000 * slow:.0f} ms)"
        )
        show(
            f"effective draws a second in a study, {family}",
            figures,
            ratio >= {2: 1, 3: 3}[len(truth)],
        )
    # An error of 0.02 posterior SD takes 2500 effective draws.
    needed = slow * (TUNE + DRAWS * 2500 / few) / (TUNE + DRAWS)
    table = design(methods=["importance", "quadrature"]).run(1, progress=False).estimates
    error = table.loc[table["method"] == "importance", "distance_sd"].max() * np.sqrt(np.pi / 2)
    fast = _replicate(design(methods="importance"))
    figures = (
        f"{needed / fast:.1f}× ({1000 * fast:.0f} ms with an error of {error:.3f} SD; "
        f"BlackJAX {1000 * needed:.0f} ms)"
    )
    show("three parameters to 0.02 SD, importance", figures, needed / fast >= 5 and error <= 0.02)


def _study_ess(study):
    """The mean over the replicates' own chains."""
    with mock.patch.object(method, "summarise_runs", wraps=method.summarise_runs) as summarise:
        study.run(1, progress=False)
    return np.mean([ess(run) for call in summarise.call_args_list for run in call.args[1]])


def _replicate(study):
    return min(timed(study.run, 1, progress=False)[0] for _ in range(2)) / 100
