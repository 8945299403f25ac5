"""Locating each posterior's mass, and deciding whether it is proper and can be computed."""

from dataclasses import dataclass, replace

import numpy as np

from bayescens.common.numeric import normalised
from bayescens.common.types import Array
from bayescens.errors import ImproperPosteriorError, InputError
from bayescens.inference.geometry.basins import split
from bayescens.inference.geometry.modes import EDGE, Modes, find_modes
from bayescens.inference.geometry.newton import maximise
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS, Region
from bayescens.inference.geometry.ridge import trace_ridge
from bayescens.inference.statuses import posterior
from bayescens.inference.statuses.reasons import first, no_reasons
from bayescens.models.identifiability import why_unidentified
from bayescens.models.problem import Problem
from bayescens.priors import LogNormal, Normal

_FEWEST_SLICES = 5


@dataclass(frozen=True)
class Geometry:
    """A batch of samples, ready for any method that needs a posterior."""

    errors: dict[int, InputError]  # why a sample has no posterior
    regions: list[Region]  # all the other samples
    notes: list[list[str]]

    @property
    def reasons(self) -> Array:
        reasons = no_reasons(len(self.notes))
        for i, error in self.errors.items():
            reasons[i] = str(error)
        return reasons


def locate_mass(problem: Problem) -> Geometry:
    modes = find_modes(problem, problem.log_density)
    problem = _along_the_loosest_shape(problem, modes)
    found = trace_ridge(problem, modes.main)
    escaped, doubt = found.escaped.copy(), no_reasons(len(problem))
    notes: list[list[str]] = [[] for _ in range(len(problem))]
    multimodal = {}
    for i in np.flatnonzero(modes.matters.sum(axis=1) > 1).tolist():
        basins = _basins(problem, modes, i)
        doubt[i] = posterior.unweighed_modes(basins is not None)
        if basins:
            multimodal[i], escaped[i] = basins
            notes[i].append(
                f"The posterior has {modes.matters[i].sum()} modes, each counted at its own "
                "weight. An estimate may lie between them."
            )
    drifting = (modes.ends.drifting(problem) & modes.runaway[..., None]).any(axis=1)
    escaped[drifting] = 1.0
    doubt = first(
        posterior.mass_beyond_reach(escaped, problem.family.params),
        posterior.spike_or_plateau(modes.runaway.any(axis=1)),
        doubt,
    )
    lost = escaped.max(axis=1)
    usable = found.found & (np.isfinite(found.ridge.level).sum(axis=1) >= _FEWEST_SLICES)
    errors: dict[int, InputError] = {}
    for i in np.flatnonzero(
        ~usable | (lost > posterior.IMPROPER_SHARE) | problem.empty.any(axis=1)
    ).tolist():
        if error := _objection(problem, i, found.found[i], usable[i]):
            errors[i] = error
    if problem.leading in problem.improper:
        name = problem.family.params[problem.leading]
        for i in np.flatnonzero(found.rises).tolist():
            notes[i].append(
                f"Far out in {name}, below exp(-{EDGE:g}) of its peak, the posterior density stops "
                "falling, so strictly it is improper. The results leave that region out, as any "
                "proper prior of sensible width would."
            )
    regions = [replace(r, doubt=doubt[r.index]) for i, r in multimodal.items() if i not in errors]
    if len(index := np.setdiff1d(np.arange(len(problem)), [*errors, *multimodal]).astype(int)):
        kept = problem if len(index) == len(problem) else problem[index]
        regions.append(
            Region(index, kept, kept, found.ridge[index], modes.main[index], doubt[index])
        )
    return Geometry(errors, regions, notes)


def _along_the_loosest_shape(problem: Problem, modes: Modes) -> Problem:
    """With failure modes, slices go along the least certain shape, in whatever order they come."""
    shapes = problem.family.shapes
    if problem.sliced_along is not None or not (problem.family.design.modes and shapes):
        return problem
    deviations = np.nan_to_num(np.median(modes.main.deviations(), axis=0), nan=np.inf)
    loosest = max(shapes, key=deviations.__getitem__)
    return problem if loosest == problem.leading else replace(problem, sliced_along=loosest)


def _basins(problem: Problem, modes: Modes, i: int) -> tuple[Region, Array] | None:
    """One sample's region, and its share of mass beyond reach; None if it cannot be split."""
    peaks, whole = modes.ends[i, modes.matters[i]], problem[i : i + 1]
    if len(peaks.u) > posterior.MOST_MODES or problem.size > MOST_GRID_PARAMETERS:
        return None
    basins = split(whole, peaks)
    mode = maximise(basins.log_density.curvature, peaks.u, np.arange(len(basins)))
    found = trace_ridge(basins, mode)
    if (np.isfinite(found.ridge.level).sum(axis=1) < _FEWEST_SLICES).any():
        return None
    region = Region(np.array([i]), whole, basins, found.ridge, mode, no_reasons(1))
    return region, normalised(found.log_mass) @ found.escaped


def _objection(problem: Problem, i: int, found: bool, usable: bool) -> InputError | None:
    names, priors = problem.family.params, problem.priors or ()
    if problem.empty[i].any():
        j = problem.empty[i].argmax()
        low, high = problem.coordinates.bounds[i, 2 * j : 2 * j + 2]
        need = f"above {low:g}" if names[j] == problem.family.support[1] else f"below {high:g}"
        return InputError(
            f"there is no posterior mass: the data need {names[j]} {need}, which its prior "
            f"{priors[j]} rules out; widen the prior"
        )
    if found and problem.improper:
        return ImproperPosteriorError("the posterior is improper; use proper priors")
    if not usable:
        return InputError(
            f"no region of posterior mass could be found for {problem.family.name}; check that "
            "the priors are in the same units as the times, and that the family suits the data"
        )
    return None


def _no_failures(problem: Problem) -> str:
    """No numbers are suggested, since with no failure they would decide the result."""
    family, lead = problem.family, "the posterior is improper: no unit failed"
    names = [family.params[j] for j in problem.improper]
    if problem.unbounded_scale is not None and len(names) == 2:
        (shape,) = set(names) - {family.params[problem.unbounded_scale]}
        return (
            f"{lead}, so the data say nothing of {shape}; state it from what you know of such "
            f"units, as in priors={{'{shape}': VALUE}} or --prior {shape}=VALUE, to get "
            "Weibayes's lower bound on life. Between(LOW, HIGH) will do for the value"
        )
    return (
        f"{lead}; give {' and '.join(names)} a proper prior that states what you know, since the "
        "results will rest on it"
    )


def name_improper_prior(problem: Problem) -> ImproperPosteriorError:
    """Find which prior must be proper, by trying a proper one on each parameter in turn."""
    if cause := why_unidentified(problem):
        return ImproperPosteriorError(f"the posterior is improper: {cause}")
    if not (np.isfinite(problem.samples.upper) * problem.samples.count).any():
        return ImproperPosteriorError(_no_failures(problem))
    suspects, cures = problem.improper, []
    for j in suspects:
        width = 1.0 if j in (problem.leading, *problem.family.shapes) else 10.0
        priors = list(problem.priors or ())
        priors[j] = LogNormal(0, width) if problem.ranges[j][0] >= 0 else Normal(0, width)
        trial = locate_mass(replace(problem, priors=tuple(priors)))
        if not trial.errors and not any("improper" in note for note in trial.notes[0]):
            cures.append(j)
    names = [problem.family.params[j] for j in cures or suspects]
    which = " or ".join(names) if cures else " and ".join(names)
    return ImproperPosteriorError(
        f"the posterior is improper: these data say too little for improper priors; give {which} "
        f"a proper prior, such as Gamma, LogNormal or Normal"
    )
