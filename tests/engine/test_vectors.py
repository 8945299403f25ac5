"""The vector functions are as exact as the C library's, and nodes as exact as rows."""

import arviz as az
import mpmath as mp
import numpy as np
import pytest
from scipy import special

import bayescens as bc
from bayescens.common.pareto import psis
from bayescens.engine.elementwise import evaluate
from bayescens.engine.ops import OPS
from bayescens.engine.rowsum import RowSum
from bayescens.engine.tape import Builder
from bayescens.families.builtin import gamma

EXACT = {
    "exp": mp.exp,
    "expm1": mp.expm1,
    "log": mp.log,
    "log1p": mp.log1p,
    "sigmoid": lambda x: 1 / (1 + mp.exp(-x)),
    "log_expit": lambda x: -mp.log1p(mp.exp(-x)),
}


def in_the_row_loop(name, x):
    """The function of a point times a row's 1, so that it cannot be lifted out of the loop."""
    builder = Builder(4)
    code = RowSum(
        builder.finish(
            [builder.apply(name, builder.apply("mul", builder.inputs[0], builder.inputs[3]))]
        ),
        1,
    )
    out, rows = np.zeros(len(x)), code.prepare(np.ones((1, 1)), np.ones(1), np.zeros(1, int), 1)
    code.add(x, np.zeros(len(x), np.int64), np.zeros(2), *rows, out)
    return out


@pytest.mark.parametrize("name", EXACT)
def test_within_two_units_in_the_last_place(name):
    rng = np.random.default_rng(0)
    sizes = np.r_[
        10 ** rng.uniform(-323, 308, 1000), rng.uniform(0, 746, 1000), rng.uniform(0, 2, 2000)
    ]
    x = sizes * rng.choice([-1, 1], len(sizes))
    x = x[
        (x > 0)
        if name == "log"
        else (x > -1)
        if name == "log1p"
        else (np.abs(x) < 1e4) & (x < 709.7)
    ]
    with mp.workdps(40):
        exact = np.array([float(EXACT[name](mp.mpf(value))) for value in x])
    assert (np.abs(in_the_row_loop(name, x) - exact) <= 2 * np.spacing(np.abs(exact))).all()


@pytest.mark.parametrize("name", [*EXACT, "sqrt", "abs", "erfc"])
def test_the_ends_of_the_range(name):
    x = np.array([0.0, -1.0, -2.0, np.inf, -np.inf, np.nan, 710.0, 709.78, -800.0, 5e-324, 1.7e308])
    with np.errstate(all="ignore"):
        assert in_the_row_loop(name, x) == pytest.approx(
            OPS[name].numpy(x), rel=1e-15, abs=0, nan_ok=True
        )


def test_many_rows_become_a_few_nodes_and_give_the_same_posterior():
    rng = np.random.default_rng(1)
    life, limit = rng.exponential(2, 20_000), rng.uniform(0, 6, 20_000)
    data = bc.LifeData(np.minimum(life, limit), life <= limit)
    post = bc.fit(data, "exponential", {"rate": "Reciprocal()"}, method="quadrature")
    assert sum(len(block.count) for block in post.problem.summed_blocks) < 200
    exact = special.gammaincinv(data.failures, 0.5) / data.lower.sum()
    assert post.estimate("rate").value == pytest.approx(data.failures / data.lower.sum(), rel=1e-9)
    assert post.estimate("rate", bc.AbsoluteError()).value == pytest.approx(exact, rel=1e-6)


def test_a_kink_keeps_its_rows():
    family = bc.custom_family("two rates", cumhazard="a*min(x, 1) + b*max(x - 1, 0)")
    data = bc.Complete(20_000).simulate(family, {"a": 0.5, "b": 2}, seed=1)
    post = bc.fit(data, family, method="quadrature")
    assert post.problem.rule is None
    exact = (data.lower < 1).sum() / np.minimum(data.lower, 1).sum()
    assert post.estimate("a").value == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("spread", [0.3, 1.0, 3.0])
def test_pareto_smoothing_is_arvizs(spread):
    ratio = spread * np.random.default_rng(2).standard_normal(3600)
    if az.__version__.startswith("0."):
        theirs, k = az.psislw(ratio)
    else:
        from arviz_stats.base import array_stats

        theirs, k = array_stats.psislw(-ratio)
    ours, index = psis(ratio)
    assert index == pytest.approx(float(k), abs=1e-6)
    assert ours - special.logsumexp(ours) == pytest.approx(theirs, abs=1e-5)


def _gamma_tail(name, shape, x):
    builder = Builder(2)
    return evaluate(builder.finish([builder.apply(name, *builder.inputs)]), shape, x)


@pytest.mark.parametrize("name", ["gammainc", "gammaincc"])
def test_the_incomplete_gamma_function_is_mpmaths(name):
    rng, size = np.random.default_rng(0), 2000
    shape = np.exp(rng.uniform(np.log(1e-5), np.log(600), size))
    near = shape + 1 + rng.normal(size=size) * np.sqrt(shape) * rng.choice([1e-3, 1, 3], size)
    x = np.where(rng.random(size) < 0.5, near.clip(1e-5), np.exp(rng.uniform(-9, 6.3, size)))
    with mp.workdps(30):
        ends = [(0, y) if name == "gammainc" else (y, mp.inf) for y in x]
        exact = [mp.gammainc(a, *end, regularized=True) for a, end in zip(shape, ends, strict=True)]
    exact = np.array(exact, dtype=float)
    allowed = 1e-14 * (10 + shape - np.log(exact + 1e-300)) * exact + 1e-300
    # Alone in a vector, each has the fewest terms that it can be given.
    alone = _gamma_tail(name, shape.repeat(32), x.repeat(32))[::32]
    mixed = _gamma_tail(name, np.tile(shape, 8), np.tile(x, 8))[:size]
    assert (np.abs(np.array([alone, mixed]) - exact) <= allowed).all()


@pytest.mark.parametrize("name", ["gammainc", "gammaincc"])
def test_the_ends_of_the_incomplete_gamma_function(name):
    ends = [-1.0, 0.0, 5e-324, 1e-300, 1e-30, 1.0, 399.0, 1e12, 1e99, 1e300, np.inf, np.nan]
    shape, x = (np.tile(a.ravel(), 120) for a in np.meshgrid(ends, ends))
    assert _gamma_tail(name, shape, x) == pytest.approx(
        OPS[name].numpy(shape, x), rel=1e-12, abs=1e-300, nan_ok=True
    )


def test_many_gamma_quantiles_are_scipys():
    rng = np.random.default_rng(0)
    shape, score = np.exp(rng.uniform(-3, 11, 60_000)), rng.uniform(-5, 18, 60_000)
    levels = special.log_ndtr(score), special.log_ndtr(-score)
    levels[0][:2], levels[1][:2] = [-np.inf, 0.0], [0.0, -np.inf]
    exact = np.where(
        levels[0] < levels[1],
        special.gammaincinv(shape, np.exp(levels[0])),
        special.gammainccinv(shape, np.exp(levels[1])),
    )
    found = np.exp(gamma.FAMILY.quantile_link(*levels, shape, np.array(1.0)))
    assert found == pytest.approx(exact, rel=1e-11, abs=0)
