"""Comparing an output that the manual shows with what its example prints.

Words, punctuation and whole numbers must be the same, whitespace aside. A decimal may differ by one
in its last place. A line of ``...`` stands for any output.

The exceptions are the figures that depend on a sampler's draws, which differ between stacks and
machines. A comment just above the ``text`` block lists them, as in
``<!-- noise: 0.978, 2335 ± 12 -->``. A figure alone has its Monte Carlo error printed as the next
number. Otherwise ``±`` gives that error: the figure's standard deviation over 30 sampler seeds.
Two runs may differ by `SIGMAS` standard errors of their difference, and by their rounding.
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

SIGMAS = 4  # each noisy figure then fails by chance once in 16,000 runs
ERROR_RATIO = 3  # a printed error is itself an estimate, good to about a fifth
ROUNDOFF = 1e-10  # for a float that is printed in full

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
TOKEN = re.compile(rf"{NUMBER.pattern}|\w+|-{{2,}}|\S")
ELLIPSIS = re.compile(r"^ *\.\.\. *$", re.MULTILINE)


@dataclass
class Token:
    text: str
    line: str
    error: float | None = None  # of a noisy figure
    is_error: bool = False  # of the figure before it


def tokens(text):
    """A table's rules are all alike, since their lengths follow the digits. 3,100 is 3100."""
    return [
        Token(re.sub("--+", "--", found), line.strip())
        for line in text.splitlines()
        for found in TOKEN.findall(re.sub(r"(?<=\d),(?=\d{3}\b)", "", line))
    ]


def mark_noise(shown, noise):
    numbers = [token for token in shown if NUMBER.fullmatch(token.text)]
    for entry in filter(str.strip, noise.split(",")):
        figure, _, error = map(str.strip, entry.partition("±"))
        places = [k for k, token in enumerate(numbers) if token.text == figure]
        assert places, f"the noise comment lists {figure}, which the block does not show"
        for k in places:
            numbers[k].error = float(error or numbers[k + 1].text)
            if not error:
                numbers[k + 1].is_error = True


def last_place(number):
    return 10.0 ** Decimal(number).as_tuple().exponent


def agree(shown, printed):
    if not (NUMBER.fullmatch(shown.text) and NUMBER.fullmatch(printed.text)):
        return shown.text == printed.text
    a, b = float(shown.text), float(printed.text)
    places = last_place(shown.text), last_place(printed.text)
    if shown.is_error:
        return a / ERROR_RATIO <= b <= a * ERROR_RATIO
    if shown.error is not None:
        return abs(a - b) <= SIGMAS * math.sqrt(2) * shown.error + sum(places) / 2
    if min(places) == 1:  # a count
        return a == b
    return abs(a - b) <= min(places) + ROUNDOFF * abs(a)


def difference(part, printed, start):
    """The first way in which ``printed`` differs from ``part``, from ``start`` on; or None."""
    for k, token in enumerate(part, start):
        if k >= len(printed):
            return f"not printed: {token.line}"
        if not agree(token, printed[k]):
            return f"{token.text} is shown, but {printed[k].text} is printed, in: {token.line}"
    return None


def compare(shown, printed, noise=""):
    """Raise an AssertionError unless the text ``shown`` is a true copy of the text ``printed``."""
    first, *rest = parts = [tokens(part) for part in ELLIPSIS.split(shown)]
    mark_noise([token for part in parts for token in part], noise)
    actual, context = tokens(printed), f"\n\nThe example prints:\n{printed}"

    problem = difference(first, actual, 0)
    assert not problem, problem + context
    done = len(first)
    for part in rest:
        last = len(actual) - len(part)
        starts = range(max(done, last) if part is rest[-1] else done, last + 1)
        start = next((k for k in starts if not difference(part, actual, k)), None)
        assert start is not None, f"not printed: the lines from {part[0].line}{context}"
        done = start + len(part)
    assert done == len(actual), f"not shown: {actual[done].line}{context}"
