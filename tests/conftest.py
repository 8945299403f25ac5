import gc
import os
from pathlib import Path

import hypothesis
import matplotlib.pyplot as plt
import pytest

import bayescens as bc
from bayescens.common.stack import library
from tests.reference import CASES

os.environ["MPLBACKEND"] = "agg"
os.environ["SYMPY_GROUND_TYPES"] = "python"  # as for a user, who may not have gmpy2
plt.switch_backend("agg")
library("arviz")  # before any test module does, since the workers of pytest-xdist start together
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent

# Slow cases of features that quicker cases also run. They are marked `long`.
SLOW_CASES = (
    "test_far_tails_in_a_compiled_pymc_model[gamma",
    "test_functions_match_mpmath_into_both_tails[numbers1-gamma]",
    "test_third_derivatives_match_mpmath[gamma]",
    "test_against_mpmath[gamma]",
    "test_against_mpmath[beta-exponential]",
    "test_functions_match_mpmath_into_both_tails[numbers0-gamma]",
    "test_examples[engineer.md]",
    "test_examples[files.md]",
    "test_examples[pymc.md]",
    "test_examples[models.md]",
    "test_examples[statistician.md]",
    "test_examples[studies.md]",
    "test_dask_with_a_custom_family_and_a_lost_worker[function]",
    "test_a_broken_study_says_how_to_resume[scheduler]",
    "test_a_killed_study_resumes",
    "test_every_kind_of_model[mixture]",
    "test_every_kind_of_model[limited]",
    "test_draws_match_importance_sampling_from_the_prior[step]",
    "test_the_mle_needs_no_posterior[methods1]",
    "test_three_parameters_end_to_end",
    "test_a_saved_fit_its_plot_and_its_report",
    "test_a_fleet_with_four_failures[priors1",
    "test_examples[analysis.md]",
    "test_each_setting_changes_the_answer_or_is_refused[chosen family]",
    "test_the_command_recognises_a_log_and_chooses_the_repair[0.0",
    "test_every_kind_of_model[hazards]",
    "test_the_starting_file_makes_a_whole_paper",
    "test_an_accelerated_test[gamma",
    "test_a_mode_on_the_whole_line",
    "test_it_is_saved_reported",
    "test_figures_match_their_closed_forms",
    "test_init_overwrites_nothing",
    "test_write_paper_writes_what_run_writes",
    "test_study_writes_its_files",
    "test_the_keys_of_a_paper",
    "test_each_setting_changes_the_answer_or_is_refused[replacement]",
    "test_each_setting_changes_the_answer_or_is_refused[units]",
    "test_decisions_by_every_door",
    "test_a_run_beside_a_manuscript_and_its_data",
    "test_from_draws[None]",
    "test_a_flag[--no-study]",
    "test_a_kink_keeps_its_rows",
    "test_each_setting_changes_the_answer_or_is_refused[draws]",
    "test_classical_intervals_and_mps_run_in_a_study",
    "test_every_kind_of_model[step]",
    "test_every_kind_of_model[competing]",
    "test_a_report_of_negative_data",
    "test_a_trial_notices_lost_survivors_and_lost_modes",
    "test_a_broken_study_says_how_to_resume[worker]",
    "test_each_setting_changes_the_answer_or_is_refused[forecast_by_level]",
)
# So are all the cases of these but the first.
SLOW_SWEEPS = (
    "test_observe_and_simulate_agree_with_a_test_played_unit_by_unit",
    "test_every_model_file",
    "test_the_weibull_fit_of_each_kind_of_file",
    "test_random_mixtures_against_a_grid",
    "test_the_same_in_other_families",
    "test_the_report",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    begun = set()
    for item in items:
        if item.name.startswith(SLOW_CASES) or item.originalname in begun:
            item.add_marker(pytest.mark.long)
        if item.originalname in SLOW_SWEEPS:
            begun.add(item.originalname)
    # The libraries hold a million objects, which every full collection would otherwise visit.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """It starts empty, and the workers of pytest-xdist share it."""
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["BAYESCENS_CACHE"] = str(shared / "cache")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def weibull_post():
    return CASES["fluid-progressive-weibull"].fit(seed=1)


@pytest.fixture
def gamma_4_107():
    """Data and priors whose posterior for an exponential rate is Gamma(4, 107)."""
    data = bc.LifeData([1, 2, 3, 10], event=[1, 1, 1, 0], count=[1, 1, 1, 10])
    return data, "exponential", {"rate": bc.priors.Gamma(1, 1)}
