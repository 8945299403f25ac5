import itertools

import numpy as np
import pytest

import bayescens as bc


def test_exponential_plans_have_closed_forms():
    plans = [bc.Progressive([6, 0, 0, 0]), bc.TypeII(10, 4)]
    table = bc.compare_plans(
        "exponential", {"rate": 2}, plans, target="rate", priors={"rate": "Gamma(3, 1)"}, seed=1
    )
    total = np.random.default_rng(0).gamma(4, 1 / 2, 10**6)
    for row, at_risk in zip(table.itertuples(), ([10, 3, 2, 1], [10, 9, 8, 7]), strict=True):
        assert abs(row.duration - sum(0.5 / n for n in at_risk)) < 4 * row.duration_error
        assert (row.failures, row.status) == (4, "ok")
        assert (row.a_criterion, row.d_criterion) == pytest.approx((1, 1))  # I = m / rate²
        exact = np.mean(7 / (1 + total) ** 2)
        assert abs(row.posterior_variance - exact) < 4 * row.posterior_variance_error


def test_the_quickest_plan_withdraws_last():
    best = bc.best_plan("exponential", {"rate": 2}, 10, 4, criterion="duration")
    assert (best.plan, best.exhaustive, best.searched) == (bc.Progressive([0, 0, 0, 6]), True, 84)
    assert best.value == pytest.approx(sum(0.5 / n for n in (10, 9, 8, 7)), rel=1e-4)


def test_the_search_agrees_with_simulation_and_says_when_it_is_local():
    truth = {"shape": 2, "scale": 1}
    plans = [bc.Progressive(r) for r in itertools.product(range(4), repeat=3) if sum(r) == 3]
    table = bc.compare_plans("weibull", truth, plans, replicates=20_000, seed=1)
    best = bc.best_plan("weibull", truth, 6, 3)
    row = table.iloc[plans.index(best.plan)]
    assert abs(row["d_criterion"] - best.value) < 4 * row["d_criterion_error"]
    assert best.value > (table["d_criterion"] - 4 * table["d_criterion_error"]).max()
    whole, local = (bc.best_plan("weibull", truth, 12, 5, limit=limit) for limit in (5000, 10))
    assert (whole.exhaustive, local.exhaustive, local.plan) == (True, False, whole.plan)


def test_classical_intervals_and_mps_run_in_a_study():
    kinds = ["wald", "log", "profile", "bootstrap-p", "bootstrap-t"]
    study = bc.Study(
        "exponential",
        {"rate": 1},
        bc.TypeII(12, 8),
        methods=["mle", "mps"],
        intervals=kinds,
        resamples=200,
        replicates=300,
        seed=1,
    )
    table = study.run(1).intervals.set_index(["method", "kind"])
    assert len(table) == 10
    assert table["coverage"].between(0.85, 1).all()
    assert (table["width"] < 3).all()
    pivot = table.loc["mle", "bootstrap-t"]  # which is exact for a scale
    assert abs(pivot["coverage"] - 0.95) < 0.04
    wald = table.loc["mle", "wald"]
    assert abs(wald["width"] - 2 * 1.96 * 8 / 7 / 8**0.5) < 4 * wald["width_error"]


def test_a_single_stress_level_has_singular_information():
    model = bc.Model("weibull", scale="~ log(kv)")
    truth = {"shape": 2, "scale.intercept": 1, "scale.log(kv)": -1}
    for seed in range(5):
        table = bc.compare_plans(model, truth, bc.Groups("kv", {30: bc.TypeII(20, 10)}), seed=seed)
        assert "singular" in table["reason"].iloc[0]


STRESSED, AT_USE = bc.Model("exponential", rate="~ kv"), "At(MeanLife(), kv=0)"
SLOPED = {"rate.intercept": -6, "rate.kv": 6}


def test_the_best_accelerated_test_is_the_one_that_a_plain_search_finds():
    """The log mean at 0 is a weighted sum of two, each with the variance 1 / failures."""
    low, units = np.linspace(0.3, 1, 101)[:-1, None], np.arange(1, 100)
    failed = [-np.expm1(-2 * np.exp(6 * (kv - 1))) for kv in (low, 1)]
    variance = (1 / (units * failed[0]) + low**2 / ((100 - units) * failed[1])) / (1 - low) ** 2
    i, j = np.unravel_index(variance.argmin(), variance.shape)
    terms = {"stress": "kv", "between": (0.3, 1), "end": 2, "criterion": "variance"}
    best = bc.best_plan(STRESSED, SLOPED, 100, target=AT_USE, **terms)
    assert list(best.plan.levels) == pytest.approx([low[i, 0], 1])
    assert [test.n for test in best.plan.levels.values()] == [units[j], 100 - units[j]]
    assert best.value == pytest.approx(variance.min() * np.exp(12), rel=1e-6)


def test_an_allocation_to_stated_stresses_that_stop_at_a_failure():
    terms = {"stress": "kv", "levels": [1, 3], "criterion": "variance", "target": AT_USE}
    best = bc.best_plan(STRESSED, SLOPED, 80, 40, **terms)
    assert best.plan == bc.Groups("kv", {1: bc.TypeII(60, 30), 3: bc.TypeII(20, 10)})
    for wrong in {"end": 2}, {"between": (1, 2)}, {"stress": "volts"}:
        with pytest.raises(bc.InputError, match=";"):
            bc.best_plan(STRESSED, SLOPED, 80, 40, **terms | wrong)


def test_a_plan_for_two_modes_counts_on_knowing_each_failures_mode():
    """Each rate's information is the failures, over that rate times their sum."""
    model, truth = bc.Competing(a="exponential", b="exponential"), {"a.rate": 1, "b.rate": 3}
    assert bc.best_plan(model, truth, 6, 4).value == pytest.approx(4 / 4 * 4 / 12)


def test_plans_are_fitted_only_until_their_ranking_is_sure():
    plans = [bc.TypeII(40, 10), bc.TypeII(40, 30), bc.TypeII(40, 31), bc.Progressive("0*30, 1")]
    plans.append(bc.Progressive("9, 0*30"))
    table = bc.compare_plans("exponential", {"rate": 1}, plans, target="rate", seed=1)
    # With r failures the variance is r / T^2, where T is a gamma variable of shape r.
    r = table.failures.to_numpy()
    exact = r / ((r - 1) * (r - 2))
    assert (abs(table.posterior_variance - exact) < 4 * table.posterior_variance_error).all()
    assert table.posterior_samples.iloc[0] < 600
    assert table.posterior_samples.iloc[-1] > table.posterior_samples.iloc[0]
    stated = bc.compare_plans(
        "exponential", {"rate": 1}, plans, target="rate", replicates=70, seed=1
    )
    assert (stated.posterior_samples == 70).all()


def test_a_plan_with_a_few_doubtful_variances_is_fitted_until_that_shows():
    truth, plan = {"shape": 1.5, "scale": 1}, bc.TypeI(20, 0.35)
    table = bc.compare_plans("weibull", truth, [plan], target="R(0.5)", seed=0)
    assert table.status.tolist() == ["unreliable"]
