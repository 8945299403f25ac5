"""Running chunks here, in worker processes, or on the user's executor."""

from collections.abc import Generator
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import ExitStack
from typing import Any

from bayescens.common.versions import stamp
from bayescens.errors import InputError, StudyError
from bayescens.study.design import Chunk, Protocol
from bayescens.study.replicates import run_chunk
from bayescens.study.tally import Tally

_IDLE_SECONDS = 10  # so that workers do not outlive a parent that was killed
# Dask's errors are known by name, since it need not be installed.
_LOST = ("KilledWorker", "CommClosedError", "FutureCancelledError", "ClosedClientError")


def _stamped(protocol: Protocol, chunk: Chunk) -> tuple[str, Tally]:
    return stamp(), run_chunk(protocol, chunk)


def execute(
    protocol: Protocol, chunks: list[Chunk], workers: int | None, executor: Any, resume: str
) -> Generator[tuple[Chunk, Tally], None, None]:
    """Yield each chunk as it finishes. ``resume`` tells the user how to go on after a failure."""
    try:
        yield from _execute(protocol, chunks, workers, executor)
    except StudyError as error:
        raise StudyError(f"{error}; {resume}") from None
    except Exception as error:
        if isinstance(error, ImportError) or "deserializ" in str(error):
            cause = f"a worker cannot load the study; install {stamp()} on every machine"
        elif isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _LOST:
            cause = "a worker was killed, perhaps for lack of memory, or the scheduler was lost"
        else:
            raise
        raise StudyError(f"{cause} ({type(error).__name__}); {resume}") from None


def _execute(
    protocol: Protocol, chunks: list[Chunk], workers: int | None, executor: Any
) -> Generator[tuple[Chunk, Tally], None, None]:
    with ExitStack() as cleanup:
        if own := executor is None:
            # Unlike multiprocessing, loky works from notebooks and from scripts with no main guard.
            import loky

            count = min(workers or loky.cpu_count(), len(chunks))
            if count <= 1:
                yield from ((chunk, run_chunk(protocol, chunk)) for chunk in chunks)
                return
            executor = loky.ProcessPoolExecutor(count, timeout=_IDLE_SECONDS)
            cleanup.callback(executor.shutdown, kill_workers=True)
            futures = {executor.submit(_stamped, protocol, chunk): chunk for chunk in chunks}
        else:
            if hasattr(executor, "get_executor"):  # a Dask client
                executor = executor.get_executor(pure=False)
            if not hasattr(executor, "submit"):
                raise InputError("executor must be a Dask Client or a concurrent.futures.Executor")
            futures = {executor.submit(_stamped, protocol, chunk): chunk for chunk in chunks}
            cleanup.callback(lambda: [future.cancel() for future in futures])
        for future in as_completed(futures):
            theirs, tally = future.result()
            if theirs != stamp():
                raise StudyError(
                    f"a worker has {theirs}, but this process has {stamp()}, and their numbers "
                    "may differ; install the same versions on every machine"
                )
            yield futures.pop(future), tally  # a future would keep its result
        if own:  # idle workers need not be killed, which takes pgrep or psutil
            executor.shutdown()
