"""What each command does."""

import logging
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from bayescens.analysis import comparisons
from bayescens.analysis.case import open_case
from bayescens.cli import text as _text
from bayescens.cli.asking import asker
from bayescens.cli.fit import fit as fit
from bayescens.cli.keys import assignments, keys_of, model_keys, names
from bayescens.cli.output import check_outputs, frame, show, tell as _tell
from bayescens.common.arguments import whole
from bayescens.common.files import descriptor, write_text
from bayescens.common.outputs import Folder, check_output
from bayescens.common.tables import as_text, write_workbook
from bayescens.errors import InputError
from bayescens.families import get, names as family_names
from bayescens.families.catalogue import CATALOGUE
from bayescens.io.model_file import ModelFile, model_of
from bayescens.io.writing import as_json, data_csv
from bayescens.models.likelihood import family_for
from bayescens.plans import Plan


def _conclude(text: str) -> None:
    print(_text.paragraph(text), file=sys.stderr)


def compare(args: Namespace) -> None:
    keys = keys_of(args)
    if args.families and keys.keys() & {"family", "model", "priors", "targets", "losses"}:
        raise InputError(
            "--families takes no --family, --formula, --prior, --target or --loss; write a "
            "model in the list, such as \"Model(weibull, scale='~ celsius')\""
        )
    case = open_case(args.file, keys, asker, names(args.families) or ())
    check_outputs(args, case.inputs)
    if args.families:
        result = comparisons.of_families(case, names(args.families) or [])
        blocks = _text.paragraph(result.text), frame(result.narrow), _text.facts(result.facts)
    else:
        result = comparisons.of_methods(case)
        blocks = _text.facts(result.facts), frame(result.narrow), _text.paragraph(result.text)
    tables = {result.name: result.table}
    printed = as_json({**result.record, **tables}) if args.json else "\n\n".join(blocks)
    show(lambda: printed, [(args.xlsx, partial(write_workbook, tables=tables))])


def study(args: Namespace) -> None:
    from bayescens.study.study import Study

    overrides = {"replicates": args.replicates, "seed": args.seed, "methods": names(args.methods)}
    file = ModelFile.open(args.file)
    design = Study(**file.study(overrides))
    folder = args.out and Folder(args.out, [*file.inputs, *filter(None, [args.checkpoint])], _tell)
    if args.checkpoint:
        check_output(args.checkpoint, file.inputs)
    with _executor(args) as client:
        result = design.run(args.workers, client, args.checkpoint)
    if folder:
        from bayescens.paper.writing import write_study

        with folder:
            write_study(result, folder)
        _tell(f"Wrote tables and plots in {args.out}")
    if args.json:
        print(as_json({"estimates": result.estimates, "intervals": result.intervals}))
    elif not args.out:
        print("\n\n".join(map(_text.printed, result.layout.tables())))


def _executor(args: Namespace) -> AbstractContextManager[Any]:
    if args.workers is not None:
        whole("workers", args.workers)
    return _dask_client(args.scheduler) if args.scheduler else nullcontext()


def run(args: Namespace) -> None:
    from bayescens.paper.write import write_from

    file = ModelFile.open(args.file)
    file = replace(file, ask=asker(lambda data: family_for(data, file.family).design.conditions))
    estimates = write_from(
        file,
        args.out,
        seed=args.seed,
        replicates=args.replicates,
        study=not args.no_study,
        workers=args.workers,
        executor=lambda: _executor(args),
        tell=_tell,
        warn=_tell,
    )
    for table in estimates[:1]:
        print(_starred(table))
    _conclude(
        f"Wrote paper.tex, tables.docx, report.html, results.json and their parts in {args.out}"
    )


def _starred(table: pd.DataFrame) -> str:
    """Estimates by method, with a star on each that its row's note is about."""
    shown = as_text(table)
    for name in table:
        if f"{name}_status" in table:
            shown.loc[table[f"{name}_status"] == "unreliable", name] += "*"
    kept = [name for name in table if not name.endswith(("_status", "_error", " s.e."))]
    return _text.table(kept, shown[kept].to_numpy().tolist())


def init(args: Namespace) -> None:
    if Path(args.file).exists() and descriptor(args.file) is None:
        raise InputError(f"{args.file} is there already; give another name")
    write_text(args.file, files("bayescens.paper").joinpath("template.toml").read_text("utf-8"))
    _conclude(f"Wrote {args.file}. Edit it, then: bayescens run {args.file} --out results")


def families(args: Namespace) -> None:
    typed = {name: cdf for name, (cdf, _) in CATALOGUE.items()}  # which need not be built
    rows = [(name, typed.get(name) or get(name).equation[1]) for name in family_names()]
    print(_text.table(["family", "F(x)"], rows))


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    # Dask logs a lost connection at length, and the study says it once.
    # It gives some of the child loggers levels of their own, so a parent's would not do.
    for name in ("asyncio", *logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler at {address} ({error}); start one with `dask scheduler`"
        ) from None


def simulate(args: Namespace) -> None:
    if args.out:
        check_output(args.out)
    params = {}
    for name, text in assignments("--param", args.param).items():
        try:
            params[name] = float(text)
        except ValueError:
            raise InputError(f"--param {name} must be a number, not {text!r}") from None
    if "family" not in (keys := model_keys(args)):
        raise InputError("choose a family with --family, or type one with --cdf")
    model = model_of(keys["family"], keys.get("model", {}))
    text = data_csv(Plan.coerce(args.plan).simulate(model, params, args.seed))
    if args.out:
        write_text(args.out, text)
    else:
        sys.stdout.write(text)
