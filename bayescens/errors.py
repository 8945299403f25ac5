"""The errors and warnings that bayescens raises."""


class InputError(ValueError):
    """Data, a specification or a file that cannot be used. The message names cause and cure.

    Examples
    --------
    >>> bc.fit(bc.LifeData([3, -1]), "weibull")
    Traceback (most recent call last):
    bayescens.errors.InputError: row 2 has the time -1, outside the support of weibull...
    """


class ImproperPosteriorError(InputError):
    """The posterior has no finite integral. The message names the prior that must be proper.

    Examples
    --------
    >>> bc.fit(bc.read("5+, 8+"), "weibull")
    Traceback (most recent call last):
    bayescens.errors.ImproperPosteriorError: the posterior is improper: no unit failed, ...
    """


class DiagnosticWarning(UserWarning):
    """A fit failed one of its checks, so its results are marked ``unreliable``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=bc.DiagnosticWarning):
    ...     bc.fit(bc.read("1, 2, 3, 4+"), "exponential", draws=50, seed=1)
    Traceback (most recent call last):
    bayescens.errors.DiagnosticWarning: the results of this fit are unreliable: ...
    """


class StudyError(RuntimeError):
    """A study lost its workers, or met one of another version. The message says how to resume.

    Examples
    --------
    >>> plan, truth = bc.Complete(10), {"rate": 1}
    >>> study = bc.Study("exponential", truth, plan, methods=["mle"], replicates=100, seed=1)
    >>> try:
    ...     result = study.run(workers=1, checkpoint="study.db")
    ... except bc.StudyError:
    ...     result = study.run(workers=1, checkpoint="study.db")  # keeps the finished chunks
    """


class DataWarning(UserWarning):
    """A file could be read in another way, or a fit pools data that may not belong together.

    Examples
    --------
    >>> import warnings
    >>> data = bc.LifeData([1, 2, 3, 70, 80, 90], covariates={"lot": list("AAABBB")})
    >>> with warnings.catch_warnings(action="error", category=bc.DataWarning):
    ...     bc.mle(data, "weibull")
    Traceback (most recent call last):
    bayescens.errors.DataWarning: this fit pools 2 values of 'lot'; model it...
    """
