"""At home in PyMC and ArviZ."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayescens as bc
from tests.reference import CASES


@pytest.fixture(scope="module")
def own():
    """A user's model, whose posterior for the rate is Gamma(4, 107)."""
    data = bc.LifeData([1, 2, 3, 10], event=[1, 1, 1, 0], count=[1, 1, 1, 10])
    with pm.Model():
        bc.potential("life", data, "exponential", rate=pm.Gamma("rate", 1, 1))
        return pm.sample(
            1500, chains=4, cores=1, random_seed=1, target_accept=0.9, progressbar=False
        ), data


@pytest.mark.parametrize("priors", [None, {"rate": "Gamma(1, 1)"}])
def test_from_draws(own, priors, tmp_path):
    post = bc.from_draws(*own, "exponential", priors)
    linex = post.estimate("rate", bc.Linex(2))
    assert linex.status == "ok"
    assert linex.value == pytest.approx(2 * np.log1p(2 / 107), abs=4 * linex.error)
    bounds = post.interval(bc.Future(1, of=1), kind="equal-tailed")
    assert bounds.upper == pytest.approx(stats.lomax(4, scale=107).ppf(0.975), abs=4 * bounds.error)
    assert post.estimate("rate", bc.GeneralEntropy(4)).status != "ok"  # it is infinite
    table = post.compare_methods()
    assert table["mle"][0] == pytest.approx(3 / 106)
    assert table["lindley_status"][0] == ("ok" if priors else "unreliable")
    assert bc.plots.methods(table).axes and bc.plots.reliability(post).axes
    post.report(tmp_path / "r.html")
    post.save(tmp_path / "a.nc")
    assert bc.load(tmp_path / "a.nc").estimate("rate", bc.Linex(2)) == linex
    plt.close("all")


def test_draws_that_are_not_of_the_stated_model(own):
    with pytest.warns(bc.DiagnosticWarning, match="disagree"):
        bc.from_draws(*own, "exponential", {"rate": "Gamma(3, 1)"})
    with pytest.raises(bc.InputError, match="no draws of shape"):
        bc.from_draws(*own, "weibull")


def test_pm_sample_as_a_method(gamma_4_107):
    post = bc.fit(
        *gamma_4_107, method="pymc", seed=1, cores=1, nuts_sampler="pymc", init="adapt_diag"
    )
    found = post.estimate("rate")
    assert found.status == "ok"
    assert found.value == pytest.approx(4 / 107, abs=4 * found.error)
    with pytest.raises(bc.InputError, match='need method="pymc"'):
        bc.fit(*gamma_4_107, init="adapt_diag")


@pytest.mark.parametrize("name", ["fluid-power-doubly", "fluid-progressive-weibull"])
def test_the_model_can_be_transformed(name):
    post = CASES[name].fit("quadrature")
    model, (first, second) = post.model, post.family.params
    start = model.compile_logp(mode="FAST_COMPILE")(model.initial_point())
    assert np.isfinite(start)
    assert {rv.name for rv in model.copy().free_RVs} == {first, second}
    for changed in (pm.do(model, {first: 1.0}), pm.observe(model, {first: 1.0})):
        assert [rv.name for rv in changed.free_RVs] == [second]
        assert np.isfinite(changed.compile_logp(mode="FAST_COMPILE")(changed.initial_point()))
    theirs = pm.stats.compute_log_prior(
        post.idata.copy(), model=model, extend_inferencedata=False, progressbar=False
    )
    assert theirs[first].values == pytest.approx(post.idata["log_prior"][first].values)


@pytest.mark.parametrize("progress", [True, False])
def test_pymc_says_that_it_is_compiling(gamma_4_107, progress, monkeypatch, capsys):
    def interrupted(**_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pm, "sample", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bc.fit(*gamma_4_107, method="pymc", progress=progress)
    assert ("compiling" in capsys.readouterr().err) == progress


def test_arviz_checks_run():
    post = bc.fit(
        bc.read("time,status\n1,1\n2,1\n4,1\n5,0\n7,1\n9,0"),
        "weibull",
        {"shape": "Gamma(4, 3)", "scale": "Gamma(4, 0.5)"},
        seed=1,
        draws=500,
    )
    idata = post.idata
    assert idata["observed_data"]["likelihood"].values.tolist() == [1, 2, 4, 5, 7, 9]
    drawn = idata["posterior_predictive"]["likelihood"]
    assert np.array_equal(drawn[1, 5:9, 2].values, drawn.values[1, 5:9, 2])
    # The last unit was withdrawn at 9, so it lasts that long with the chance R(9).
    assert (drawn.values[..., 5] == 9).mean() == pytest.approx(
        post.estimate(bc.Reliability(9)).value, abs=0.04
    )
    if az.__version__.startswith("0."):
        assert az.plot_ppc(idata, num_pp_samples=20) and az.plot_loo_pit(idata, y="likelihood")
        assert np.isfinite(az.psens(idata)["shape"])
    else:
        assert az.plot_ppc_dist(idata, num_samples=20) and az.plot_loo_pit(idata)
        assert np.isfinite(az.psense_summary(idata)["prior"]).all()
    plt.close("all")


def test_logaddexp_xlogy_and_casts():
    xlogy = getattr(pt.special, "xlogy", None) or pt.xlogx.xlogy0
    family = bc.custom_family(
        "odd",
        ["a", "b"],
        logsf=lambda x, a, b: (
            pt.logaddexp(-xlogy(a, 1 + x), -b * x * (x > 0).astype("int8")) - np.log(2)
        ),
    )
    assert family.sf(2.0, a=1.5, b=0.5) == pytest.approx((3**-1.5 + np.exp(-1)) / 2)
    for dtype in ("int64", "float32"):
        with pytest.raises(bc.InputError, match=f"casts float64 to {dtype}"):
            bc.custom_family("cast", ["a"], logsf=lambda x, a, to=dtype: -a * x - x.astype(to))


def test_draws_from_other_data_are_marked(own):
    with pytest.warns(bc.DiagnosticWarning, match="very unlikely under the draws"):
        post = bc.from_draws(own[0], bc.LifeData([900, 2000, 3100]), "exponential")
    assert post.estimate("rate").status == "unreliable"


@pytest.mark.filterwarnings("ignore::bayescens.DiagnosticWarning")
def test_a_slash_in_a_level_or_a_mode(tmp_path):
    data = bc.LifeData([1, 2, 3, 4], mode=["A", "B/2"] * 2)
    model = bc.Competing(**{"A": "exponential", "B/2": "exponential"})
    post = bc.fit(data, model, seed=1)
    (name,) = set(post.idata["posterior"].data_vars) - {"A.rate"}
    assert float(post.idata["posterior"][name].mean()) == pytest.approx(0.2, rel=0.05)
    assert "B∕2.rate" in post.model.named_vars
    assert bc.from_draws(post.idata, data, model).estimate("B/2.rate").value == pytest.approx(
        post.estimate("B/2.rate").value
    )
    assert bc.plots.rank(post).axes
    by_pymc = bc.fit(data, model, method="pymc", seed=1, draws=300, tune=200, cores=1)
    by_pymc.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").estimate("B/2.rate").value == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize(
    ("make", "law"),
    [
        (lambda: pm.Gamma.dist(2, 4) + 0.5, stats.gamma(2, 0.5, 0.25)),
        (lambda: 2 * pm.Beta.dist(2, 3), stats.beta(2, 3, scale=2)),
        (lambda: pm.Truncated.dist(pm.Beta.dist(1, 1), lower=0.2), stats.uniform(0.2, 0.8)),
    ],
)
def test_a_prior_that_was_moved_or_cut(make, law):
    post = bc.fit(bc.read("1, 2, 3"), "exponential", {"rate": make()}, method="quadrature")
    moments = [law.expect(lambda rate, k=k: rate**k * np.exp(-6 * rate)) for k in (3, 4)]
    assert post.priors["rate"].support == pytest.approx(law.support())
    assert post.estimate("rate").value == pytest.approx(moments[1] / moments[0], rel=1e-5)


def test_what_cannot_be_traced_is_refused_by_name():
    mixture = pm.Mixture.dist([0.5, 0.5], [pm.Gamma.dist(2, 2), pm.LogNormal.dist(0, 1)])
    with pytest.raises(bc.InputError, match="PyMC's Mixture.* cannot be a prior"):
        bc.fit(bc.read("1, 2, 3"), "exponential", {"rate": mixture})
    with pytest.raises(bc.InputError, match="pt.logaddexp in place of pt.logsumexp"):
        bc.custom_family("two", ["a"], logsf=lambda x, a: pt.logsumexp(pt.stack([-a * x, -x])))


@pytest.mark.parametrize("family", ["exponential", "weibull", "generalized-gamma"])
def test_the_draws_of_a_quadrature_are_continuous(family):
    post = bc.fit(bc.LifeData(bc.datasets.insulating_fluid()), family, method="quadrature")
    for name in post.family.params:
        draws, ends = post.idata["posterior"][name].values, post.interval(name, 0.9, "equal-tailed")
        assert len(np.unique(draws)) > 0.99 * draws.size
        assert [np.mean(draws < end) for end in ends] == pytest.approx([0.05, 0.95], abs=0.005)
