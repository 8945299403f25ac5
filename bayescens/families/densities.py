"""From a typed density to the text of its distribution function."""

import json
import subprocess
import sys
import threading
from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from functools import lru_cache

import numpy as np
from scipy import special

from bayescens.engine.formula.parser import parse
from bayescens.engine.formula.tapes import tape_of
from bayescens.engine.tails.functions import inside
from bayescens.engine.tape import Tape
from bayescens.errors import InputError

SECONDS = 20  # that SymPy is given
_NODES, _WEIGHTS = special.roots_sh_legendre(40)

Ranges = tuple[tuple[str, tuple[float, float]], ...]


@lru_cache(maxsize=32)
def cdf_of(pdf: str, variable: str, ranges: Ranges, support: tuple[float | str, ...]) -> str:
    """The first of SymPy's integrals that rises as the density says it should."""
    inputs = (variable, *dict(ranges))
    density = tape_of(parse(pdf), inputs)
    with closing(_integrals(pdf, variable, dict(ranges), support[0])) as integrals:
        for text in integrals:
            with suppress(InputError):  # it has a function that the language has not
                if _agree(density, tape_of(parse(text), inputs), dict(ranges), support):
                    return text
    raise InputError(
        f"SymPy found no integral of the density {pdf!r} in closed form; give the distribution "
        "function as cdf, in place of pdf"
    )


def _integrals(
    pdf: str, variable: str, ranges: Mapping[str, tuple[float, float]], start: float | str
) -> Generator[str, None, None]:
    task = json.dumps([pdf, variable, {name: low for name, (low, _) in ranges.items()}, start])
    # With -P, no module is imported from the working folder.
    command = [sys.executable, "-P", "-m", "bayescens.engine.formula.integration", task]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        (timer := threading.Timer(SECONDS, process.kill)).start()
        try:
            yield from map(json.loads, process.stdout)
        finally:
            timer.cancel()
            process.kill()


def _agree(
    density: Tape,
    cdf: Tape,
    ranges: Mapping[str, tuple[float, float]],
    support: tuple[float | str, ...],
) -> bool:
    """Whether the rise over a stretch of the support is the density's integral, at trial values."""
    rng = np.random.default_rng(1)
    theta = {name: inside(*ends, rng.normal(0.2, 0.4, (8, 1))) for name, ends in ranges.items()}
    low, high = (theta[end] if isinstance(end, str) else np.full((8, 1), end) for end in support)
    low = np.maximum(low, np.minimum(high, 1.5) - 3.0)  # a stretch near 0, on the whole line
    span = np.minimum(high - low, 3.0)
    start, width = low + 0.2 * span, 0.5 * span
    with np.errstate(all="ignore"):
        area = (density(start + width * _NODES, *theta.values())[0] * width) @ _WEIGHTS
        rise = np.subtract(*(cdf(x, *theta.values())[0] for x in (start + width, start)))
    return bool(np.isclose(rise[:, 0], area, rtol=1e-6, atol=1e-12)[span[:, 0] > 0].all())
