"""Text that holds mathematics, for LaTeX, Word, Matplotlib and a terminal.

It is an ordinary string in which LaTeX stands between two marks. The marks are lone surrogates,
which no decoded file can hold, so a user's text is never taken for LaTeX.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

_OPEN, _CLOSE = "\ud800", "\ud801"

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
_SIGN_NAMES = "approx propto infty leq geq to times pm dagger ddagger sim cdot mid"
SIGNS = dict(zip(_SIGN_NAMES.split(), "≈∝∞≤≥→×±†‡∼·|", strict=True))
_SILENT = ("left", "right", "!")
_SPACED = "=<>≤≥∼|"
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TOKEN = re.compile(rf"{_CLOSE}[^{_OPEN}]*{_OPEN}|\\[a-zA-Z]+|\\.|\S", re.DOTALL)
_SCRIPTS = {
    1: dict(zip("0123456789−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", strict=True)),
    -1: dict(zip("0123456789i", "₀₁₂₃₄₅₆₇₈₉ᵢ", strict=True)),
}


def raw(latex: str) -> str:
    return f"{_OPEN}{latex}{_CLOSE}"


def math(latex: str) -> str:
    return raw(f"${latex}$")


def word(text: object) -> str:
    """Anyone's text, to stand within mathematics."""
    return rf"\textrm{{{_CLOSE}{text}{_OPEN}}}"


def pieces(text: str) -> Iterator[tuple[bool, str]]:
    """Each part, and whether it is LaTeX."""
    return ((k % 2 == 1, part) for k, part in enumerate(re.split(f"[{_OPEN}{_CLOSE}]", text)))


def prose_list(items: Iterable[str], word: str = "and") -> str:
    *most, last = items
    return f"{', '.join(most)} {word} {last}" if most else last


class Run(NamedTuple):
    text: str
    script: int = 0  # 1 if raised, and -1 if lowered
    italic: bool = False


def runs(text: str) -> list[Run]:
    """The text in one line, for the small part of LaTeX that labels and cells use."""
    found = []
    for k, part in enumerate(re.split(rf"{_OPEN}\$(.*?)\${_CLOSE}", text, flags=re.DOTALL)):
        found += _group(iter(_TOKEN.findall(part)), 0, True) if k % 2 else [Run(part)]
    alike = groupby((run for run in found if run.text), lambda run: run[1:])
    return [Run("".join(run.text for run in own), *style) for style, own in alike]


def _group(tokens: Iterator[str], script: int, italic: bool) -> list[Run]:
    found = []
    while (token := next(tokens, "}")) != "}":
        found += _item(token, tokens, script, italic)
    return found


def _item(token: str, tokens: Iterator[str], script: int, italic: bool) -> list[Run]:
    def argument(script: int = script, italic: bool = italic) -> list[Run]:
        return _item(next(tokens), tokens, script, italic)

    name = token.removeprefix("\\")
    if token == "{":
        return _group(tokens, script, italic)
    if token in ("^", "_"):
        return argument(script or (1 if token == "^" else -1))
    if name in ("textrm", "mathrm"):
        return argument(italic=False)
    if name == "frac":
        before, between, after = (Run(sign, script) for sign in ("(", ")/(", ")"))
        return [before, *argument(), between, *argument(), after]
    if name == "sqrt":
        return [Run("√(", script), *argument(), Run(")", script)]
    if name == "hat":
        return [*argument(), Run("\u0302", script, italic)]
    if token[0] == _CLOSE:
        return [Run(token[1:-1], script)]
    if token[0] == "\\":
        shown = "" if name in _SILENT else " " if name in ", " else (GREEK | SIGNS).get(name, name)
    else:
        shown = {"-": "−", ",": "," if script else ", "}.get(token, token)
    shown = f" {shown} " if shown and shown in _SPACED and not script else shown
    return [Run(shown, script, italic and len(shown) == 1 and shown.isalpha())]


def plain(text: str) -> str:
    parts = []
    for script, own in groupby(runs(text), lambda run: run.script):
        part = "".join(run.text for run in own)
        if script and set(part) <= _SCRIPTS[script].keys():
            part = "".join(map(_SCRIPTS[script].__getitem__, part))
        elif script:
            part = "^_"[script < 0] + (part if re.fullmatch(r"[\w.]+", part) else f"({part})")
        parts.append(part)
    return "".join(parts)


def mathtext(text: str) -> str:
    """For Matplotlib."""
    parts = []
    for script, own in groupby(runs(text), lambda run: run.script):
        if not script:
            parts += [f"${r.text}$" if r.italic else r.text.replace("$", r"\$") for r in own]
            continue
        safe = ((re.sub(r"[\\{}$^_%#&~'\"`\s]", r"\\ ", run.text), run.italic) for run in own)
        inner = "".join(part if italic else rf"\mathrm{{{part}}}" for part, italic in safe)
        parts.append(f"${'^_'[script < 0]}{{{inner}}}$")
    return re.sub(r"(?<!\\)\$\$", "", "".join(parts))


def spelt_out_controls(text: str) -> str:
    """With an escape for each character that XML forbids and no font has."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
