"""Plain text and JSON for the command's output."""

import json
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

JSON_FORMAT = 1


def printable(text: str) -> str:
    """Users' text, with nothing in it that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _wrapped(lead: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        100,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def facts(items: Mapping[str, str]) -> str:
    width = max(map(len, items)) + 3
    return "\n".join(_wrapped(f"{name}:".ljust(width), text) for name, text in items.items())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Aligned columns. A last column headed "reason" becomes numbered notes underneath."""
    lines, notes = [[printable(cell) for cell in row] for row in rows], []
    if header[-1] == "reason":
        notes = list(dict.fromkeys(line[-1] for line in lines if line[-1]))
        header = [*header[:-1], ""]
        for line in lines:
            line[-1] = line[-1] and f"[{notes.index(line[-1]) + 1}]"
    widths = [max(map(len, column)) for column in zip(header, *lines, strict=True)]
    rule = ["-" * width * bool(name) for name, width in zip(header, widths, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in (header, rule, *lines)]
    return "\n".join(text + [_wrapped(f"[{k}] ", note) for k, note in enumerate(notes, 1)])


def as_json(content: dict[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""

    def plain(value: Any) -> Any:
        if hasattr(value, "to_dict"):
            return plain(value.to_dict("records"))
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain({"format": JSON_FORMAT, **content}), indent=2, allow_nan=False)
