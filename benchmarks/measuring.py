"""Timing a call or a process, and printing a row of the results."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil

ONE_THREAD = {"OMP_NUM_THREADS": "1"}  # on one core, the threads of BLAS wait for one another


def show(work, figures, met):
    print(f"| {work} | {figures} | {'yes' if met else 'NO'} |", flush=True)


def ess(post):
    """The least of the bulk and tail effective sample sizes, since intervals rest on the tails."""
    return min(*post.diagnostics.ess_bulk.values(), *post.diagnostics.ess_tail.values())


def arviz_ess(chains):
    """The same for arrays of shape (chains, draws), by ArviZ."""
    import arviz as az

    kinds = {"method": "bulk"}, {"method": "tail", "prob": (0.05, 0.95)}
    return min(float(az.ess(own, **kind)) for own in chains for kind in kinds)


def posterior_ess(idata):
    arrays = (variable.values for variable in idata["posterior"].data_vars.values())
    return arviz_ess(
        own for values in arrays for own in values.reshape(*values.shape[:2], -1).transpose(2, 0, 1)
    )


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result


def child(*args, **env):
    """Seconds, peak megabytes with all its own children, and output of a Python process."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        running = psutil.Popen(
            [sys.executable, *map(str, args)], stdout=output, stderr=output, env=os.environ | env
        )
        while running.poll() is None:
            with contextlib.suppress(
                psutil.Error, subprocess.TimeoutExpired, psutil.TimeoutExpired
            ):
                peak = max(
                    peak, sum(p.memory_info().rss for p in [running, *running.children(True)])
                )
                running.wait(0.1)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    assert running.returncode == 0, text
    return seconds, peak / 1e6, text
