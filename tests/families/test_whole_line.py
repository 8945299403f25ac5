"""Laws on the whole line, against SciPy, closed forms, and themselves in other units."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescens as bc
from bayescens.cli import main

LAWS = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "gumbel-min": stats.gumbel_l,
    "gumbel-max": stats.gumbel_r,
}
LINE = (-np.inf, np.inf)
EXACT = np.array([-2.1, -1.3, -0.4, 0.0, 0.3, 0.9, 1.6])
CENSORED = stats.CensoredData(
    EXACT, left=[-1.5, 0.0], right=[-0.5, 0.0, 1.0], interval=[[0, 2], [-1, 0]]
)


def typed(name):
    return bc.custom_family("typed", cdf=bc.families.get(name).formulas.typed, support=LINE)


@pytest.mark.parametrize("make", [bc.families.get, typed])
@pytest.mark.parametrize("name", LAWS)
def test_the_functions(name, make):
    family, law, theta = make(name), LAWS[name](-3, 2), {"mu": -3, "sigma": 2}
    x, p = np.array([-200, -40, -3, 0, 1, 9, 200.0]), np.array([1e-200, 1e-9, 0.3, 1 - 1e-9])
    assert family.ranges["mu"] == LINE
    for which in ("logpdf", "logcdf", "logsf"):
        found = getattr(family, which)(x, **theta)
        assert found == pytest.approx(getattr(law, which)(x), rel=1e-9, abs=1e-300)
    assert family.quantile(p, **theta) == pytest.approx(law.ppf(p), rel=1e-7)
    assert family.cdf([-np.inf, np.inf], **theta).tolist() == [0, 1]


@pytest.mark.parametrize("name", LAWS)
def test_the_mle_and_its_targets_are_scipys(name):
    best = bc.mle(bc.LifeData(CENSORED), name)
    theta = [best.estimate(k).value for k in ("mu", "sigma")]
    assert theta == pytest.approx(LAWS[name].fit(CENSORED), abs=2e-4)
    law = LAWS[name](*theta)
    for target, expected in {
        "B10": law.ppf(0.1),
        "MeanLife()": law.mean(),
        "StandardDeviation()": law.std(),
        "Entropy()": law.entropy(),
        "R(0)": law.sf(0),
        "Hazard(-1)": law.pdf(-1) / law.sf(-1),
        "MeanResidualLife(-1)": law.expect(lb=-1, ub=60, conditional=True) + 1,
        "Residual(B50, 0)": law.isf(law.sf(0) / 2),
        "Future(1, of=1)": law.mean(),
    }.items():
        assert best.estimate(target).value == pytest.approx(expected, rel=1e-5), target


def test_integrals_have_the_standard_errors_of_the_closed_forms():
    best = bc.mle(bc.LifeData(CENSORED), typed("normal"))
    for target, same in ("MeanLife()", "mu"), ("StandardDeviation()", "sigma"), ("B50", "mu"):
        found, expected = best.estimate(target), best.estimate(same)
        assert (found.value, found.error) == pytest.approx(
            (expected.value, expected.error), rel=1e-5
        )


def test_a_cauchy_has_quantiles_and_no_mean():
    cauchy = bc.custom_family("cauchy", cdf="1/2 + atan((x - m)/s)/pi", support=LINE)
    best = bc.mle(bc.LifeData(EXACT), cauchy)
    assert best.estimate("B50").value == pytest.approx(stats.cauchy.fit(EXACT)[0], abs=2e-4)
    assert best.estimate("MeanLife()").status == "undefined"


@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (-5e6, 1), (3e8, 1e7), (1e-6, 1e-8)])
@pytest.mark.parametrize("method", ["nuts", "quadrature"])
def test_the_normal_posterior_is_students(method, shift, unit):
    x = shift + unit * EXACT
    post, n = bc.fit(bc.LifeData(x), "normal", method=method, seed=1), len(x)
    for target, spread in ("mu", n**-0.5), ("Future(1, of=1)", np.sqrt(1 + 1 / n)):
        found = post.interval(target, 0.9, "equal-tailed")
        expected = stats.t(n - 1, x.mean(), spread * x.std(ddof=1)).interval(0.9)
        assert found.status == "ok"
        assert list(found) == pytest.approx(expected, rel=0, abs=4 * found.error + 1e-3 * unit)
    bound = post.interval("B10", 0.9, "lower")  # the classical tolerance bound
    factor = stats.nct.ppf(0.9, n - 1, stats.norm.ppf(0.9) * n**0.5) / n**0.5
    expected = x.mean() - factor * x.std(ddof=1)
    assert bound.lower == pytest.approx(expected, rel=0, abs=4 * bound.error + 1e-3 * unit)
    assert post.estimate("B10", "GeneralEntropy(1)").status == ("ok" if shift > 0 else "undefined")


def plans(at):
    return [
        bc.TypeI(12, at(0.2)),
        bc.DoublyTypeII(12, 3, 9),
        bc.Progressive("1*5", missed=2),
        bc.HybridII(12, 4, at(0)),
        bc.GeneralizedHybrid("1*6", 4, at(-0.5)),
        bc.Adaptive("1*6", at(-0.5)),
        bc.FirstFailure("1*6", 2),
        bc.ProgressiveTypeI(30, [at(-1), at(0), at(1)], [1, 1], inspected=True),
        bc.MultiplyTypeII(12, [2, 5, 6, 9]),
        bc.MultiplyHybrid(12, [2, 3, 5, 9], end=at(0.3)),
        bc.RankedSet(3, 2),
        bc.Records(5),
        bc.Records(5, lower=True, k=2),
        bc.LeftTruncated(12, [at(-0.5), at(0)], at(1)),
        bc.RandomCensoring(12, "normal", {"mu": at(0.5), "sigma": 1}),
        bc.Joint("lot", {"A": 6, "B": 6}, "1*6"),
    ]


@pytest.mark.parametrize("k", range(16))
def test_no_plan_minds_where_zero_is(k):
    """Far above 0 the data pass for lives, and far below it they all are negative."""
    found = []
    for shift in 0, 100, -100:
        plan = plans(lambda time, shift=shift: time + shift)[k]
        data = plan.simulate("normal", {"mu": shift, "sigma": 1}, seed=3)
        data = plan.conform(data.with_floor(0.0))
        best = bc.mle(data, "normal")
        found.append([data.failed, best.estimate("mu").value - shift, best.loglik])
    assert found[1:] == pytest.approx(np.array(found[:1] * 2))


@pytest.mark.parametrize(
    "method", ["importance", "metropolis", "lindley", "tierney-kadane", "mps", "cvm", "e-bayes"]
)
def test_no_method_minds_where_zero_is(method):
    def estimates(shift):
        data = bc.TypeI(40, shift + 0.5).simulate("logistic", {"mu": shift, "sigma": 1}, seed=1)
        if method in ("mps", "cvm"):
            result = (bc.mps if method == "mps" else bc.minimum_distance)(data, "logistic")
        else:
            priors = {"sigma": "Gamma(2, h)", "h": "Uniform(1, 3)"} if method == "e-bayes" else None
            result = bc.fit(data, "logistic", priors, method=method, seed=1)
        return [result.estimate("sigma").value, result.estimate(f"R({shift})").value]

    assert estimates(-1000) == pytest.approx(estimates(0), rel=0.01)


def test_a_zero_that_is_given_is_a_number_and_no_other_is(tmp_path):
    def loglik(data):
        best = bc.mle(data, bc.Model("normal", sigma=1))
        law = stats.norm(best.estimate("mu").value)
        return best.loglik - law.logpdf([1, 2]).sum(), law

    for data, term in [
        (bc.LifeData.from_intervals([1, 2, 0], [1, 2, 1]), lambda f: f.cdf(1) - f.cdf(0)),
        (bc.read("lower,upper\n1,1\n2,2\n0,1"), lambda f: f.cdf(1) - f.cdf(0)),
        (bc.LifeData.from_intervals([1, 2, None], [1, 2, 1]), lambda f: f.cdf(1)),
        (bc.read("lower,upper\n1,1\n2,2\n,1"), lambda f: f.cdf(1)),
        (bc.read("time,status\n1,failed\n2,failed\n1,left"), lambda f: f.cdf(1)),
        (bc.DoublyTypeII(3, 2, 3).observe([1, 2]), lambda f: f.cdf(1)),
        (bc.LifeData([1, 0, 2], [1, 0, 1]), lambda f: f.sf(0)),
        (bc.LifeData([1, 2], entry=[0, None]), lambda f: 1 / f.sf(0)),
        (bc.read("1, 2, 0", signed=True), lambda f: f.pdf(0)),
        (bc.read("1, 2, -3+"), lambda f: f.sf(-3)),
    ]:
        found, law = loglik(data)
        assert found == pytest.approx(np.log(term(law)))
        if data.floor == 0:  # the difference outlasts a fit that does not mind it
            bc.fit(data, "exponential", method="quadrature").save(tmp_path / "fit.nc")
            assert loglik(bc.load(tmp_path / "fit.nc").data)[0] == pytest.approx(found)


def test_a_mode_on_the_whole_line_beside_a_mode_of_lives():
    lower, upper = [-0.5, 1, 2, 3, None, 4], [-0.5, 1, 2, 3, 1.5, None]
    data = bc.LifeData.from_intervals(lower, upper, mode=[*"ababa", None])
    best = bc.mle(data, bc.Competing(a="normal", b="exponential"))
    mu, sigma, rate = (best.estimate(name).value for name in best.family.params)
    a, b = stats.norm(mu, sigma), stats.expon(scale=1 / rate)
    terms = [*(a.pdf([-0.5, 2]) * b.sf([-0.5, 2])), *(b.pdf([1, 3]) * a.sf([1, 3]))]
    terms += [a.cdf(0) + integrate.quad(lambda x: a.pdf(x) * b.sf(x), 0, 1.5)[0], a.sf(4) * b.sf(4)]
    assert best.loglik == pytest.approx(np.log(terms).sum(), abs=1e-4)
    life = optimize.brentq(lambda x: a.sf(x) * b.sf(x) - 0.99, -30, 30)
    assert best.estimate("B1").value == pytest.approx(life)


def test_random_effects_take_the_unit_of_the_times():
    plan = bc.Groups("lot", dict.fromkeys(range(8), bc.TypeII(6, 4)))
    model, found = bc.Model("normal", mu="~ (1|lot)"), []
    for unit in 1, 1e4:
        truth = {"mu.intercept": -50 * unit, "mu.sd(lot)": 2 * unit, "sigma": unit}
        post = bc.fit(plan.simulate(model, truth, seed=1), model, seed=1, draws=1000)
        found.append(
            [post.estimate(k, "AbsoluteError").value / unit for k in ("mu.sd(lot)", "B10")]
        )
    assert found[1] == pytest.approx(found[0], abs=0.1)
    with pytest.raises(bc.InputError, match="no data to scale its default prior"):
        bc.Study(model, truth, plan, methods=["nuts"], replicates=2, seed=1)


@pytest.mark.parametrize(
    ("times", "said"), [("1 2 4 9 3+", True), ("101 102 104 109", False), ("-1 2 4 9", False)]
)
def test_the_command_says_when_a_life_may_be_negative(times, said, tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("\n".join(["hours", *times.split()]))
    assert main(["fit", str(path), "--family", "normal", "--method", "quadrature"]) == 0
    printed = capsys.readouterr()
    assert ("of being negative" in " ".join((printed.out + printed.err).split())) == said


def test_a_report_of_negative_data(tmp_path):
    post = bc.fit(bc.LifeData(EXACT - 9, [1, 0, 1, 1, 1, 0, 1]), "gumbel-max", method="quadrature")
    post.report(tmp_path / "report.html")
    assert not post.derivation(["B10", "MeanLife()", "StandardDeviation()"]).rejected
    law = stats.gumbel_r(*post.theta.reshape(-1, 2).T[..., None])
    ages = EXACT[[1, 5]] - 9
    expected = (1 - law.sf(ages + 1) / law.sf(ages)).sum(axis=1).mean()
    assert post.forecast(1)["mean"].item() == pytest.approx(expected, abs=0.01)
    assert post.predict(None, "F(1)")["status"].tolist() == ["ok", "ok"]


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda: bc.fit(bc.LifeData([2, -1]), "weibull"), "row 2 has the time -1.*such as normal"),
        (lambda: bc.fit(bc.read("2, -1+, 3"), "weibull"), "has the time -1.*such as normal"),
        (lambda: bc.fit(bc.LifeData([2, 0]), "weibull"), "row 2 has the time 0"),
        (lambda: bc.analyse("hours\n2\n-1\n3\n"), "line 3.* is negative.*such as normal"),
        (lambda: bc.fit(bc.read("time\n5\n\n-2\n"), "weibull"), "line 4 has the time -2"),
        (lambda: bc.read("1, 2, 0"), "signed=True"),
        (lambda: bc.TypeI(5, 0).simulate("exponential", {"rate": 1}), "must be positive"),
        (lambda: bc.mle(bc.LifeData([2, 3]), "weibull").estimate("R(-1)"), "must be positive"),
        (lambda: bc.fit(bc.LifeData([2, 3]), bc.Repairable("normal")), "needs a law of lives"),
        (lambda: bc.fit(bc.LifeData([2, 3]), "normal", {"B10": "Gamma(1, 1)"}), "law of lives"),
        (lambda: bc.plots.ttt(bc.LifeData(EXACT)), "needs lives"),
        (lambda: bc.custom_family("a", cdf="Phi(x - m)"), "check the lower end of the support"),
    ],
)
def test_refusals(refused, words):
    with pytest.raises(bc.InputError, match=words):
        refused()


def test_a_frame_keeps_a_limit_of_detection_apart_from_zero():
    lower, upper = [None, None, 0, 1.5, 2, 3], [1, 1, 1, 1.5, 2, 3]
    data = bc.LifeData.from_intervals(lower, upper, entry=[None] * 4 + [0, 1])
    again = bc.read(data.to_frame().to_csv(index=False))
    for family in "normal", "weibull":
        assert bc.mle(again, family).loglik == pytest.approx(bc.mle(data, family).loglik)


def test_the_words_and_the_counts_of_an_analysis_take_negative_values():
    times = [-3, -2, -1.5, -1, 0, 1, 2, 3, 1.5, 2.2, 0, -0.2]
    data = bc.LifeData(times, covariates={"part": list("aaaaaabbbbbb")})
    assert bc.analyse(data, "normal", by="part").summary()["units"].unique().tolist() == [6]
    text = " ".join(bc.analyse(data, bc.Model("normal", mu="~ part"), seed=1).text.split())
    # Under these priors the chance is 1 less the p-value.
    assert stats.ttest_ind(times[6:], times[:6], alternative="greater").pvalue < 0.005
    assert "less that with part = a, is about 2.5" in text
    assert "it is longer is over 99%" in text


@pytest.mark.parametrize(
    ("text", "options", "lower", "upper"),
    [
        (
            "age,tested,failed\n-1,9,1\n2,9,9",
            {"one_shot": True},
            [-np.inf, -1, -np.inf],
            [-1, np.inf, 2],
        ),
        (
            "age,tested,failed\n1,9,1\n2,9,9",
            {"one_shot": True},
            [-np.inf, 1, -np.inf],
            [1, np.inf, 2],
        ),
        ("time\n-1\n-3\n0", {"runout": 0}, [-1, -3, 0], [-1, -3, np.inf]),
    ],
)
def test_the_readers_options_on_the_whole_line(text, options, lower, upper):
    data = bc.read(text, signed=True, **options)
    assert sorted(zip(data.lower, data.upper, strict=True)) == sorted(
        zip(lower, upper, strict=True)
    )


def test_a_column_is_not_passed_over_for_being_negative():
    with pytest.warns(bc.DataWarning, match="the time may be 'x'"):
        bc.read("y,status,x\n-1,1,3\n-2,0,4\n-1.5,1,7\n-.2,1,9\n1,1,12", signed=True)


def test_a_frame_keeps_entries_that_are_all_zero():
    data = bc.LifeData([0.3, 1.2, 0.8, 2.1], entry=[0, 0, 0, 0])
    assert data.to_frame()["entry"].tolist() == [0, 0, 0, 0]
    assert "entry" not in bc.LifeData([0.3, 1.2]).to_frame()
