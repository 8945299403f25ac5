"""A problem's data by every door."""

import json

import numpy as np
import pandas as pd

import bayescens as bc
from bayescens.io.model_file import ModelFile


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value).replace("Infinity", "inf").replace("null", '""')


def model_file(problem, path, data=None, **more):
    """With the rows typed in, unless ``data`` gives other keys."""
    rows, law = problem.data, problem.law
    if data is None:
        data = {
            k: getattr(rows, k).tolist() for k in ("lower", "upper", "count", "entry", "cutoff")
        }
        data["covariates"] = {name: values.tolist() for name, values in rows.columns.items()}
        data |= {} if rows.id is None else {"id": rows.id.tolist()}
        data |= {} if rows.mode is None else {"mode": rows.mode.tolist()}
    settings = {
        "family": {"cdf": law.family} if law.family.startswith("1") else law.family,
        "model": {}
        if problem.structure.text == "family"
        else {"structure": problem.structure.text},
        "priors": problem.priors[0],
        "data": data | ({"plan": repr(rows.plan)} if rows.plan else {}),
    }
    path.write_text("\n".join(f"{k} = {toml(v)}" for k, v in (settings | more).items()))
    return path


def by_every_door(problem, folder):
    data = problem.data
    frame = data.to_frame().sample(frac=1, random_state=0)
    columns = {k: frame[k] for k in ("count", "entry", "cutoff", "mode", "id") if k in frame}
    covariates = frame[list(data.columns)]
    yield (
        "LifeData",
        bc.LifeData.from_intervals(
            frame["lower"], frame["upper"], **columns, covariates=covariates
        ),
    )
    sheet = frame.replace([np.inf, -np.inf], [None, None])
    sheet.to_csv(folder / "data.csv", index=False)
    yield "CSV", bc.read(folder / "data.csv", plan=data.plan)
    # With no plan, the records of each level of a column cannot be told from a unit's repairs.
    stated = {"covariates": list(data.columns)} if "records" in problem.features.censoring else {}
    yield "DataFrame", bc.read(frame, **stated)
    with pd.ExcelWriter(folder / "data.xlsx") as book:  # as text, since a workbook keeps 16 digits
        sheet.map(
            lambda cell: repr(cell) if isinstance(cell, float) else cell, na_action="ignore"
        ).to_excel(book, index=False)
    yield "xlsx", bc.read(folder / "data.xlsx", **stated)
    for name, table in ("typed", None), ("named", {"file": "data.csv"}):
        path = model_file(problem, folder / "model.toml", table)
        yield f"{name} in a model file", ModelFile.open(path).data({})
