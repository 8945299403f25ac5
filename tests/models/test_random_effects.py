"""Random effects, with nothing sampled: their formulas, laws, likelihood and refusals."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens.inference.mcmc.standardised import Frame, standardised
from bayescens.inference.one_sample import pose
from bayescens.models import pymc_model
from bayescens.models.kinds.mapping import at
from bayescens.models.layers import ordered, sites, unlayered
from bayescens.models.likelihood import family_for
from bayescens.targets import resolve
from tests.problems.densities import assert_same_density

RNG = np.random.default_rng(1)
LOT, WAFER = np.repeat(list("ABC"), 8), np.tile([1, 2], 12)
DATA = bc.LifeData(
    RNG.weibull(2, 24),
    [1, 1, 1, 0] * 6,
    covariates={"lot": LOT, "wafer": WAFER, "kv": RNG.random(24)},
)
BY_LOT = bc.Model("weibull", scale="~ (1|lot)")


def weibull(shape, log_scale):
    return stats.weibull_min(shape, scale=np.exp(log_scale))


def normal_mean(function):
    z = np.linspace(-12, 12, 48_001)
    return integrate.trapezoid(function(z) * stats.norm.pdf(z), z)


@pytest.mark.parametrize(
    ("formula", "added"),
    [
        ("~ kv + ( 1 | lot )", ["scale.kv", "scale.sd(lot)"]),
        ("~ (1|lot/wafer)", ["scale.sd(lot)", "scale.sd(lot:wafer)"]),
        ("~ (1|lot) + (1|wafer) + (1|lot)", ["scale.sd(lot)", "scale.sd(wafer)"]),
    ],
)
def test_the_parameters_and_their_default_prior(formula, added):
    problem = pose(DATA, bc.Model("weibull", scale=formula), None)
    assert problem.family.params == ("shape", "scale.intercept", *added)
    assert str(problem.priors[-1]) == "HalfNormal(1)"


@pytest.mark.parametrize(("shape", "sd"), [(0.7, 1e-6), (2, 0.5), (30, 1.5)])
def test_the_law_of_all_groups_together(shape, sd):
    law = at(family_for(DATA, BY_LOT))
    theta = shape, 0.3, sd, *[np.nan] * 4
    for x in (1e-3, 0.4, 1.3, 3.0):
        for ours, theirs in (("logsf", "sf"), ("logcdf", "cdf"), ("logpdf", "pdf")):
            with np.errstate(all="ignore"):
                exact = normal_mean(
                    lambda z, x=x, f=theirs: np.nan_to_num(
                        getattr(weibull(shape, 0.3 + sd * z), f)(x)
                    )
                )
            assert np.exp(law.evaluate(ours, x, *theta)) == pytest.approx(exact, rel=1e-5)
    mean = weibull(shape, 0.3).mean() * np.exp(sd**2 / 2)
    assert np.exp(law.evaluate("mean_link", 0, *theta)) == pytest.approx(mean, rel=1e-6)
    life = np.exp(law.quantile_link(np.log(0.1), np.log(0.9), *theta))
    with np.errstate(over="ignore"):
        failed = normal_mean(lambda z: weibull(shape, 0.3 + sd * z).cdf(life))
    assert failed == pytest.approx(0.1, rel=1e-5)


def value(model, target, **theta):
    problem = pose(DATA, model, None)
    family, coordinates = problem.family, problem.coordinates
    with np.errstate(all="ignore"):
        u = coordinates.free(np.array([[theta.get(name, 0.0) for name in family.unknowns]]))
        return np.exp(resolve(target, family, problem.samples).link(family, coordinates, u))[0]


@pytest.mark.parametrize(
    ("conditions", "mean", "variance"),
    [
        ("", 0, 0.09 + 0.16),
        (", lot=B", 0.7, 0.16),
        (", lot='B', wafer=2", 0.7 - 0.2, 0),
        (", lot=B, wafer=New()", 0.7 + 0.15, 0),
        (", lot=New()", -0.6, 0.16),
    ],
)
def test_nested_effects_are_named_new_or_integrated_out(conditions, mean, variance):
    theta = {"sigma": 0.5, "mu.sd(lot)": 0.3, "mu.sd(lot:wafer)": 0.4}
    theta |= {"mu.effect(lot)[B]": 0.7, "mu.effect(lot)[New()]": -0.6}
    theta |= {"mu.effect(lot:wafer)[B:2]": -0.2, "mu.effect(lot:wafer)[New()]": 0.15}
    model = bc.Model("lognormal", mu="~ (1|lot/wafer)")
    exact = stats.lognorm(np.sqrt(0.25 + variance), scale=np.exp(mean))
    for target, expected in (("B10", exact.ppf(0.1)), ("StandardDeviation()", exact.std())):
        found = value(model, f"At({target}{conditions})", **theta)
        assert found == pytest.approx(expected, rel=1e-4)


def test_each_mode_has_effects_of_its_own():
    model = bc.Shared(bc.Competing(a=BY_LOT, b=BY_LOT), "scale.sd(lot)")
    theta = {"a.shape": 1, "b.shape": 3, "scale.sd(lot)": 0.4, "b.scale.effect(lot)[C]": 0.5}
    a, b = (normal_mean(lambda z, k=k: weibull(k, 0.4 * z).sf(0.8)) for k in (1, 3))
    assert value(model, "R(0.8)", **theta) == pytest.approx(a * b, rel=1e-6)
    assert value(model, "At(R(0.8), mode=b)", **theta) == pytest.approx(b, rel=1e-6)
    own = value(model, "At(R(0.8), mode=b, lot=C)", **theta)
    assert own == pytest.approx(weibull(3, 0.5).sf(0.8))


def test_an_effect_lasts_through_the_steps_of_a_stress():
    model = bc.StepStress(bc.Model("weibull", scale="~ v + (1|lot)"), starts=[0, 0.5], v=[0, 1])
    theta = {"shape": 2, "scale.v": -np.log(3), "scale.sd(lot)": 0.4}
    exact = normal_mean(lambda z: weibull(2, 0.4 * z).sf(0.5 + 3 * 0.2))
    assert value(model, "R(0.7)", **theta) == pytest.approx(exact, rel=1e-6)


def test_a_fixed_deviation_and_a_limited_population():
    model = bc.Limited(bc.Model(BY_LOT, **{"scale.sd(lot)": 0.6}))
    life = optimize.brentq(
        lambda t: 0.3 * normal_mean(lambda z: weibull(2, 0.6 * z).cdf(t)) - 0.1, 0.1, 3
    )
    assert value(model, "B10", shape=2, p=0.3) == pytest.approx(life, rel=1e-6)
    assert value(model, "B50", shape=2, p=0.3) == np.inf


def test_the_pymc_model_is_the_posterior_with_its_layers_standardised():
    model = bc.ProportionalHazards("weibull", "~ kv + (1|lot) + (1|wafer)")
    priors = {"shape": "Gamma(2, 1)", "scale": "Gamma(3, 2)", "hazard.kv": "Normal(0, 1)"}
    problem = pose(DATA, model, priors)
    found = sites(problem, RNG.normal(0, 0.3, (5, problem.size)))
    built = pymc_model.build(problem, np.ones(problem.size), found)
    members = [built[f"hazard.effect({group})"] for group in ("wafer", "lot")]
    outputs = [built.logp(jacobian=False), *built.replace_rvs_by_values(members)]
    function = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")
    point = {v.name: RNG.normal(0, 0.5, v.type.shape) for v in built.value_vars}
    logp, wafer, lot = function(point)
    shape, scale, sd_lot, sd_wafer = (
        np.exp(point[f"{k}_log__"])
        for k in ("shape", "scale", "hazard.sd(lot)", "hazard.sd(wafer)")
    )
    slope, law = point["hazard.kv"], weibull(shape, np.log(scale))
    eta = slope * DATA.columns["kv"] + np.repeat(lot, 8) + np.tile(wafer, 12)
    log_hazard = eta + law.logpdf(DATA.lower) - law.logsf(DATA.lower)
    exact = (np.isfinite(DATA.upper) * log_hazard + np.exp(eta) * law.logsf(DATA.lower)).sum()
    exact += stats.gamma.logpdf([shape, scale], [2, 3], scale=[1, 0.5]).sum()
    exact += stats.norm.logpdf(slope) + stats.halfnorm.logpdf([sd_lot, sd_wafer]).sum()
    for effects, sd, site in ((wafer, sd_wafer, found[0]), (lot, sd_lot, found[1])):
        jacobian = -np.log(site.diagonal + sd**-2).sum() / 2
        exact += stats.norm.logpdf(effects, 0, sd).sum() + jacobian
    assert logp == pytest.approx(exact)


@pytest.mark.parametrize(
    ("model", "priors"),
    [
        (bc.ProportionalHazards("weibull", "~ kv + (1|lot) + (1|wafer)"), {}),
        (bc.Model("weibull", scale="~ kv + (kv + C(wafer)|lot) + (kv||wafer)"), {}),
        (bc.Model("lognormal", mu="~ (1|lot)", sigma="~ kv + (1|wafer)"), {}),
        (
            bc.Model("weibull", scale="~ wafer + (1|lot)"),
            {"scale.wafer": "Normal(m, tau)", "tau": "Gamma(2, 3)", "m": "Uniform(-1, 2)"},
        ),
    ],
)
def test_the_sampler_has_the_density_of_the_pymc_model(model, priors):
    problem, rng = pose(DATA, model, priors or None), np.random.default_rng(3)
    found = sites(problem, rng.normal(0, 0.3, (5, problem.size)))
    size = len(unlayered(problem)) + len(found[0].shift)
    frame = Frame(found, rng.normal(0, 0.3, size), np.tril(rng.normal(0, 0.3, (size, size))))
    built = pymc_model.build(problem, np.full(problem.size, 0.5), found)
    w = rng.normal(0, 0.5, (3, len(ordered(problem))))
    assert_same_density(built, problem, frame, w)
    assert standardised(problem, frame, 2).expanded(w[0])[-2:] == pytest.approx(w[0, :2])


def test_a_simulation_draws_the_effects():
    plan = bc.Groups("lot", dict.fromkeys(range(100), bc.Complete(5)))
    truth = {"mu.intercept": 1, "mu.sd(lot)": 0.8, "sigma": 0.01}
    data = plan.simulate(bc.Model("lognormal", mu="~ (1|lot)"), truth, seed=1)
    logs = np.log(data.lower).reshape(100, 5)
    scores = np.random.default_rng(1).standard_normal(100)
    assert logs.mean(axis=1) == pytest.approx(1 + 0.8 * scores, abs=0.02)
    assert logs.std(axis=1).max() < 0.03


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda: bc.Model("weibull", scale="~ 1|lot"), r"as \(1\|lot\)"),
        (lambda: bc.Model("weibull", scale="~ (1|log(kv))"), "name the column"),
        (lambda: bc.fit(DATA, bc.Model("weibull", scale="~ (1|lots)")), "did you mean 'lot'"),
        (lambda: bc.fit(DATA.subset(LOT == "A"), BY_LOT), "two or more levels"),
        (lambda: bc.mle(DATA, BY_LOT), "mle cannot take random effects; use NUTS"),
        (lambda: bc.fit(DATA, BY_LOT, method="lindley"), "lindley cannot take random effects"),
        (lambda: bc.fit(DATA, BY_LOT, method="quadrature"), "use NUTS"),
        (lambda: bc.fit(DATA, bc.Mixture(a=BY_LOT, b="weibull")), "cannot have random effects"),
        (lambda: bc.fit(DATA, BY_LOT, {"scale.sd(lot)": "Reciprocal()"}), r"sd\(lot\) a proper"),
        (lambda: bc.fit(DATA.subset([0, 8, 16]), BY_LOT), "give shape a proper prior"),
        (lambda: bc.potential("life", DATA, BY_LOT), "a value for each row"),
        (lambda: value(BY_LOT, "At(B10, lot=D)"), r"no level 'D'.*New\(\)"),
        (lambda: value(BY_LOT, "At(B10, lot='New()')"), "no level"),
        (lambda: value(BY_LOT, "Remaining(1)"), "name their group"),
        (lambda: value(bc.Model("weibull", scale="~ lot"), "At(B10, lot=New())"), "no new level"),
        (
            lambda: value(bc.Model("weibull", scale="~ (1|lot/wafer)"), "At(B10, wafer=1)"),
            "depends on lot",
        ),
    ],
)
def test_refusals(refused, words):
    with pytest.raises(bc.InputError, match=words):
        refused()


def test_a_unit_with_no_group_is_refused():
    data = bc.LifeData([1, 2, 3], covariates={"lot": ["A", None, "B"]})
    with pytest.raises(bc.InputError, match="row 2 has no lot"):
        bc.fit(data, BY_LOT)
