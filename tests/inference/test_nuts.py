"""NUTS: its draws, its checks, its model, and what is compiled."""

import ctypes
import logging
import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import signal
from scipy.interpolate import BSpline

import bayescens as bc
from bayescens import priors
from bayescens.engine import native
from bayescens.engine.tracing import trace
from bayescens.inference.geometry.propriety import locate_mass
from bayescens.inference.geometry.transport import TransportMap, transport_maps
from bayescens.inference.geometry.transport_code import SEGMENTS
from bayescens.inference.mcmc import nutpie
from bayescens.inference.mcmc.convergence import rhat_and_ess
from bayescens.inference.mcmc.diagnostics import check_chains
from bayescens.inference.mcmc.transported import transported
from bayescens.models.coordinates import Coordinates
from bayescens.models.likelihood import Block
from bayescens.models.problem import LogDensity
from tests import validation
from tests.reference import CASES

CASE = CASES["hybrid-stops-at-end"]


def draws(post):
    return post.idata["posterior"]["alpha"].values


def test_the_seed_fixes_the_draws():
    first = CASE.fit()
    assert np.array_equal(draws(first), draws(CASE.fit(seed=first.seed, cores=1)))
    assert not np.array_equal(draws(first), draws(CASE.fit(seed=first.seed + 1)))


def test_new_data_and_hyperparameters_compile_nothing(monkeypatch):
    CASE.fit(seed=1).summary()
    monkeypatch.setattr(native.Writer, "compile", lambda self: pytest.fail("compiled again"))
    data = bc.TypeII(40, 9).simulate(CASE.family, {"alpha": 2, "beta": 1}, seed=1)
    assert bc.fit(
        data, CASE.family, {"alpha": priors.Gamma(2, 1), "beta": priors.Exponential(1)}, seed=1
    ).diagnostics.ok


def test_a_fit_is_silent(capfd, caplog, recwarn):
    with caplog.at_level(logging.WARNING):
        CASE.fit(seed=1).summary()
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    assert not recwarn


def test_a_failed_check_warns_and_marks_every_result():
    with pytest.warns(bc.DiagnosticWarning, match="ESS"):
        post = CASE.fit(seed=1, draws=60, chains=2)
    assert not post.diagnostics.ok
    assert post.estimate("alpha").status == post.interval(bc.Future(1, of=2)).status == "unreliable"


@pytest.mark.parametrize(
    ("stat", "word"),
    [("diverging", "diverged"), ("reached_max_treedepth", "depth"), ("shift", "R-hat")],
)
def test_each_check_can_fail(stat, word):
    theta = np.random.default_rng(0).normal(size=(1, 4, 1000, 1))
    assert check_chains(("a",), theta, {})[0].ok
    theta[0, 0] += stat == "shift"
    assert word in check_chains(("a",), theta, {stat: np.array([True])})[0].problems[0]


def test_diagnostics_are_arvizs(weibull_post):
    idata, found = weibull_post.idata, weibull_post.diagnostics
    for name in ("shape", "scale"):
        assert found.rhat[name] == pytest.approx(float(az.rhat(idata)[name]), rel=1e-9)
        assert found.ess_bulk[name] == pytest.approx(float(az.ess(idata)[name]), rel=1e-9)
        tail = az.ess(idata, method="tail", prob=(0.05, 0.95))
        assert found.ess_tail[name] == pytest.approx(float(tail[name]), rel=1e-9)


@pytest.mark.parametrize("length", [51, 400, 1001])
@pytest.mark.parametrize("memory", [-0.6, 0.0, 0.95])
def test_diagnostics_are_arvizs_for_any_chain(length, memory):
    noise = np.random.default_rng(length).normal(size=(3, length))
    chains = signal.lfilter([1], [1, -memory], noise).round(1)  # with ties, as Metropolis gives
    theirs = az.rhat(chains), az.ess(chains), az.ess(chains, method="tail", prob=(0.05, 0.95))
    assert rhat_and_ess(chains) == pytest.approx([float(figure) for figure in theirs], rel=1e-9)


def test_a_fit_imports_no_arviz_and_leaves_nutpie_whole():
    script = """
import sys
import bayescens as bc
bc.fit(bc.LifeData([1, 2, 4]), "exponential", seed=1).summary()
assert "arviz" not in sys.modules
from bayescens.common.stack import library
arviz = library("arviz")
import nutpie
assert sys.modules["nutpie.sample"].arviz is arviz and nutpie._lib.PySampler
bc.fit(bc.LifeData([1, 2, 4]), "exponential", seed=1)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_results_are_those_of_the_draws(weibull_post):
    shape = weibull_post.idata["posterior"]["shape"].values.ravel()
    assert weibull_post.estimate("shape").value == pytest.approx(shape.mean())
    assert weibull_post.estimate("shape", bc.AbsoluteError()).value == pytest.approx(
        np.median(shape)
    )
    lower, upper = weibull_post.interval("shape", 0.9)
    assert np.mean((shape >= lower) & (shape <= upper)) == pytest.approx(0.9, abs=2e-4)


@pytest.mark.parametrize(
    "name", ["fluid-power-doubly", "ikum-general-progressive", "fluid-progressive-lognormal"]
)
def test_nuts_samples_the_density_of_the_pymc_model(name):
    post = CASES[name].fit("quadrature")
    model, problem = post.model, post.problem
    assert "censored_likelihood" in [potential.name for potential in model.potentials]
    with np.errstate(all="ignore"):
        (transport,) = transport_maps(problem, locate_mass(problem).regions[0].ridge)
    density = transported(problem.log_density, [0], [transport])
    address, block, _ = density.pointers("logp")
    sampled = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)(address)
    logp = model.compile_logp(mode="FAST_COMPILE")

    def theirs(z):
        (u,), (log_jacobian,) = transport(z[None])
        return (
            logp({value.name: x for value, x in zip(model.value_vars, u, strict=True)})
            + log_jacobian
        )

    offsets = []
    for z in np.random.default_rng(1).normal(0, 2.5, (12, 2)):
        gradient, value = np.empty(2), np.empty(1)
        assert sampled(2, z.ctypes.data, gradient.ctypes.data, value.ctypes.data, block) == 0
        offsets.append(value[0] - theirs(z))
        differences = [(theirs(z + step) - theirs(z - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
        assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-5)
    assert np.ptp(offsets) < 1e-7


def test_potential_takes_a_parameter_for_each_row():
    data, rates = bc.LifeData([1, 2, 4], [0, 1, 0], [3, 1, 2]), np.array([0.5, 2.0, 0.25])
    with pm.Model() as model:
        bc.potential("life", data, "exponential", rate=rates * pm.Flat("factor"))
        with pytest.raises(bc.InputError, match="each of the 3 rows"):
            bc.potential("wrong", data, "exponential", rate=rates[:2])
    logp = model.compile_logp(mode="FAST_COMPILE")
    assert logp({"factor": 1.0}) == pytest.approx(-1.5 + np.log(2) - 4 - 2)
    assert logp({"factor": -1.0}) == -np.inf


@pytest.mark.long
def test_reported_errors_are_honest():
    cases = [
        CASES[name]
        for name in ("capacity-scheme-2", "fluid-progressive-weibull", "fluid-power-doubly")
    ]
    estimates, ends, _ = validation.honesty(cases, 25)
    # Figures from one fit move together, so there are only about 150 independent trials.
    assert 0.89 < estimates < 0.995
    assert 0.89 < ends < 0.995


# The validation has every paper.
@pytest.mark.parametrize("paper", ["topp-leone-progressive", "power-function-doubly"])
@pytest.mark.long
def test_simulation_based_calibration(paper):
    p, coverage = validation.calibration(paper, 80)
    assert p > 0.001
    assert coverage >= 0.95 - 3.3 * np.sqrt(0.95 * 0.05 / 80)


@pytest.mark.long
def test_calibration_notices_a_wrong_removal_count():
    assert validation.calibration("power-function-doubly", 60, wrong=True)[0] < 1e-6


@pytest.mark.parametrize("paper", validation.PAPERS)
@pytest.mark.long
def test_lindley_converges_at_its_theoretical_rate(paper):
    assert validation.lindley_rate(paper) == pytest.approx(-2, abs=0.15)
    assert validation.large_sample_gap(paper)[1] < 4


@pytest.mark.parametrize("spoiled", [False, True])
def test_replicates_drawn_together_each_have_their_own_posterior(spoiled, monkeypatch):
    sizes, real = [], nutpie.sample

    def sample(density, **settings):
        sizes.append(density.size)
        u, stats = real(density, **settings)
        return u, stats | {"diverging": stats["diverging"] | (spoiled and density.size > 1)}

    monkeypatch.setattr(nutpie, "sample", sample)
    # The samples differ in their numbers of rows, and some have no survivor.
    options = {"priors": {"rate": "Gamma(2, 1)"}, "methods": ["nuts", "quadrature"], "seed": 1}
    study = bc.Study("exponential", {"rate": 1.0}, bc.TypeI(8, 2.0), replicates=25, **options)
    row = study.run(1, progress=False).estimates.set_index("method").loc["nuts"]
    assert sizes[0] == 25
    assert len(sizes) > 25 if spoiled else len(sizes) < 5
    assert row["distance_sd"] < 0.04  # an ESS of 1000 would give 0.025


@pytest.mark.parametrize(("size", "leading"), [(1, 0), (3, 2), (7, 3)])
def test_a_map_is_its_splines_and_its_gradient_is_that_of_its_values(size, leading):
    rng, (rows, columns) = np.random.default_rng(size), np.tril_indices(size)
    control = 0.1 * rng.standard_normal((SEGMENTS + 3, len(rows)))
    control[:, 0] += np.arange(SEGMENTS + 3)
    transport = TransportMap(leading, -6.0, 0.25, control / 20)
    splines = BSpline(-6.0 + 0.25 * np.arange(-3, SEGMENTS + 4), control / 20, 3)
    coordinates = Coordinates.real(size)
    bowl = trace(
        lambda *u: -sum((k + 1) * (u[k] - u[k - 1] / 2) ** 2 for k in range(size)), 3 * size
    )
    row = Block(-1, np.zeros((1, 0)), np.ones(1), np.zeros(1, int), np.zeros(1, int))
    log_density = LogDensity(coordinates, [(bowl, row)])
    density = transported(log_density, [0], [transport])
    for z in rng.normal(0, 2, (5, size)):
        square = np.zeros((size, size))
        square[rows, columns] = splines(z[0])
        logs = square.diagonal()[1:].copy()
        square[range(1, size), range(1, size)] = np.exp(logs)
        first, *others = square @ np.r_[1, z[1:]]
        u = np.insert(others, leading, first)
        log_jacobian = np.log(splines(z[0], 1)[0]) + logs.sum()
        assert np.append(*transport(z[None])) == pytest.approx([*u, log_jacobian])
        assert density.expanded(z) == pytest.approx(u)
        value, gradient = density(z)
        assert value == pytest.approx(log_density.at(u[None], [0])[0] + log_jacobian)
        steps = 1e-6 * np.eye(size)
        differences = [(density(z + step)[0] - density(z - step)[0]) / 2e-6 for step in steps]
        assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-6)
