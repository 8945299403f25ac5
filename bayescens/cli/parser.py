"""The command's arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from typing import Any, NoReturn

from bayescens._version import __version__

_CLASSICAL = "mle, mps, lse, wlse, cvm, ad"
_METHODS = "nuts, quadrature, importance, metropolis, pymc, lindley, tierney-kadane, e-bayes"
_PLAN = """as in Python: 'TypeII(20, 8)', 'Progressive("0*4, 15")'; also TypeI, HybridI,
Adaptive, FirstFailure, Unified, Records and the others of the manual"""
_REPEATED = {
    ("--prior", "NAME=PRIOR"): """'shape=Gamma(2, 1)'; also Weibull, Exponential, LogNormal,
        Normal, Uniform, Between(low, high), or a number to fix it""",
    ("--loss", "LOSS"): """'Linex(0.75)'; also SquaredError, GeneralEntropy(q), Precautionary,
        AlBayatti(c), AbsoluteError""",
    ("--target", "TARGET"): """a parameter, or 'Reliability(500)'; also F(t), Hazard(t), B10,
        Quantile(p), MeanLife, Future(k, of), Failures(within), Residual(target, age),
        At(target, ...), or a formula of them""",
}
_EXAMPLES = """examples:
  bayescens fit test.xlsx
  bayescens fit field.csv --forecast 30 --periods 12 --replacement 1,8
  bayescens fit fleet.xlsx --by part --xlsx ranking.xlsx
  bayescens fit test.xlsx --family weibull --report out.html
  bayescens fit test.csv --cdf '1 - (1 + x^c)^-k' --target 'Reliability(500)'
  bayescens fit alt.csv --family lognormal --formula 'mu=~ arrhenius(celsius)'
  bayescens compare test.csv --families weibull,lognormal,gamma
  bayescens init paper.toml && bayescens run paper.toml --out results
  bayescens simulate --family exponential --param rate=2 --plan 'TypeII(30, 20)'
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a longer option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayescens: {message}; see {self.prog} --help\n")


def parser() -> argparse.ArgumentParser:
    main = _Parser(
        prog="bayescens",
        description="Exact Bayesian inference for censored life tests.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    main.add_argument("--version", action="version", version=f"bayescens {__version__}")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> Any:
        return commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")

    fit = command("fit", "fit a model, and print estimates and intervals")
    _model_options(fit, ", or a saved fit (.nc)")
    fit.add_argument("--by", metavar="COLUMN", help="analyse each level apart, and rank them")
    fit.add_argument("--method", help=f"{_METHODS}, {_CLASSICAL} (default: nuts)")
    fit.add_argument("--prob", type=float, help="the level of intervals (default: 0.95)")
    kinds = """hpd (the default for a target) or equal-tailed; for mle, profile (the default),
        wald, log, bootstrap-p or bootstrap-t; or lower or upper for a bound"""
    fit.add_argument("--kind", help=kinds)
    claim = "print the probability of a claim such as 'R(1000) >= 0.99'"
    _repeated(fit, "--require", "CLAIM", claim)
    _decision_options(fit.add_argument_group("decisions"))
    fit.add_argument("--report", metavar="OUT.html", help="also write a self-contained report")
    fit.add_argument("--save", metavar="OUT.nc", help="also save the fit as netCDF")

    compare = command("compare", "set approximations beside the exact posterior, or rank families")
    _model_options(compare, "")
    which = compare.add_mutually_exclusive_group()
    which.add_argument(
        "--methods",
        metavar="A,B",
        help=f"from {_CLASSICAL}, {_METHODS} (default: mle,lindley,nuts)",
    )
    which.add_argument("--families", metavar="A,B", help="rank these by LOO, under default priors")

    run = command("run", "do all that a model file describes, and write a report and a paper")
    run.add_argument("file", metavar="FILE", help="a TOML model file")
    run.add_argument(
        "--out", metavar="FOLDER", required=True, help="a stopped study resumes from here"
    )
    _study_options(run)
    run.add_argument("--no-study", action="store_true", help="fit the data alone")

    init = command("init", "write a commented model file to start from")
    init.add_argument(
        "file", metavar="FILE", nargs="?", default="model.toml", help="default: model.toml"
    )
    command("families", "list the families that have names")

    study = command("study", "run the simulation study of a model file")
    study.add_argument("file", metavar="FILE", help="a TOML model file with a [study] table")
    _study_options(study)
    study.add_argument("--methods", metavar="A,B", help="in place of the file's methods")
    study.add_argument(
        "--checkpoint", metavar="PATH", help="record progress here, and resume from it"
    )
    study.add_argument("--out", metavar="FOLDER", help="write CSV, Markdown, LaTeX and plots here")
    study.add_argument("--json", action="store_true", help="print JSON, for programs")

    simulate = command("simulate", "write a censored sample that fit can read")
    _family_options(simulate)
    _repeated(simulate, "--param", "NAME=VALUE", "one for each parameter", required=True)
    simulate.add_argument("--plan", required=True, help=_PLAN)
    simulate.add_argument("--seed", type=int, help="the same seed gives the same sample")
    simulate.add_argument("--out", metavar="OUT.csv", help="default: standard output")
    return main


def _repeated(group: Any, flag: str, metavar: str, text: str, **more: Any) -> None:
    text += "; may be repeated"
    group.add_argument(flag, action="append", metavar=metavar, help=text, **more)


def _decision_options(group: Any) -> None:
    for flag, metavar, kind, text in (
        (
            "--forecast",
            "EVERY",
            float,
            "forecast the running units' failures, in periods this long",
        ),
        ("--periods", "N", int, "how many periods (default: 1)"),
        ("--cost", "COST", float, "that of one failure in the forecast"),
        ("--fleet", "TABLE", str, "forecast these units, in place of the data's own"),
        ("--added", "N[,N...]", str, "new units at the start of every period, or of each"),
        ("--calendar-warranty", "TIME", float, "with --usage, the calendar age at which it ends"),
        ("--replacement", "PLANNED,FAILURE", str, "find when to replace, from these two costs"),
        ("--discount", "RATE", float, "for each unit of time, in that choice"),
        (
            "--age",
            "COLUMN",
            str,
            "the column of present ages in the fleet, or the table to predict",
        ),
    ):
        group.add_argument(flag, metavar=metavar, type=kind, help=text)
    renew = "replace each unit that fails in the forecast by a new one"
    group.add_argument("--renew", action=argparse.BooleanOptionalAction, help=renew)
    units = "give the targets for each row of this table; with none, for the running units"
    group.add_argument("--predict", metavar="TABLE", nargs="?", const="", help=units)


def _study_options(command: Any) -> None:
    command.add_argument("--replicates", type=int, help="in place of the file's number")
    command.add_argument("--seed", type=int, help="in place of the file's seed")
    where = command.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _family_options(group: Any) -> None:
    listed = "weibull, lognormal, or another that `bayescens families` lists"
    group.add_argument(
        "--family",
        "--dist",
        "--distribution",
        help=f"{listed}; or a model, such as 'Limited(weibull)'",
    )
    group.add_argument("--cdf", metavar="FORMULA", help="type the family, as a formula in x")
    _repeated(
        group, "--range", "NAME=LOW,HIGH", "of a parameter in --cdf (0,inf) or --formula (any)"
    )
    group.add_argument("--support", metavar="LOW,HIGH", help="of a typed family, if not 0,inf")
    formula = "'scale=~ log(kv) + lot': how a parameter depends on columns"
    _repeated(group, "--formula", "NAME=FORMULA", formula)


def _model_options(command: Any, more: str) -> None:
    files = f"text, a workbook, Parquet, dta, - for standard input, a TOML model file{more}"
    command.add_argument("file", metavar="FILE", help=files)
    model = command.add_argument_group("the model (these override a model file)")
    _family_options(model)
    model.add_argument("--likelihood", help="usual (the default), or spacings for their product")
    model.add_argument("--plan", help=f"the plan that recorded the times, {_PLAN}")
    for (flag, metavar), text in _REPEATED.items():
        _repeated(model, flag, metavar, text)

    _repeated(model, "--at", "NAME=VALUE", "'celsius=10': the use condition, for every target")

    columns = command.add_argument_group("the file (needed only where it is ambiguous)")
    _repeated(columns, "--time", "COLUMN", "the column of times, or each of several")
    for name, text in (
        ("event", "statuses in which 1 or TRUE is a failure"),
        ("censored", "statuses in which 1 or TRUE is censored"),
        ("count", "numbers of units"),
        ("removals", "units withdrawn at each failure"),
        ("lower", "lower ends"),
        ("upper", "upper ends"),
        ("entry", "ages at which units came under observation"),
        ("cutoff", "ages by which units had to fail to be recorded"),
        ("mode", "failure modes"),
        ("failed", "numbers that failed in each row"),
        ("tested", "numbers inspected, or shipped, in each row"),
        ("start", "dates into service"),
        ("end", "dates of failure"),
        ("id", "units, where one has several rows"),
        ("calendar-age", "calendar ages, for the survivors whose usage is not known"),
    ):
        columns.add_argument(f"--{name}", metavar="COLUMN", help=f"the column of {text}")
    for name, metavar, text in (
        ("covariates", "COLUMN", "a column with no other role"),
        ("ignore", "COLUMN", "a column to pass over"),
        ("drop-missing", "COLUMN", "leave out the rows with no value in it"),
        ("failure", "CODE", "a status that means a failure"),
        ("left", "CODE", "a status that means left-censored"),
        ("running", "CODE", "a status of the survivors that are still in service"),
    ):
        _repeated(columns, f"--{name}", metavar, text)
    _repeated(columns, "--skip-lines", "LINE", "a line of the file to leave out", type=int)
    _repeated(columns, "--keep-lines", "LINE", "one to read, though it looks odd", type=int)
    for name, text in (
        ("runout", "with no status column, the units at or beyond it had not failed"),
        ("zero-before", "a failure recorded at 0 happened before it"),
        ("warranty", "no failure past this age is reported, or is counted in a forecast"),
    ):
        columns.add_argument(f"--{name}", metavar="TIME", type=float, help=text)
    for name, text in (
        ("all-failed", "no column is a status, and no unit survived"),
        ("inspected", "the failures in each row were found at its time, not timed"),
        ("one-shot", "each row inspects other units"),
        ("cumulative", "the counts of failures are running totals"),
        ("hidden-rows", "read the rows that a workbook hides"),
        ("dayfirst", "01/02/2024 is in February"),
    ):
        columns.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=text)
    columns.add_argument("--as-of", metavar="DATE", help="when units with no end date were running")
    for name, metavar, text in (
        ("usage", "RATE", "the age gained in a unit of calendar time, or its column"),
        ("since", "DATE", "when a log of repairs began"),
        (
            "until",
            "AGE",
            "when the watching of repaired units ended; or last, for at the last repair",
        ),
    ):
        columns.add_argument(f"--{name}", metavar=metavar, help=text)
    columns.add_argument("--unit", help="of the times, such as hours")
    columns.add_argument("--sheet", help="the sheet of a workbook")
    columns.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,"
    )
    columns.add_argument("--delimiter", metavar="MARK", help="between cells: such as ';' or tab")
    columns.add_argument("--encoding", help="such as cp1251")

    sampling = command.add_argument_group("sampling")
    for name, text in (
        ("seed", "the same seed gives the same draws"),
        ("draws", "draws in each chain (NUTS: 3000)"),
        ("tune", "tuning steps in each chain (NUTS: 300)"),
        ("chains", "default: 4"),
    ):
        sampling.add_argument(f"--{name}", type=int, help=text)
    command.add_argument("--xlsx", metavar="OUT.xlsx", help="also write the tables as a workbook")
    command.add_argument("--json", action="store_true", help="print JSON, for programs")
