"""What each command does."""

import logging
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import astuple
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from bayescens.cli import text as _text
from bayescens.cli.job import Job, assignments, job_of, model_from, names
from bayescens.common.arguments import choose, probability, seed_number, whole
from bayescens.common.digits import sentences
from bayescens.common.files import descriptor, write_text
from bayescens.common.outputs import Folder, check_output, deliver
from bayescens.common.tables import Table, as_text
from bayescens.data.pooling import doubts, pooled
from bayescens.errors import InputError
from bayescens.families import get, names as family_names
from bayescens.families.catalogue import CATALOGUE
from bayescens.fitting import comparing, fit as fitting
from bayescens.fitting.side_by_side import side_by_side
from bayescens.inference.methods import BAYESIAN
from bayescens.inference.solution import INTERVAL_KINDS, Solution, WeightedSolution
from bayescens.inference.tables import (
    estimates_table,
    intervals_table,
    readable_comparison,
    readable_intervals,
)
from bayescens.io.model_file import ModelFile
from bayescens.io.writing import as_json, data_csv, fit_record
from bayescens.models.likelihood import family_for
from bayescens.plans import Plan


def _frame(frame: pd.DataFrame) -> str:
    shown = as_text(frame)
    header = [name.replace("_error", " error") for name in shown]  # so that it can wrap
    return _text.table(header, shown.to_numpy().tolist())


def _head(result: Solution) -> str:
    problems = result.diagnostics.problems if isinstance(result, WeightedSolution) else ()
    return _text.facts(result.facts() | ({"WARNING": ". ".join(problems)} if problems else {}))


def _tell(text: str) -> None:
    print(_text.printable(text), file=sys.stderr)


def _conclude(text: str) -> None:
    print(_text.paragraph(text), file=sys.stderr)


def _print(json: bool, record: dict[str, Any], *blocks: str) -> None:
    print(as_json(record) if json else "\n\n".join(blocks))


def _check_outputs(args: Namespace, job: Job) -> None:
    """Refuse a path that would lose something, before any sampling is done."""
    targets = [check_output(path, job.inputs) for path in (args.report, args.save) if path]
    if len(set(targets)) < len(targets):
        raise InputError("--report and --save name the same file; give each its own")
    if args.report:
        from bayescens.report.html import check_path

        check_path(args.report)


def _chances(result: Any, requirements: list[str]) -> pd.DataFrame:
    columns = ["requirement", "probability", "probability_error", "status", "reason", "note"]
    return Table(
        [(text, *astuple(result.probability(text))) for text in requirements], columns=columns
    )


def fit(args: Namespace) -> None:
    kind, job = choose("kind of interval", args.kind, INTERVAL_KINDS), job_of(args)
    _check_outputs(args, job)
    prob = probability("prob", job.settings.get("prob", 0.95))
    method = choose("method", job.settings.get("method", "nuts"), BAYESIAN)
    requirements, title = job.requirements, job.settings.get("title")
    if method.kind != "exact" and args.save:
        raise InputError(f"{method.name} has no draws to save; leave out --save")
    if method.kind != "exact" and requirements:
        raise InputError(f"{method.name} gives no probabilities; use NUTS or quadrature")
    result = job.saved or fitting.fit(
        job.data, job.family, job.priors, method=method.name, **job.sampling
    )
    writes: dict[str, Any] = {args.save: result.save} if args.save else {}  # type: ignore[attr-defined]
    if args.report:
        writes[args.report] = lambda path: result.report(
            path, job.targets, job.losses, prob, kind, title=title, requirements=requirements
        )
    try:
        estimates = estimates_table(result, job.targets, job.losses)
        intervals = intervals_table(result, job.targets, prob, kind)
        chances = _chances(result, requirements)
        tables = {"estimates": estimates, "intervals": intervals, "requirements": chances}
        shown = [estimates, readable_intervals(intervals), *([chances] if requirements else [])]
        _print(args.json, fit_record(result) | tables, _head(result), *map(_frame, shown))
    finally:  # a closed pipe must not cost the files
        deliver(writes, _tell)


def compare(args: Namespace) -> None:
    job = job_of(args)
    if args.families:
        _compare_families(args, job)
        return
    methods = job.settings.get("methods", ("mle", "lindley", "nuts"))
    reference, fits = comparing.fit_each(job.data, job.family, job.priors, methods, **job.sampling)
    table = side_by_side(reference, fits, job.targets, job.losses)
    legend = _text.paragraph(
        f"gap: the distance from {reference.method} in posterior standard deviations. "
        "(noise): numerical error explains it."
    )
    shown = _head(reference), _frame(readable_comparison(table, list(fits))), legend
    _print(args.json, fit_record(reference) | {"comparison": table}, *shown)


def _compare_families(args: Namespace, job: Job) -> None:
    if args.family or args.cdf or args.formula or args.prior or args.target or args.loss:
        raise InputError(
            "--families takes no --family, --formula, --prior, --target or --loss; write a "
            "model in the list, such as \"Model(weibull, scale='~ celsius')\""
        )
    data, seed, chosen = job.data, job.sampling["seed"], names(args.families) or []
    table = comparing.compare_families(data, chosen, **job.sampling).reset_index()
    head = {"Source": data.source, "Data": str(data), "Seed": str(seed)}
    used = [name for model in chosen for name in family_for(data, model).design.conditions]
    if cautions := [*doubts(data, used), *pooled(data, used)]:
        head["Caution"] = sentences(cautions)
    record = {"data": data.counts, "seed": seed, "families": table}
    _print(args.json, record, _text.facts(head), _frame(table))


def study(args: Namespace) -> None:
    from bayescens.study import layout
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
        from bayescens.cli.paper.writing import write_study

        with folder:
            write_study(result, folder)
        _tell(f"Wrote tables and plots in {args.out}")
    if args.json:
        print(as_json({"estimates": result.estimates, "intervals": result.intervals}))
    elif not args.out:
        print(_text.paragraph(layout.LEGEND))
        for page in result.pages:
            print(f"\n{_text.paragraph(page.title)}\n{_text.table(page.header, page.text_rows())}")


def _executor(args: Namespace) -> AbstractContextManager[Any]:
    if args.workers is not None:
        whole("workers", args.workers)
    return _dask_client(args.scheduler) if args.scheduler else nullcontext()


def run(args: Namespace) -> None:
    from bayescens.cli.paper.analysis import Request, analyse
    from bayescens.cli.paper.writing import SUBFOLDERS, Paper
    from bayescens.study.study import Study

    file = ModelFile.open(args.file)
    seed = seed_number(file.settings.get("seed", 0) if args.seed is None else args.seed)
    file.settings["seed"], overrides = seed, {"replicates": args.replicates, "seed": args.seed}
    requests = [Request.of(name, data, file.settings) for name, data in file.samples().items()]
    wanted = "study" in file.settings and not args.no_study
    design = Study(**file.study(overrides)) if wanted else None
    if not requests and not design:
        raise InputError(f"{args.file} has nothing to run; add [data] or [study]")
    folder, analyses = Folder(args.out, file.inputs, _tell, SUBFOLDERS), []
    if design:
        # Named by its contents, so that an edited study starts afresh and the old work stays.
        checkpoint = check_output(folder.path / f"study-{design.digest}.db", file.inputs)
    with folder, _executor(args) if design else nullcontext() as client:
        paper = Paper(folder, file.settings.get("title"), (design or requests[0].problem).family)
        for request in requests:
            _tell(f"Fitting {request.name if len(requests) > 1 else 'the data'}")
            analyses.append(analysis := analyse(request, seed))
            for text in analysis.left_out:
                _tell(text)
            paper.add_sample(analysis, alone=len(requests) == 1)
            paper.write()  # so that a later failure costs nothing that is done
        if design:
            _tell(f"{'Resuming' if checkpoint.exists() else 'Running'} the study")
            paper.add_study(design.run(args.workers, client, checkpoint))
            paper.write()
    for analysis in analyses[:1]:
        print(_starred(analysis.tables["estimates"][1]))
    _conclude(f"Wrote report.html, paper.tex, results.json, tables and figures in {args.out}")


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
    write_text(args.file, files("bayescens.cli.paper").joinpath("template.toml").read_text("utf-8"))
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
    text = data_csv(Plan.coerce(args.plan).simulate(model_from(args), params, args.seed))
    if args.out:
        write_text(args.out, text)
    else:
        sys.stdout.write(text)
