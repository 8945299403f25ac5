"""The command's options, as the keys of a model file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from bayescens.analysis.case import OF_THE_DATA
from bayescens.common.specs import split_outside_brackets
from bayescens.engine.formula.parser import parse
from bayescens.errors import InputError
from bayescens.settings import SAMPLING

_OF_EACH_DECISION = {  # the options that go with its own
    "forecast": ("periods", "cost", "fleet", "calendar_warranty", "added", "renew"),
    "replacement": ("discount",),
    "predict": ("age",),
}


def keys_of(args: Namespace) -> dict[str, Any]:
    """The keys for each option that was given to ``fit`` or ``compare``."""
    tables = {
        "priors": assignments("--prior", args.prior),
        "at": _values("--at", args.at),
        "targets": args.target,
        "losses": args.loss,
        "requirements": getattr(args, "require", None),
        "methods": names(getattr(args, "methods", None)),
    }
    keys = _given(
        args, "by", "likelihood", "method", "seed", *SAMPLING, "prob", "kind", *OF_THE_DATA
    )
    keys |= {key: value for key, value in tables.items() if value}
    keys |= {key: _number_or_text(keys[key]) for key in keys.keys() & {"usage", "until"}}
    return keys | model_keys(args) | _decisions(args)


def model_keys(args: Namespace) -> dict[str, Any]:
    """The keys "family" and "model", as far as the options give them."""
    ranges = {k: _ends("--range", v) for k, v in assignments("--range", args.range).items()}
    keys, formulas = _given(args, "family"), _values("--formula", args.formula)
    if args.cdf:
        # Beside formulas, a range is the typed family's only if the CDF has that parameter.
        in_cdf = parse(args.cdf).find("name") if formulas else list(ranges)
        own = {name: ranges.pop(name) for name in list(ranges) if name in in_cdf}
        keys["family"] = {
            "name": args.family or "typed family",
            "cdf": args.cdf,
            "params": own or None,
            "support": _ends("--support", args.support or "0,inf"),
        }
    elif args.support or (ranges and not formulas):
        raise InputError("--support goes with --cdf, and --range with --cdf or --formula")
    if ranges:
        formulas["params"] = ranges
    return keys | {"model": formulas} if formulas else keys


def _decisions(args: Namespace) -> dict[str, Any]:
    tables = {name: _given(args, *options) for name, options in _OF_EACH_DECISION.items()}
    if "age" in tables["predict"] and "fleet" in tables["forecast"]:
        tables["forecast"]["age"] = args.age
        if not args.predict:  # with no table of its own, the prediction has no use for it
            del tables["predict"]["age"]
    if numbers := [_number_or_text(text) for text in names(getattr(args, "added", None)) or ()]:
        tables["forecast"]["added"] = numbers if numbers[1:] else numbers[0]
    for name, table in tables.items():
        in_a_model_file = Path(args.file).suffix.lower() == ".toml"
        if table and getattr(args, name) is None and not in_a_model_file:
            raise InputError(f"--{next(iter(table)).replace('_', '-')} goes with --{name}")
    own = _given(args, *tables)
    if "forecast" in own:
        tables["forecast"]["every"] = args.forecast
    if "replacement" in own:
        if len(costs := names(args.replacement) or []) != 2:
            raise InputError(
                "--replacement takes two costs, such as 1,8: before failure, and after"
            )
        planned, failure = map(_number_or_text, costs)
        tables["replacement"] |= {"planned": planned, "failure": failure}
    if "predict" in own:
        tables["predict"]["file"] = args.predict
    return {name: table for name, table in tables.items() if table}


def names(text: str | None) -> list[str] | None:
    return None if text is None else split_outside_brackets(text, ",")


def assignments(flag: str, items: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items or ():
        name = split_outside_brackets(item, "=")[0]  # which may be that of bs(x,df=4)[1]
        value = item.strip().removeprefix(name).strip()
        if not value.startswith("=") or name in pairs:
            raise InputError(f"{flag} takes NAME=VALUE, once for each parameter, not {item!r}")
        pairs[name] = value[1:].strip()
    return pairs


def _given(args: Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(args, key, None)) is not None}


def _values(flag: str, items: list[str] | None) -> dict[str, Any]:
    return {name: _number_or_text(text) for name, text in assignments(flag, items).items()}


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _ends(flag: str, text: str) -> list[float | str]:
    if len(parts := names(text.strip("()[] ")) or []) != 2:
        raise InputError(f"{flag} takes two ends, such as 0,1 or -inf,inf, not {text!r}")
    return list(map(_number_or_text, parts))
