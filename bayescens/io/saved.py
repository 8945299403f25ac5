"""Saved fits: netCDF with ArviZ's groups, and one more group from which a fit is restored."""

import hashlib
import json
from dataclasses import asdict, replace
from itertools import starmap, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from bayescens.common.files import replacing
from bayescens.common.progress import step
from bayescens.common.quiet import silenced
from bayescens.common.stack import storable
from bayescens.common.types import FilePath
from bayescens.common.versions import versions
from bayescens.data.columns import covariate_columns
from bayescens.data.doubts import Doubt
from bayescens.data.fleet import Fleet
from bayescens.data.lifedata import LifeData
from bayescens.errors import InputError
from bayescens.inference.geometry.compression import compressed
from bayescens.inference.geometry.coverage import covering_geometry
from bayescens.inference.geometry.points import Draws, Grid, Points
from bayescens.inference.geometry.regions import MOST_GRID_PARAMETERS
from bayescens.inference.mcmc.diagnostics import Diagnostics
from bayescens.inference.mcmc.runs import against_grid
from bayescens.inference.methods.quadrature import Refining
from bayescens.inference.solution import WeightedSolution
from bayescens.inference.statuses import posterior
from bayescens.inference.weighted.estimator import FromDraws
from bayescens.models.folding import Fold
from bayescens.models.kinds.binding import from_record
from bayescens.models.likelihood import checked, family_for
from bayescens.models.priors import resolve_priors
from bayescens.models.problem import Problem
from bayescens.plans import Plan

FORMAT = 6
_MAX_POINTWISE = 10_000_000  # draws x units; above this, only `load` gives the log-likelihood


@step("saving")
def save(post: WeightedSolution, path: FilePath) -> None:
    import xarray as xr

    from bayescens.io.idata import groups

    points, datasets = post.estimator.points, groups(post)
    if (
        "log_likelihood" in datasets
        and datasets["log_likelihood"]["likelihood"].size > _MAX_POINTWISE
    ):
        del datasets["log_likelihood"]
    for drawn_again_by_load in ("posterior_predictive", "observed_data"):
        datasets.pop(drawn_again_by_load, None)
    record = {
        **post.family.record(),
        "priors": {name: repr(prior) for name, prior in post.priors.items()},
        "plan": post.data.plan and repr(post.data.plan),
        **{name: getattr(post.data, name) for name in ("source", "unit", "doubts", "remarks")},
        "status_codes": post.data.status_codes,
        "service_doubt": post.data.service_doubt,
        "doubted": [doubt.covariates for doubt in post.data.doubts],
        "covariates": {name: values.tolist() for name, values in post.data.columns.items()},
        "mode": None if post.data.mode is None else post.data.mode.tolist(),
        "method": post.method,
        "spacings": post.problem.samples.spaced,
        "seed": post.seed,
        "step": None,
        "unaided": isinstance(post.estimator, FromDraws) and post.estimator.grid is None,
        "fold": (fold := post.problem.fold) and [*fold[:2], fold.probes.tolist()],
        "coordinates": post.problem.coordinates.kinds[: len(post.family.params)],
        "diagnostics": asdict(post.diagnostics),
        "versions": post.versions or versions(),
    }
    arrays: dict[str, Any] = {"log_weight": points.log_weight, "group": points.group}
    if isinstance(points, Grid):
        record["step"] = points.step
        arrays |= {"depth": points.depth, "basin": points.basin}
    variables: dict[str, Any] = {k: ("point", v[0]) for k, v in arrays.items() if v is not None}
    # An attribute is too small for a large sample's columns.
    columns = json.dumps([record.pop("covariates"), record.pop("mode")]).encode()
    variables["columns"] = ("byte", np.frombuffer(columns, dtype=np.uint8))
    variables["units"] = ("unit_byte", np.frombuffer(_units(post.data).encode(), dtype=np.uint8))
    if post.data.lines is not None:
        variables["lines"] = ("row", post.data.lines)
    variables["free"] = (("point", "parameter"), points.u[0])
    datasets["bayescens"] = xr.Dataset(
        variables, attrs={"format": FORMAT, "fit": json.dumps(record)}
    )
    datasets = {k: v.rename({name: storable(name) for name in v}) for k, v in datasets.items()}
    datasets = {group: dataset.load() for group, dataset in datasets.items()}
    held = {
        group: [name for name, values in dataset.variables.items() if values.dtype.kind in "biuf"]
        for group, dataset in datasets.items()
    }
    datasets["bayescens"].attrs |= {"held": json.dumps(held), "sha256": _checksum(datasets, held)}
    with replacing(path) as scratch, silenced():
        xr.DataTree.from_dict(datasets).to_netcdf(scratch, engine="h5netcdf")


def _units(data: LifeData) -> str:
    """Each row's id, service and present age, and the units of age 0, as JSON."""
    new = {"count": data.new.count, "covariates": data.new.columns, "id": data.new.id}
    units: dict[str, Any] = {"id": data.id, "running": data.running, "age": data.age, "new": new}
    units["floor"] = data.floor
    # The rows whose 0 is a number, which matters to a family on the whole line.
    for name, none in ("lower", data.no_lower), ("entry", data.no_entry):
        units[f"{name} of 0"] = np.flatnonzero((getattr(data, name) == 0) & ~none)
    return json.dumps(units, default=lambda values: values.tolist())


def _data(rows: Any, own: Any) -> LifeData:
    names = ("lower", "upper", "count", "entry", "cutoff")
    arrays: list[Any] = [rows[name].values if name in rows else None for name in names]
    arrays += json.loads(own["columns"].values.tobytes()) if "columns" in own else [None, None]
    lines = own["lines"].values if "lines" in own else None
    units = json.loads(own["units"].values.tobytes()) if "units" in own else {}
    for name in "lower", "entry":  # before format 6, every 0 in these stood for none
        k = names.index(name)
        values = np.zeros(len(arrays[0])) if arrays[k] is None else arrays[k]
        arrays[k] = np.where(values == 0, -np.inf, values)
        arrays[k][units.get(f"{name} of 0", [])] = 0.0
    if not units:  # before format 5, only the rows themselves show which are one unit's
        return LifeData.of_units(*arrays, lines=lines)  # type: ignore[misc]
    new, size = units["new"], len(units["new"]["count"])
    ids, new_ids = (None if k["id"] is None else np.array(k["id"], object) for k in (units, new))
    arrays += [lines, ids, np.array(units["running"]), np.array(units["age"])]
    columns = covariate_columns(new["covariates"], size)
    fleet = Fleet(np.zeros(size), np.array(new["count"], np.int64), columns, new_ids)
    return LifeData.from_rows(*arrays, floor=units.get("floor", 0.0)).noting(new=fleet)


def _checksum(groups: Any, held: dict[str, list[str]]) -> str:
    """Of the description and of the arrays that were saved, so that a user may add others."""
    own = groups["bayescens"].attrs
    total = hashlib.sha256(json.dumps([int(own["format"]), own["fit"], held]).encode())
    for group, names in held.items():
        for name in names:
            variable = groups[group][name]
            total.update(repr((variable.dims, variable.shape)).encode())
            total.update(np.ascontiguousarray(variable.values, "<f8"))
    return total.hexdigest()


@step("opening")
def load(path: FilePath) -> WeightedSolution:
    import h5py
    import xarray as xr

    if not Path(path).expanduser().is_file():
        raise InputError(f"{path}: no such file; check the path")
    try:
        with h5py.File(Path(path).expanduser()) as file:
            dict(file.attrs)  # if h5netcdf fails on these, it prints a traceback as it cleans up
        with silenced(), xr.open_datatree(Path(path).expanduser(), engine="h5netcdf") as tree:
            own = tree["bayescens"].attrs
            if (found := int(own["format"])) > FORMAT:
                raise InputError(f"it has format {found}; upgrade bayescens to open it")
            sealed = found not in (1, 2) or "sha256" in own
            if sealed and _checksum(tree, json.loads(own["held"])) != own["sha256"]:
                raise ValueError("the checksum differs")
            with np.errstate(all="ignore"):
                return _restore(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except BlockingIOError:
        raise InputError(
            f"{path} is locked by another program that has it open for writing; close it there, "
            "or open a copy"
        ) from None
    except PermissionError:
        raise InputError(f"{path} may not be read; check its permissions") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or was not written by Posterior.save; fit and save it again"
        ) from error


def _restore(tree: Any) -> WeightedSolution:
    own, rows = tree["bayescens"], tree["constant_data"]
    record = json.loads(own.attrs["fit"])
    plan = record["plan"] and Plan.coerce(record["plan"])
    data = _data(rows, own).noting(
        plan=plan,
        source=record["source"],
        unit=record.get("unit", ""),
        service_doubt=record.get("service_doubt", ""),
        status_codes=tuple(map(tuple, record.get("status_codes", ()))),
        doubts=tuple(
            starmap(
                Doubt,
                zip_longest(record.get("doubts", ()), record.get("doubted", ()), fillvalue=()),
            )
        ),
        remarks=tuple(record.get("remarks", ())),
    )
    family, priors = resolve_priors(family_for(data, from_record(record)), record["priors"])
    problem = Problem(family, priors if record["priors"] else None, checked(data, family))
    problem = problem.spaced() if record.get("spacings") else problem
    if fold := record.get("fold"):
        problem = replace(
            problem, fold=Fold(fold[0], fold[1], np.array(fold[2])), sliced_along=fold[0]
        )
    u, log_weight, group = (own[name].values[None] for name in ("free", "log_weight", "group"))
    kinds = problem.coordinates.kinds[: len(family.params)]
    if tuple(record["coordinates"]) != kinds or u.shape[2] != problem.size:
        raise ValueError("the points do not belong to the model")
    points: Points = Draws.of(u, log_weight)
    if record["step"]:
        basin = own["basin"].values[None] if "basin" in own else None
        points = Grid(u, log_weight, group, own["depth"].values[None], record["step"], basin)
    figures: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in record["diagnostics"].items()
    }
    diagnostics = Diagnostics(**figures)
    if own.attrs["format"] < 3 and not diagnostics.problems:
        diagnostics = replace(diagnostics, problems=_missed_mass(problem, points))
    doubt = np.array([*diagnostics.problems, ""][:1], object)
    estimator = (
        Refining(problem, points, doubt)
        if isinstance(points, Grid)
        else FromDraws(
            problem, points, doubt, None if record.get("unaided") else _new_grid(problem)
        )
    )
    recorded = tree["sample_stats"].data_vars if "sample_stats" in tree.children else {}
    stats = {name: values.values for name, values in recorded.items()}
    method, seed = record["method"], record["seed"]
    return WeightedSolution(
        data, problem, estimator, method, seed, diagnostics, stats, record["versions"]
    )


def _new_grid(problem: Problem) -> Grid | None:
    regions = problem.priors and covering_geometry(compressed(problem)).regions
    return regions[0].fine_grid if regions else None


def _missed_mass(problem: Problem, points: Points) -> tuple[str, ...]:
    """Fits of formats 1 and 2 were made with no independent search for the posterior's mass."""
    if problem.unimodal_likelihood or problem.size > MOST_GRID_PARAMETERS:
        return ()
    grid = _new_grid(problem)
    reason = posterior.stale_saved_fit(bool(grid and against_grid(problem, points, grid)[0]))
    return (reason,) if reason else ()
