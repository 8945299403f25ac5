import arviz as az
import numpy as np
import pytest

import bayescens as bc
from tests.models.examples import EXAMPLES


@pytest.fixture(scope="module", params=EXAMPLES)
def example(request):
    return EXAMPLES[request.param]


@pytest.fixture(scope="module")
def post(example):
    return bc.fit(example.sample(), example.model, example.priors, seed=1)


def test_the_mle_maximises_the_likelihood_written_in_scipy(example):
    data = example.sample()
    best = bc.mle(data, example.model)
    theta = {name: best.estimate(name).value for name in example.laws}
    assert best.loglik == pytest.approx(example.loglik(theta, data), abs=1e-8)
    for name, value in theta.items():
        for step in (-1e-3, 1e-3):
            assert example.loglik(theta | {name: value + step}, data) < best.loglik


@pytest.mark.filterwarnings("ignore::bayescens.DiagnosticWarning")
@pytest.mark.parametrize("kind", ["competing"])  # the validation has them all
@pytest.mark.long
def test_simulation_based_calibration(kind):
    assert EXAMPLES[kind].calibration(60) > 1e-3


def test_draws_match_importance_sampling_from_the_prior(example, post):
    rng = np.random.default_rng(1)
    draws = {
        name: law.rvs((40_000, 1), random_state=rng) for name, (_, law) in example.laws.items()
    }
    if "step" in str(example.model).lower():
        draws = {name: values[:8000, 0] for name, values in draws.items()}
        rows = [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]
        loglik = np.array([example.loglik(row, post.data) for row in rows])
    else:
        loglik = example.loglik(draws, post.data)
    weight = np.exp(loglik - loglik.max())
    weight /= weight.sum()
    for name, values in draws.items():
        found, mean = post.estimate(name), weight @ values.ravel()
        error = np.hypot(found.error, np.linalg.norm(weight * (values.ravel() - mean)))
        assert found.status == "ok"
        assert abs(found.value - mean) < 4 * error


def test_the_other_methods_stand_beside_nuts(example, post):
    methods = ["lindley", "tierney-kadane", "importance", "metropolis"]
    table = post.compare_methods([example.target], methods=methods)
    for method, gap in zip(methods, (1, 0.2, 0.1, 0.1), strict=True):
        assert abs(table[f"{method}_gap"].item()) < gap or table[f"{method}_status"].item() != "ok"
    assert table["importance_status"].item() == "ok"
    if len(example.laws) > 3:
        with pytest.raises(bc.InputError, match="nuts"):
            bc.fit(post.data, example.model, example.priors, method="quadrature")


def test_the_pymc_model_and_loo_have_the_same_likelihood(example, post):
    group = post.idata["log_likelihood"]["likelihood"]
    theta = {name: float(post.idata["posterior"][name][0, 5]) for name in example.laws}
    exact = example.loglik(theta, post.data)
    assert float(group[0, 5].sum()) == pytest.approx(exact)
    model = post.model
    given = {model[name]: np.array(value) for name, value in theta.items()}
    assert model.potentials[0].eval(given, mode="FAST_COMPILE") == pytest.approx(exact)
    theirs = az.loo(post.idata)
    assert post.loo().elpd == pytest.approx(
        getattr(theirs, "elpd", None) or theirs.elpd_loo, abs=0.05
    )


def test_a_saved_fit_answers_as_before(example, post, tmp_path):
    post.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.estimate(example.target, bc.Linex(2)) == post.estimate(
        example.target, bc.Linex(2)
    )
    assert loaded.loo().elpd == post.loo().elpd


def test_prediction_at_conditions(post):
    time = post.interval(bc.At(bc.Future(1, of=1), kv=2), 0.6, "lower").lower
    assert post.estimate(bc.At(bc.Reliability(time), kv=2)).value == pytest.approx(0.6, abs=1e-3)


def test_a_study(example):
    study = bc.Study(
        example.model,
        example.truth,
        example.plan,
        priors=example.priors,
        methods=["mle", "lindley", "nuts"],
        targets=[example.target],
        replicates=12,
        seed=1,
    )
    table = study.run(1).estimates.set_index("method")
    assert table.loc["nuts", "used"] == 12
    assert (table["bias"].abs() < 4 * table["bias_error"] + 0.01).all()


def test_the_report(example, post, tmp_path):
    post.report(tmp_path / "r.html", targets=[example.target])
    assert "At(Reliability(0.7), kv=1)" in (tmp_path / "r.html").read_text("utf-8")
