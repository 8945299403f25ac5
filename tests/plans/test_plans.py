import copy
import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import bayescens as bc
from bayescens.plans.scheme import Scheme
from tests.laws import FAMILIES, values
from tests.reference import CASES

REMOVALS = [2, 0, 3, 1, 0, 2]
PLANS = [
    bc.Complete(8),
    bc.TypeI(10, 0.9),
    bc.TypeII(10, 6),
    bc.DoublyTypeII(12, 3, 9),
    bc.Progressive(REMOVALS),
    bc.Progressive(REMOVALS, missed=3),
    bc.GeneralizedHybrid(REMOVALS, 3, 0.7),
    bc.GeneralizedHybrid(REMOVALS, 5, 0.4),
    bc.GeneralizedHybrid(REMOVALS, 5, 0.4, withdraw_after_end=True),
    bc.GeneralizedHybrid(REMOVALS, 0, 0.4),
    bc.GeneralizedHybrid(REMOVALS, 6, 0.4),
    bc.GeneralizedHybrid(REMOVALS, 2, math.inf),
]


def play(plan, rng):
    """Run a life test unit by unit. Returns the recorded times, and each withdrawn unit's time."""
    running = list(rng.weibull(1.5, plan.n))
    missed = getattr(plan, "missed", getattr(plan, "first", 1) - 1)
    stages = getattr(plan, "failures", getattr(plan, "last", plan.n) - missed)
    removals = getattr(plan, "removals", [0] * stages)
    end, least = getattr(plan, "end", math.inf), getattr(plan, "min_failures", 0)
    for _ in range(missed):
        running.remove(min(running))
    times, withdrawn = [], []
    for planned in removals:
        now = min(running)
        if now > end and len(times) >= least:
            return times, withdrawn + [max([end, *times])] * len(running)
        running.remove(now)
        times.append(now)
        for _ in range(planned if now <= end or plan.withdraw_after_end else 0):
            running.pop(rng.integers(len(running)))
            withdrawn.append(now)
    return times, withdrawn + [now] * len(running)


def features(data):
    failed, right = data.lower == data.upper, np.isinf(data.upper)
    times = np.r_[data.lower[failed], 0.0]
    return [
        data.failures,
        times[0],
        times.max(),
        times.sum(),
        data.lower[right] @ data.count[right],
    ]


@pytest.mark.parametrize("plan", PLANS, ids=str)
def test_observe_and_simulate_agree_with_a_test_played_unit_by_unit(plan):
    rng = np.random.default_rng(1)
    played = []
    for _ in range(1500):
        times, withdrawn = play(plan, rng)
        data = plan.observe(times)
        right = np.isinf(data.upper)
        assert np.repeat(data.lower[right], data.count[right]).tolist() == withdrawn
        assert data.n == plan.n
        played.append(features(data))
    simulated = [
        features(plan.simulate("weibull", {"shape": 1.5, "scale": 1}, rng)) for _ in played
    ]
    for a, b in zip(np.transpose(played), np.transpose(simulated), strict=True):
        assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-4  # 60 comparisons in all


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_complete_samples_follow_the_family(family):
    data = bc.Complete(3000).simulate(family, values(family), seed=1)
    assert stats.kstest(data.lower, lambda x: family.cdf(x, **values(family))).pvalue > 1e-3


@pytest.mark.parametrize("case", CASES.values(), ids=str)
def test_rows_match_the_reference(case):
    assert case.data == bc.LifeData.from_intervals(*zip(*case.raw["rows"], strict=True))


@pytest.mark.parametrize("plan", PLANS, ids=str)
def test_plans_are_immutable_and_read_back_from_their_text(plan):
    assert bc.Plan.coerce(repr(plan)) == plan == copy.deepcopy(plan)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.n = 3


@given(st.lists(st.integers(0, 3), min_size=1, max_size=40))
def test_shorthand_round_trips(removals):
    assert list(bc.Plan.coerce(repr(bc.Progressive(removals))).removals) == removals


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0*4, 15", [0, 0, 0, 0, 15]),
        ("(2,0)*2, 0*2", [2, 0, 2, 0, 0, 0]),
        ("((1*2,3)*2)", [1, 1, 3] * 2),
    ],
)
def test_shorthand(text, expected):
    assert list(bc.Progressive(text).removals) == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.Progressive("0*1000000000000"), "limit"),
        (lambda: bc.Progressive("((0*1000)*1000)*1000"), "limit"),
        (lambda: bc.Progressive("1, -2"), "cannot read"),
        (lambda: bc.Progressive("1.5"), "cannot read"),
        (lambda: bc.Progressive("(1, 2"), "cannot read"),
        (lambda: bc.Progressive([]), "empty"),
        (lambda: bc.Progressive([0, 1]).observe([1, 2, 3]), "records 2 failure times, but 3"),
        (lambda: bc.Progressive([0, 1]).observe([2, 1]), "out of order: row 2"),
        (lambda: bc.TypeII(5, 6), "from 1 to 5"),
        (lambda: bc.DoublyTypeII(9, 5, 4), "from 5 to 9"),
        (lambda: bc.TypeI(5, 2).observe([1, 3]), "never runs past 2"),
        (lambda: bc.GeneralizedHybrid("1*4", 3, 2).observe([1, 1.5]), "at least 3"),
        (lambda: bc.GeneralizedHybrid("1*4", 2, 2).observe([1, 3, 4]), "only to reach failure 2"),
        (lambda: bc.Complete(3).simulate("weibull", {"shape": 1}), "value for scale"),
        (lambda: bc.Complete(3).simulate("weibull", {"shape": -1, "scale": 1}), "shape must lie"),
        (lambda: bc.LifeData([1, 2], event=[1, 2]), "coded 1, 2.*state which"),
        (lambda: bc.LifeData([1, 2], event=[1, None]), "coded"),
        (lambda: bc.LifeData([1, 2], event=[1]), "1 values but there are 2 rows"),
        (lambda: bc.LifeData([1, 2], event=pd.Series([0, 1], name="Censored")), "opposite"),
        (lambda: bc.mle(bc.LifeData([1, 0]), "weibull"), r"row 2.*\(0, inf\)"),
        (lambda: bc.LifeData([1, np.inf]), "row 2"),
        (lambda: bc.LifeData([np.nan, 1]), "row 1"),
        (lambda: bc.LifeData([]), "empty"),
        (lambda: bc.LifeData(["a"]), "numbers"),
        (lambda: bc.LifeData(pd.to_timedelta([1, 2], unit="h")), "convert dates"),
        (lambda: bc.LifeData([1, 2], count=[1, 0.5]), "row 2.*whole"),
        (lambda: bc.LifeData.from_intervals([3], [2]), "must not exceed"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(bc.InputError, match=message):
        make()


def test_no_censoring_is_a_complete_sample():
    times = [1.0, 2.0, 4.0]
    assert (
        bc.LifeData(times, [1, 1, 1]) == bc.Progressive("0*3").observe(times) == bc.LifeData(times)
    )


def test_a_huge_plan_allocates_nothing():
    assert bc.TypeI(10**12, 5).observe([]).counts["right-censored"] == 10**12


def test_other_containers():
    expected = bc.LifeData([1, 2, 3], [1, 0, 1])
    frame = pd.DataFrame(
        {"t": [1, 2, 3], "words": ["F", "s", "Failed"], "flag": [True, False, True]}
    )
    assert (
        bc.LifeData(frame["t"], frame["words"])
        == bc.LifeData(frame["t"], frame["flag"])
        == expected
    )
    censored = stats.CensoredData([1], left=[2], right=[3], interval=[[4, 5]])
    assert bc.LifeData(censored) == bc.LifeData.from_intervals([1, 0, 3, 4], [1, 2, None, 5])


def test_data_share_nothing_with_their_input():
    times = np.array([1.0, 2.0])
    data = bc.LifeData(times)
    times[0] = 9
    assert data.lower[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 2


def test_a_scheme_cannot_miss_failures_that_may_never_happen():
    with pytest.raises(bc.InputError, match="give it a min_failures"):
        Scheme(10, 4, missed=2, end=0.2)
