"""Putting one whole problem through bayescens, and judging what comes out."""

import contextlib
import io
import json
import re
import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import astuple, replace
from functools import cached_property, partial
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayescens as bc
from bayescens.cli import main
from bayescens.common.stack import library, storable
from bayescens.inference.one_sample import pose
from bayescens.paper import mathematics, sample as analysis
from bayescens.study import replicates
from tests.problems import doors
from tests.problems.densities import assert_model_is_the_posterior
from tests.problems.models import log_likelihood
from tests.problems.reference import Reference
from tests.problems.refusals import CLASSICAL, EXACT, is_allowed

LEVELS = (0.05, 0.5, 0.95)
_TRUSTED = 1000  # effective draws of the reference


def fit(problem, method=None, data=None):
    method, data = method or problem.features.method, data or problem.data
    if method in CLASSICAL:
        own = getattr(bc, method, None) or partial(bc.minimum_distance, kind=method)
        return own(data, problem.model)
    return bc.fit(
        data, problem.model, problem.priors[0], method=method, seed=problem.seed, progress=False
    )


def figures(result, target):
    """The (value, error, status, reason) of three quantiles, or of the one estimate there is."""
    if result.method not in EXACT:
        found = result.estimate(target)
        return [
            (
                found.value,
                0.0 if result.method in CLASSICAL else np.nan_to_num(found.error),
                found.status,
                found.reason,
            )
        ]
    median, ends = (
        result.estimate(target, "AbsoluteError"),
        result.interval(target, 0.9, "equal-tailed"),
    )
    return [
        (ends.lower, ends.lower_error, ends.status, ends.reason),
        (median.value, median.error, median.status, median.reason),
        (ends.upper, ends.upper_error, ends.status, ends.reason),
    ]


class Trial:
    """``counts`` are of verdicts; ``faults`` and ``flags`` hold the details of the bad ones."""

    def __init__(self, problem):
        self.problem, self.counts, self.faults, self.flags = problem, Counter(), [], []
        self.method, self.target = problem.features.method, problem.target[0]
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(action="ignore"),
        ):
            warnings.filterwarnings("error", category=RuntimeWarning, module="bayescens")
            self.folder = Path(folder)
            with self.attempt("doors"):
                self.check_doors()
            with self.attempt("fit"):
                self.result = fit(problem)
                with self.attempt("answers"):
                    self.check_answers()
                with self.attempt(problem.features.use):
                    getattr(self, f"use_{problem.features.use}")()
        plt.close("all")

    @contextlib.contextmanager
    def attempt(self, what):
        try:
            yield
        except AssertionError as error:
            self.fault("wrong", f"{what}: {error}")
        except Exception as error:
            if isinstance(error, bc.InputError) and is_allowed(self, what, str(error)):
                self.counts[f"refused {what}"] += 1
                self.flags.append(("refused", what, str(error)))
            else:
                self.fault("crashed", f"{what}: {traceback.format_exc(limit=-4)}")

    def fault(self, kind, text):
        self.counts[kind] += 1
        self.faults.append(f"{kind}: {self.problem.features}, seed {self.problem.seed}: {text}")

    def loglik(self, data, theta):
        problem = pose(data, self.problem.model, None).likelihood()
        with np.errstate(all="ignore"):
            values = np.array([[theta.get(name, 0) for name in problem.family.unknowns]])
            if problem.family.design.effects:
                (count,), u = problem.samples.count, problem.coordinates.free(values)
                return problem.pointwise(u, np.arange(len(count)))[0] @ count
            return problem.likelihood_derivatives(values, 2)[0][0]

    def expected_loglik(self, data, theta):
        with np.errstate(all="ignore"):
            return pytest.approx(
                float(log_likelihood(self.problem.structure, data, theta)), rel=1e-7, abs=1e-7
            )

    def check_doors(self):
        problem, truth = self.problem, self.problem.structure.point
        expected = self.expected_loglik(problem.data, truth)
        for door, data in doors.by_every_door(problem, self.folder):
            assert (data, data.doubts) == (problem.data, ()), f"{door}: {data.source} {data.doubts}"
            assert self.loglik(data, truth) == expected, door

    @cached_property
    def reference(self):
        if self.problem.priors[1] is None:
            return None
        with np.errstate(all="ignore"):
            priors = self.result.priors.items()
            tilted = {name: p for name, p in priors if isinstance(p, bc.priors.TimeCensored)}
            reference = Reference(self.problem, tilted)
        return reference if reference.size >= _TRUSTED else None

    def check_answers(self):
        found = figures(self.result, self.target)
        if self.method == "mle":
            self.check_maximum()
        if self.method not in EXACT:
            return
        assert_model_is_the_posterior(self.result)
        if self.problem.structure.effects:  # no other method takes them
            self.judge(self.result)
            return
        small = len(self.result.family.params) <= 3
        other = (
            "quadrature"
            if small and self.method != "quadrature"
            else "nuts"
            if self.method != "nuts"
            else "importance"
        )
        second = fit(self.problem, other)
        self.compare(found, figures(second, self.target), other)
        means = [
            [(m.value, m.error, m.status, m.reason)]
            for m in (r.estimate(self.target) for r in (self.result, second))
        ]
        self.compare(*means, f"the mean by {other}", spread=found[2][0] - found[0][0])
        for result in self.result, second:
            self.judge(result)

    def compare(self, first, second, what, factor=1.0, spread=None):
        spread = spread or first[-1][0] - first[0][0]
        spread = spread if np.isfinite(spread) else 0.0
        for (a, error, status, _), (b, other, also, _) in zip(first, second, strict=True):
            if status == also == "ok":
                allowed = 5 * np.hypot(error, other / factor) + 0.01 * spread + 1e-5 * abs(a)
                assert abs(a - b / factor) <= allowed, (
                    f"{a} ± {error}, but {what} gives {b / factor} ± {other / factor}"
                )
                self.counts["agreed"] += 1

    def judge(self, result):
        """Each quantile, give or take its error, must have its level's chance below it."""
        below, reference = self.problem.target[2], self.reference
        if not (below and reference):
            return
        with np.errstate(all="ignore"):
            # Under improper priors the reference cannot show that there is a posterior.
            sound = self.problem.features.priors != "default"
            if result.method in ("nuts", "quadrature") and sound:
                sound = reference.mean(below(reference.theta, 1e30))[0] > 0.97
            for level, (value, error, status, reason) in zip(
                LEVELS, figures(result, self.target), strict=True
            ):
                if status != "ok":
                    self.counts[result.method, "sound but flagged" if sound else "flagged"] += 1
                    self.flags += [("flagged", result.method, reason)] * bool(sound)
                    continue
                # Strictly to each side, since a threshold gives the hazard an atom at 0.
                reach = 4 * error + 1e-14 * abs(value) + 1e-300
                (low, se), (high, also) = (
                    reference.mean(below(reference.theta, value + k * reach)) for k in (-1, 1)
                )
                if low - 4 * se - 0.003 <= level <= high + 4 * also + 0.003:
                    self.counts[result.method, "right"] += 1
                else:
                    chance = f"{low:.4f} to {high:.4f} ± {se:.4f}, not {level}"
                    self.fault("wrong", f"{result.method}: {value} ± {error} is at {chance}")

    def check_maximum(self):
        estimates = {name: self.result.estimate(name) for name in self.problem.structure.truth}
        if all(found.status == "ok" for found in estimates.values()):
            theta = {name: found.value for name, found in estimates.items()}
            assert self.result.loglik == self.expected_loglik(self.problem.data, theta)
            if self.reference:
                highest = self.reference.loglik.max()
                assert self.result.loglik >= highest - 1e-6, (
                    f"{self.result.loglik} is below {highest}"
                )
                self.counts["mle", "right"] += 1

    def each(self, owner, names, *args):
        for name in names.split():
            if hasattr(owner, name):
                with self.attempt(name):
                    getattr(owner, name)(*args)
                    for number in plt.get_fignums():
                        plt.figure(number).draw_without_rendering()
                        plt.close(number)

    def use_summary(self):
        assert self.result.family.name in str(self.result)
        assert "<table" in self.result._repr_html_()
        losses = (
            []
            if self.method in CLASSICAL
            else [["Linex(0.5)", "GeneralEntropy(1)", "Precautionary"]]
        )
        self.result.summary([self.target], *losses).to_latex()
        for kind in ("profile", "bootstrap-p") if self.method == "mle" else ():
            with self.attempt(kind):
                self.result.interval(self.target, kind=kind, resamples=60, seed=1)

    def use_curves(self):
        self.each(
            bc.plots,
            "reliability cdf density hazard incidence life_stress predictions failures mcf",
            self.result,
        )

    def use_checks(self):
        self.each(bc.plots, "probability pp qq residuals profile", self.result)
        self.each(self.result, "loo predictive_check prior_sensitivity")

    def use_draws(self):
        self.each(
            bc.plots,
            "posterior prior_posterior forest smooth effects trace autocorrelation rank pair",
            self.result,
        )

    def use_decisions(self):
        if not hasattr(self.result, "predict"):
            return
        post, at, t = self.result, self.problem.structure.at, self.problem.time(0.3)
        for target in f"F({t})", "Future(1, of=1)":
            with self.attempt("predict"):
                ages = np.linspace(t, 0, 3)
                row = post.predict({**at, "age": ages}, target, 0.9, "age").iloc[-1]
                ends = "lower", "median", "upper"
                many = [(row[k], row[f"{k}_error"], row["status"], row["reason"]) for k in ends]
                # On the whole line, a unit of age 0 has already outlived the negative times.
                single = bc.Residual(target, 0) if post.family.signed else target
                self.compare(many, figures(post, bc.At(single, **at)), "a single row")
        with self.attempt("replacement"):
            plan = post.replacement(1, 20, at=at)
            assert plan.status != "ok" or 0 <= plan.cost_rate <= plan.run_to_failure, plan
            self.each(bc.plots, "replacement", plan)
        with self.attempt("forecast"):
            self.each(bc.plots, "forecast", post.forecast(t, 3, cost=2))
        self.check_new_units(t)

    def check_new_units(self, age):
        """Units that are added at twice the usage fail as a fleet of new ones does."""
        post, at, renew = self.result, self.problem.structure.at, not self.problem.structure.kept
        new = {"fleet": {"count": [8]}, "at": at, "renew": renew}
        alone = post.forecast(age, **new).iloc[0]
        doubled = post.forecast(age / 2, usage=2, added=8, **new).iloc[0]
        if not self.problem.structure.effects:  # the added ones are of a new lot
            rows = [
                [(row["mean"], row["mean_error"], row["status"], row["reason"])]
                for row in (alone, doubled)
            ]
            self.compare(*rows, "twice the units", factor=2.0)

    def use_report(self):
        if hasattr(self.result, "report"):
            self.result.report(self.folder / "report.html", targets=[self.target])
            assert "</html>" in (self.folder / "report.html").read_text()

    def use_saved(self):
        if hasattr(self.result, "save"):
            self.result.save(self.folder / "fit.nc")
            loaded = bc.load(self.folder / "fit.nc")
            assert (loaded.data, loaded.data.plan) == (self.problem.data, self.problem.data.plan)
            np.testing.assert_equal(figures(loaded, self.target), figures(self.result, self.target))
        if not self.result.family.design.repair:
            derived = loaded if hasattr(self.result, "save") else self.result
            self.check_derivation(derived.derivation([self.target]))

    def check_derivation(self, derivation):
        """No formula was held back, and the likelihood at least was printed."""
        if derivation.rejected:  # which is fair for a target at a kink, or beyond the support
            assert all(what.startswith("u") for what in derivation.rejected), derivation.rejected
            reason = fit(self.problem, "mle").estimate(self.target).reason
            assert "kink" in reason or "beyond the fitted support" in reason, derivation.rejected
        assert r"L &\propto" in derivation.to_latex(), "no likelihood"

    def use_arviz(self):
        if hasattr(type(self.result), "idata"):
            idata, arviz = self.result.idata, library("arviz")
            assert len(arviz.summary(idata)) >= len(self.result.family.params)
            draw = {
                name: float(idata["posterior"][storable(name)][0, 0])
                for name in self.problem.structure.truth
            }
            for k, name in enumerate(self.problem.structure.effects):
                draw[name] = float(idata["posterior"][name.partition("[")[0]][0, 0, k])
            units = idata["log_likelihood"]["likelihood"].to_numpy()
            assert units[0, 0].sum() == self.expected_loglik(self.problem.data, draw)
            # ArviZ cannot smooth weights that are all alike.
            if np.ptp(units, axis=(0, 1)).all():
                arviz.loo(idata)
            else:
                assert np.isfinite(self.result.loo().elpd)

    def command(self, name, *flags):
        settings = {"methods": [self.method], "seed": self.problem.seed, "targets": [self.target]}
        settings |= {} if self.method in CLASSICAL else {"method": self.method}
        path = doors.model_file(self.problem, self.folder / "model.toml", **settings)
        out, errors = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            status = main([name, str(path), *flags])
        if status:
            raise bc.InputError(errors.getvalue())
        return out.getvalue()

    def use_paper(self):
        made, derive = [], mathematics.derive
        with (
            mock.patch.object(analysis, "RESAMPLES", 20),  # which are most of the time
            mock.patch.object(
                mathematics, "derive", lambda *a, **k: made.append(derive(*a, **k)) or made[-1]
            ),
        ):
            self.command("run", "--out", str(self.folder / "paper"))
        self.check_derivation(*made)
        assert (self.folder / "paper" / "paper.tex").exists()

    def use_command(self):
        if self.method in CLASSICAL:
            assert self.method in self.command("compare")
            return
        printed = json.loads(self.command("fit", "--loss", "SquaredError", "--json"))["estimates"][
            0
        ]
        expected = self.result.estimate(self.target)
        assert printed["status"] == expected.status
        assert (printed["estimate"] or np.nan) == pytest.approx(
            expected.value or np.nan, rel=1e-6, nan_ok=True
        )

    def use_study(self):
        """A study's mean estimate is that of fits to its replicates."""
        problem, drawn, simulate = self.problem, [], replicates._simulate
        study = bc.Study(
            problem.model,
            problem.structure.truth,
            problem.plan,
            priors=problem.priors[0] or None,
            methods=[self.method],
            targets=[self.target],
            replicates=2,
            seed=problem.seed,
        )
        with mock.patch.object(
            replicates, "_simulate", lambda *args: drawn.append(simulate(*args)) or drawn[-1]
        ):
            row = study.run(1, progress=False).estimates.iloc[0]
        samples = [drawn[0][1][k : k + 1].first(problem.plan) for k in range(2)]
        for data in samples:
            assert self.loglik(data, problem.structure.point) == self.expected_loglik(
                data, problem.structure.point
            )
        fits = [fit(problem, data=data).estimate(self.target) for data in samples]
        if all(found.status == "ok" for found in fits) and not row["unreliable"] + row["failed"]:
            mean = np.mean([found.value for found in fits])
            error = (
                0.0
                if self.method in CLASSICAL
                else np.nan_to_num(max(found.error for found in fits))
            )
            assert row["mean"] == pytest.approx(mean, rel=2e-3, abs=12 * error), (
                f"{row['mean']} {mean} {error}"
            )

    def use_unit(self):
        other = replace(self.problem, unit=(1e-3, 3600.0)[self.problem.seed % 2])
        (target, power, _), first = other.target, figures(self.result, self.target)
        second = figures(fit(other), target)
        if power is not None and self.method != "tierney-kadane":
            self.compare(first, second, "another unit", other.unit**power)
        self.same_statuses(first, second)
        if not self.problem.structure.effects:
            here, there = (fit(problem, "mle") for problem in (self.problem, other))
            change = self.problem.data.failures * np.log(other.unit)
            assert here.loglik == pytest.approx(there.loglik + change, abs=1e-4, nan_ok=True)

    def same_statuses(self, first, second):
        """A sampler's own noise can change a status, but not a verdict on the far tail."""
        noisy = self.method in EXACT and self.method != "quadrature"
        for (*_, status, reason), (*_, other, why) in zip(first, second, strict=True):
            if noisy:
                assert ("far tail" in reason) == ("far tail" in why), f"{first} {second}"
            elif not self.is_borderline(reason or why):
                assert status == other, f"{first} {second}"

    def is_borderline(self, reason):
        """Past three parameters an expansion is judged by a coarse grid, good to about 0.1 SD."""
        gap = re.match(r"the expansion is ([\d.]+) posterior standard deviations", reason)
        return bool(gap) and float(gap[1]) < 0.35 and self.result.problem.size > 3

    def use_order(self):
        other = fit(replace(self.problem, reversed_parts=True))
        first, second = figures(self.result, self.target), figures(other, self.target)
        if self.method != "tierney-kadane":
            self.compare(first, second, "the other order")
        self.same_statuses(first, second)
        names = [name for name in self.problem.structure.truth if name != "a.weight"]
        means = ([astuple(r.estimate(k))[:4] for k in names] for r in (self.result, other))
        self.same_statuses(*means)
