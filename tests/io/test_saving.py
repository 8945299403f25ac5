import copy
import pickle
import shutil
import signal
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import bayescens as bc
from bayescens.common.stack import library
from tests.conftest import ROOT
from tests.laws import LOMAX
from tests.models.examples import QUIET_SPELL
from tests.reference import CASES

TARGETS = [bc.Reliability(2), bc.Quantile(0.1), bc.Remaining(1)]


@pytest.mark.parametrize("method", ["nuts", "quadrature", "importance"])
def test_a_loaded_fit_answers_as_the_original(tmp_path, method):
    post = CASES["fluid-power-doubly"].fit(method, seed=1)
    post.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    loaded.save(tmp_path / "fit.nc")  # the file was left closed
    assert (loaded.data, loaded.data.plan, loaded.priors) == (
        post.data,
        post.data.plan,
        post.priors,
    )
    assert (loaded.seed, loaded.diagnostics, loaded.method) == (post.seed, post.diagnostics, method)
    pd.testing.assert_frame_equal(
        *(p.summary(TARGETS, bc.Linex(1)) for p in (loaded, post)), check_exact=True
    )
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_arviz_opens_it_alone(tmp_path, weibull_post):
    weibull_post.save(tmp_path / "fit.nc")
    idata = library("arviz").from_netcdf(tmp_path / "fit.nc")
    assert float(idata["posterior"]["shape"].mean()) == pytest.approx(
        weibull_post.estimate("shape").value
    )
    assert idata["log_likelihood"]["likelihood"].shape == (4, 3000, 19)
    assert not idata["sample_stats"]["diverging"].any()


def test_a_custom_family_and_a_failed_check_are_kept(tmp_path):
    with pytest.warns(bc.DiagnosticWarning):
        post = bc.fit(
            CASES["fluid-progressive-weibull"].data,
            LOMAX,
            {"shape": "Gamma(4, 1)"},
            seed=1,
            draws=50,
        )
    post.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").estimate(bc.Hazard(1)) == post.estimate(bc.Hazard(1))


@pytest.mark.parametrize("name", ["pymc5", "pymc6", "custom"])
def test_format_1_from_either_stack(name):
    post = bc.load(ROOT / "tests" / "data" / f"format-1-{name}.nc")
    found = post.estimate(bc.Reliability(2))
    assert post.data == CASES["fluid-progressive-weibull"].data
    assert found.status == "ok"
    # The custom family is an exponential, with a closed form. The others are the reference case.
    exact = (1 + 2 / 72.69) ** -8 if name == "custom" else 0.78281265
    assert found.value == pytest.approx(exact, abs=4 * found.error)


def test_a_format_2_fit_opens_whole():
    post = bc.load(ROOT / "tests" / "data" / "format-2-fit.nc")
    data, found = post.data, post.estimate(bc.At("R(2)", lot="B"))
    assert (data.unit, list(data.covariates["lot"])) == ("hours", list("ABABAB"))
    assert (data.entry.sum(), data.cutoff[0], list(data.mode[:4])) == (3, 8, list("aabb"))
    assert list(post.priors) == ["a.rate.intercept", "a.rate.lot[B]", "b.rate", "h"]
    assert found.value == pytest.approx(0.6276442717070132, rel=1e-12)
    assert "R-hat of h" in found.reason


def test_a_typed_family_saves_and_loads(tmp_path):
    family = bc.custom_family("mine", cdf="1 - (1 + x^c)^-k")
    post = bc.fit(CASES["fluid-progressive-weibull"].data, family, method="quadrature")
    post.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").interval("B10") == post.interval("B10")


def test_a_failed_write_keeps_the_old_file(tmp_path, weibull_post, monkeypatch):
    (tmp_path / "fit.nc").write_text("old")

    def fail(self, path, **_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(bc.InputError, match="No space"):
        weibull_post.save(tmp_path / "fit.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_files_that_cannot_be_loaded(tmp_path, weibull_post):
    path = tmp_path / "fit.nc"
    weibull_post.save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file["bayescens"].attrs["format"] = np.array([99])
    with pytest.raises(bc.InputError, match="format 99; upgrade"):
        bc.load(path)
    for content in (whole[:5000], b"time\n1\n"):
        path.write_bytes(content)
        with pytest.raises(bc.InputError, match="damaged"):
            bc.load(path)


@pytest.mark.parametrize("method", ["nuts", "quadrature", "lindley", "tierney-kadane", "mle"])
def test_results_can_be_copied_and_sent_between_processes(method):
    case = CASES["fluid-progressive-weibull"]
    result = bc.mle(case.data, case.family) if method == "mle" else case.fit(method, seed=1)
    expected = result.summary()
    getattr(result, "idata", None), getattr(result, "model", None)
    for twin in (copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(twin.summary(), expected)


def test_a_format_3_fit_opens_whole():
    post = bc.load(ROOT / "tests" / "data" / "format-3-fit.nc")
    data, found = post.data, post.estimate(bc.At("R(2)", lot="A"))
    assert list(data.columns["note"]) == ["x", None, "y", None, None, "z"]
    assert (list(data.lines), data.mode[1]) == ([2, 3, 4, 5, 6, 7], "b")
    assert "a.rate.lot[B/2]" in post.priors
    assert found.value == pytest.approx(0.597620748688325, rel=1e-12)


def test_a_format_3_fit_with_random_effects():
    post = bc.load(ROOT / "tests" / "data" / "format-3-effects.nc")
    assert list(post.idata["posterior"]["lot_level"]) == ["A", "B", "C"]
    found = [post.estimate(f"At(R(20), lot={lot})").value for lot in ("B", "New()")]
    assert found == pytest.approx([0.5306224145084754, 0.4149751613897152], rel=1e-12)


def test_no_zeroed_block_goes_unnoticed(tmp_path):
    whole = (ROOT / "tests" / "data" / "format-3-fit.nc").read_bytes()
    blocks = [(i, whole[i : i + 4096]) for i in range(0, len(whole), 4096)]
    for start, block in (pair for pair in blocks if any(pair[1])):
        (tmp_path / "fit.nc").write_bytes(whole[:start] + bytes(len(block)) + whole[start + 4096 :])
        with pytest.raises(bc.InputError, match="damaged"):
            bc.load(tmp_path / "fit.nc")


@pytest.mark.parametrize("part", ["posterior/b.rate", "constant_data/count", "fit", "format"])
def test_the_checksum_covers_every_part_but_the_users_own(tmp_path, part):
    path = shutil.copy(ROOT / "tests" / "data" / "format-3-fit.nc", tmp_path)
    xr.Dataset({"mine": 1.0}).to_netcdf(path, "a", group="notes", engine="h5netcdf")
    assert bc.load(path).seed == 1
    with h5py.File(path, "r+") as file:
        own = file["bayescens"].attrs
        if part == "fit":
            own["fit"] = own["fit"].replace("Normal(0, 1)", "Normal(0, 2)")
        elif part == "format":
            own["format"] = np.array([2])
        else:
            file[part][0] += 1
    with pytest.raises(bc.InputError, match="damaged"):
        bc.load(path)


@pytest.mark.parametrize("highest", [1.0, 0.45])
def test_an_older_fit_that_missed_some_mass_is_flagged(tmp_path, highest):
    post = bc.fit(*QUIET_SPELL, method="quadrature")
    post.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        own = file["bayescens"]
        del own.attrs["sha256"], own.attrs["held"]
        own.attrs["format"] = np.array([2])
        own["log_weight"][:] -= 50 * (special.expit(own["free"][:, 2]) > highest)
    assert ("fit it again" in bc.load(tmp_path / "fit.nc").estimate("p").reason) == (highest < 1)


def test_an_older_fit_keeps_the_prior_that_it_was_made_with():
    post = bc.load(ROOT / "tests" / "data" / "format-3-clock.nc")
    assert post.priors == {"rate": bc.priors.Reciprocal()}
    mean = post.estimate("rate")
    assert (mean.status, mean.value) == ("ok", pytest.approx(0.3, abs=3 * mean.error))


def test_a_format_4_fit_keeps_the_numbers_of_its_prior():
    post = bc.load(ROOT / "tests" / "data" / "format-4-fit.nc")
    assert post.priors["scale.intercept"] == bc.priors.TimeCensored(
        4, 0.8268217007119778, 0.7575825214724776, [2]
    )
    assert post.estimate("scale.kv").value == pytest.approx(1.1976034382307919, rel=1e-12)


def test_a_locked_file_is_not_called_damaged(tmp_path):
    path = shutil.copy(ROOT / "tests" / "data" / "format-3-fit.nc", tmp_path)
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as holder:
        holder.stdout.readline()
        try:
            with pytest.raises(bc.InputError, match="locked by another program"):
                bc.load(path)
        finally:
            holder.communicate(b"\n")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_that_python_drops_still_keeps_the_old_file(tmp_path, monkeypatch):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def write(tree, path, **_):
        Finalised()
        path.write_text("new")

    (path := tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", write)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        with pytest.raises(KeyboardInterrupt):
            bc.fit(bc.read("1, 2, 3"), "exponential", method="quadrature").save(path)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_format_5_fit_keeps_its_units():
    post = bc.load(ROOT / "tests" / "data" / "format-5-fit.nc")
    fleet = post.data.fleet
    assert (fleet.id.tolist(), fleet.age.tolist()) == (["D", "E", "F"], [20, 8, 0])
    assert (fleet.columns["lot"].tolist(), post.data.n, post.data.oldest) == (list("xyx"), 5, 12)
    assert post.estimate("rate.lot[y]").value == pytest.approx(-0.3126185972164619, rel=1e-12)


def test_a_format_6_fit_keeps_its_knots_slopes_and_signed_rows():
    post = bc.load(ROOT / "tests" / "data" / "format-6-fit.nc")
    assert post.data.lower[:3].tolist() == [-np.inf, 0, -1]
    assert post.data.counts["left-censored"] == post.data.counts["interval-censored"] == 1
    assert post.family.design.smooths[0].knots == (0, 1.5, 3)
    assert post.estimate("At(B50, x=1, lot=B)").value == pytest.approx(
        0.15970887622345728, rel=1e-9
    )


def test_in_older_fits_every_zero_stands_for_no_end():
    data = bc.load(ROOT / "tests" / "data" / "format-2-fit.nc").data
    assert (data.entry == 0).any()
    assert (data.with_floor(-np.inf).entry == np.where(data.entry, data.entry, -np.inf)).all()


def test_a_format_5_model_file():
    fit = bc.analyse(ROOT / "tests" / "data" / "format-5-model.toml").fit
    assert list(fit.data.counts.values()) == [2, 1, 1, 1]
