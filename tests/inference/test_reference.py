"""Every method against the independent reference cases, and the figures in print."""

import numpy as np
import pytest
from scipy import stats

import bayescens as bc
from tests.reference import CASES

every_case = pytest.mark.parametrize("case", CASES.values(), ids=str)
# Some thousand figures are compared, so the limit on each, in errors, must be wide.
LIMIT = stats.t.isf(1e-5, 31)


@every_case
def test_mle(case):
    fitted, expected = bc.mle(case.data, case.family), case.raw["mle"]
    if expected is None:
        assert fitted.estimate("sigma").value == max(case.raw["times"])
        assert fitted.estimate("sigma").status == "unreliable"
        assert fitted.interval("alpha").status == "undefined"
        return
    assert fitted.loglik == pytest.approx(expected["loglik"], rel=1e-6)
    for name, value in expected["value"].items():
        assert fitted.estimate(name).value == pytest.approx(value, rel=1e-6)
        assert fitted.estimate(name).error == pytest.approx(
            expected["standard_error"][name], rel=1e-6
        )


@every_case
def test_lindley(case):
    result = case.fit("lindley")
    for target, loss, exact, expected, _ in case.estimates():
        found = result.estimate(target, loss)
        if expected is None:
            assert found.status == "undefined"
            assert np.isnan(found.value)
        else:
            assert found.value == pytest.approx(expected, rel=1e-5)
        assert exact != "tail-dominated" or found.status != "ok"


@every_case
@pytest.mark.parametrize("method", ["quadrature", "nuts", "importance"])
def test_exact_methods(case, method):
    post = case.fit(method, seed=1)

    def close(value, error, exact, spread, tolerance):
        noise = 0 if method == "quadrature" else LIMIT * error
        return abs(value - exact) <= tolerance * spread + noise

    for target, loss, exact, _, spread in case.estimates():
        found = post.estimate(target, loss)
        assert (found.status == "ok") == (exact != "tail-dominated"), (target, loss, found)
        if exact == "tail-dominated":
            assert "median" in found.reason
        else:
            assert close(found.value, found.error, exact, spread, 0.005), (target, loss)
    for target, entry in case.targets():
        median = post.estimate(target, bc.AbsoluteError())
        assert close(median.value, median.error, entry["median"], entry["spread"], 0.005)
        for kind, key in (("hpd", "hpd95"), ("equal-tailed", "equal_tailed95")):
            found = post.interval(target, kind=kind)
            assert found.status == "ok"
            assert close(found.lower, found.lower_error, entry[key][0], entry["spread"], 0.02)
            assert close(found.upper, found.upper_error, entry[key][1], entry["spread"], 0.02)
    for target, (lower, middle, upper) in case.predictions():
        found, median = (
            post.interval(target, kind="equal-tailed"),
            post.estimate(target, bc.AbsoluteError()),
        )
        assert found.status == median.status == "ok"
        assert close(found.lower, found.lower_error, lower, lower, 1e-5)
        assert close(found.upper, found.upper_error, upper, upper, 1e-5)
        assert close(median.value, median.error, middle, middle, 1e-5)
    if method == "nuts":
        assert post.diagnostics.divergences == 0
        assert max(post.diagnostics.rhat.values()) < 1.01
        assert min(post.diagnostics.ess_bulk.values()) >= 4000


@pytest.mark.parametrize("name", ["fluid-power-doubly", "fluid-progressive-exponential"])
def test_metropolis(name):
    post = CASES[name].fit("metropolis", seed=1, draws=2500, chains=2)
    for target, loss, exact, _, _ in CASES[name].estimates():
        found = post.estimate(target, loss)
        assert abs(found.value - exact) < LIMIT * found.error


@pytest.mark.parametrize(
    ("scheme", "printed"),
    [
        (1, [0.5511, 0.3214, 0.7807, 0.5520, 0.5643, 0.5489, 0.5309, 0.5572, 0.5469]),
        (2, [0.6724, 0.3769, 0.9678, 0.6768, 0.6933, 0.6725, 0.6480, 0.6852, 0.6682]),
        (3, [0.8709, 0.4920, 1.2498, 0.8748, 0.8959, 0.8694, 0.8383, 0.8887, 0.8608]),
    ],
)
def test_table_12_of_usta(scheme, printed):
    case = CASES[f"capacity-scheme-{scheme}"]
    fitted, lindley = bc.mle(case.data, case.family), case.fit("lindley")
    losses = [
        bc.SquaredError(),
        bc.Precautionary(),
        *(kind(c) for kind in (bc.GeneralEntropy, bc.Linex) for c in (-0.75, 0.75)),
    ]
    found = [fitted.estimate("alpha").value, *fitted.interval("alpha", kind="wald")]
    found += [lindley.estimate("alpha", loss).value for loss in losses]
    assert found == pytest.approx(printed, abs=0.0002)


def test_the_comparison_flags_an_absurd_lindley():
    case = CASES["ikum-general-progressive"]
    row = bc.compare_methods(case.data, case.family, case.priors, seed=1).iloc[0]
    assert row["nuts"] == pytest.approx(1.039, abs=0.005)
    assert row["lindley"] == pytest.approx(-8653.22, rel=1e-5)
    assert (row["lindley_status"], row["nuts_status"]) == ("unreliable", "ok")
    assert row["lindley_gap"] == pytest.approx(-8654.26 / 0.118, rel=0.05)
    assert not row["lindley_within_noise"]


def test_the_datasets_are_those_of_the_reference():
    assert bc.datasets.capacity_factors().tolist() == CASES["capacity-complete"].raw["times"]
    assert bc.datasets.insulating_fluid().tolist() == CASES["fluid-power-complete"].raw["times"]
