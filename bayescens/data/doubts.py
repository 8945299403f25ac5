"""Doubts about how a file was read."""

from collections.abc import Iterable


class Doubt(str):
    """Its first line says what is in doubt, and any others how to settle it.

    A model that uses all of ``covariates`` shows that they have no other role, which settles it.
    """

    covariates: tuple[str, ...]

    def __new__(cls, text: str, covariates: Iterable[str] = ()) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.covariates = tuple(covariates)
        return doubt
