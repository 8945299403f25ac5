"""Reading a file as a user would who follows the advice."""

import ast
import io
import re
import warnings

import bayescens as bc


def attempt(text, **options):
    """The data, if any, and what is said against them."""
    try:
        with warnings.catch_warnings(action="ignore", category=bc.DataWarning):
            data = bc.read(io.StringIO(text.replace("|", "\n")), **options)
    except bc.InputError as error:
        return None, str(error)
    return data, "\n".join(data.doubts)


def offers(advice):
    """The failures, the survivors and the options, as text, of each reading."""
    found = re.findall(r"^ +- (\d+) failures?, (\d+) survivors?: (.*)$", advice, re.MULTILINE)
    return [(int(failures), int(survivors), options) for failures, survivors, options in found]


def keywords(options):
    call = ast.parse(f"read({options})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def followed(text, as_of="2031-01-01"):
    """What the file gives with no option; or else after each step, which must do as it says."""
    data, advice = attempt(text)
    if not advice:
        return [data]
    reached = []
    for failures, survivors, options in offers(advice):
        data, more = attempt(text, **keywords(options.replace("YYYY-MM-DD", as_of)))
        assert not more, (options, more)
        running = data.counts["right-censored"]
        assert (data.n - running, running) == (failures, survivors), options
        reached.append(data)
    return reached
