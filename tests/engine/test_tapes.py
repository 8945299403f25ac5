"""Tapes, their machine code, and the disk cache."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest

import bayescens as bc
from bayescens.engine import derivatives, store
from bayescens.engine.ops import OPS
from bayescens.engine.rowsum import RowSum, compiled
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import trace


@pytest.mark.parametrize("name", sorted(OPS.keys() - {"frozen"}))
def test_each_operation_and_its_derivative(name):
    builder = Builder(3)
    others = [builder.const(value) for value in (2.0, 1.5)[: OPS[name].arity - 1]]
    x = builder.apply("add", builder.inputs[0], builder.const(name == "arccosh"))
    tape = builder.finish([builder.apply(name, *others, x)])
    code, out = RowSum(derivatives.derivatives(tape, (0,), 1), 1), np.zeros((1, 2))
    table, _ = code.prepare(np.empty((1, 0)), np.ones(1), np.zeros(1, int), 1)
    code.add(np.array([[0.4]]), np.zeros(1, np.int64), np.zeros(2), table, np.arange(2), out)
    below, value, above = tape(np.array([0.4 - 1e-6, 0.4, 0.4 + 1e-6]), 0, 0)[0]
    assert out[0] == pytest.approx([value, (above - below) / 2e-6], rel=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        '[1,[["system",0]],[0]]',
        '[1,[["exp",0]],[0]]',
        '[1,[["input",1]],[0]]',
        '[1,[["const","1; x"]],[0]]',
        "[1,[],[0]]",
        "7",
    ],
)
def test_a_malformed_tape_is_refused(text):
    with pytest.raises(ValueError):
        Tape.from_json(text)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCENS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def slope():
    """The derivative of exp(3 x) at 0, as a new process would find it."""
    return float(derivatives._up_to.__wrapped__(trace(lambda x: pt.exp(3 * x), 1), (0,), 1)(0.0)[1])


def test_the_cache_is_used(cache, monkeypatch):
    assert slope() == 3
    monkeypatch.setattr(derivatives, "_extend", lambda *_: pytest.fail("differentiated again"))
    assert slope() == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:50],
        lambda b: b"",
        lambda b: b.replace(b'"3.0"', b'"4.0"'),
        lambda b: b"\xff" + b,
    ],
)
def test_a_damaged_cache_is_rebuilt(cache, damage):
    slope()
    (entry,) = cache.iterdir()
    good = entry.read_bytes()
    entry.write_bytes(damage(good))
    assert slope() == 3
    assert entry.read_bytes() == good


def test_only_whole_machine_code_of_this_user_is_taken_from_the_cache(cache, monkeypatch):
    store.keep_code("key", b"code\n")
    (entry,) = cache.iterdir()
    assert store.fetch_code("key") == b"code\n"
    assert store.fetch_code("another key") is None
    assert entry.stat().st_mode & 0o077 == 0
    entry.write_bytes(entry.read_bytes()[:-1])
    assert store.fetch_code("key") is None

    monkeypatch.setattr(store, "_user", lambda: entry.stat().st_uid + 1)
    store.keep_code("key", b"code")  # under that user's name, but in a file that is not theirs
    assert store.fetch_code("key") is None


def test_a_cache_that_cannot_be_written(cache, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Read-only file system")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", refuse)
        assert slope() == 3
    cache.rmdir()
    cache.write_text("a file where the folder should be")
    assert slope() == 3
    assert store.fetch("anything") is None


def test_a_changed_formula_is_not_confused_with_the_old_one():
    data = bc.LifeData([1, 2, 3])
    for factor in (1.0, 2.0):
        family = bc.custom_family("same", ["rate"], logsf=lambda x, rate, k=factor: -k * rate * x)
        assert bc.mle(data, family).estimate("rate").value == pytest.approx(0.5 / factor)


def test_processes_share_a_cache(cache):
    script = "import bayescens as bc; print(bc.mle(bc.LifeData([1, 2, 5]), 'gamma').loglik)"
    running = [
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, env=os.environ)
        for _ in range(3)
    ]
    printed = {float(process.communicate()[0]) for process in running}
    assert printed == {bc.mle(bc.LifeData([1, 2, 5]), "gamma").loglik}
    assert {path.suffix for path in cache.iterdir()} == {".tape", ".code"}


@pytest.mark.parametrize(
    "rows", [[1] * 11, [0, 1, 1, 0] * 5, [3, 0, 9], [30] * 25, [15] * 40, [700]]
)
def test_every_layout_of_rows_gives_their_sum(rows):
    tape = trace(lambda u, a, b, x: pt.exp(u * x) * pt.gammaln(a) + pt.log(x) * b, 4)
    rng, sample = np.random.default_rng(0), np.repeat(np.arange(len(rows)), rows)
    x, count, constants = (rng.uniform(1, 2, n) for n in (sum(rows), sum(rows), (len(rows), 2)))
    u, owner, out = rng.normal(size=(19, 1)), rng.integers(len(rows), size=19), np.ones((19, 1))
    code = compiled(tape, 1, sample)
    code.add(u, owner, constants, *code.prepare(x[:, None], count, sample, len(rows)), out)
    terms = count * tape(u, *constants[sample].T, x)[0] * (sample == owner[:, None])
    assert out[:, 0] == pytest.approx(1 + terms.sum(axis=1), rel=1e-12)
