"""What a callable has bound, closed over or reads is part of the simulator. Its log is not."""

import logging
import textwrap
from functools import partial
from pathlib import Path

import pytest

import agent
from agent.config.fingerprint.callables import Bindings
from agent.config.fingerprint.files import changed_files

IMPORTS = """
import collections, dataclasses, functools, itertools, logging, threading, types
import numpy as np, pandas as pd, torch
from scipy import interpolate, stats
"""
CLASS = "class M:\n  def __init__(s, k): s.k = k\n  def g(s, x): return s.k * x\n"

# Each has a K, which is 2 or 3.
MODELS = [
    "f = functools.partial(lambda x, k: k * x, k=K)",
    "f = functools.partial(lambda k, x: k * x, K)",
    "f = (lambda k: lambda x: k * x)(K)",
    "f = lambda x, k=K: k * x",
    "f = lambda x, *, k=K: k * x",
    "f = lambda x: K * x",
    "k = K\nf = lambda x: sum(k * each for each in [x])",
    "def g(x): return K * x\nf = lambda x: g(x)",
    "k = K\ndef g(x): return k * x if x < 2 else g(x - 1)\nf = lambda x: g(x)",
    "@functools.cache\ndef g(x): return K * x\nf = lambda x: g(x)",
    "g = np.vectorize(lambda x: K * x)\nf = lambda x: g(x)",
    "def f(x): return f.k * x\nf.k = K",
    CLASS + "f = M(K).g",
    CLASS + "  __call__ = g\nf = M(K)",
    CLASS + "m = M(K)\nf = lambda x: m.g(x)",
    CLASS + "f = lambda x: M(K).g(x)",
    CLASS + "class N(M):\n  def g(s, x): return super().g(x)\nf = N(K).g",
    "class M:\n  k = K\n  @property\n  def p(s): return s.k\nm = M()\nf = lambda x: m.p",
    "@dataclasses.dataclass(slots=True)\nclass P: k: int\np = P(K)\nf = lambda x: p.k",
    "@dataclasses.dataclass\nclass P: k: int\np = P(K)\nf = lambda x: dataclasses.astuple(p)[0]",
    "p = collections.namedtuple('P', 'k')(K)\nf = lambda x: p.k",
    "p = types.SimpleNamespace(k=K)\nf = lambda x: p.k",
    "p = types.ModuleType('settings'); p.k = K\nf = lambda x: p.k",
    "p = {'a': [1, {'k': K}]}\nf = lambda x: p['a'][1]['k']",
    "p = [0.0] * 5000 + [K]\nf = lambda x: p[-1]",
    "p = np.zeros(5000); p[2500] = K\nf = lambda x: p.sum()",
    "p = np.ma.array([1, 5], mask=[K == 2, False])\nf = lambda x: p.sum()",
    "p = pd.DataFrame({'k': [K], 'name': ['a']})\nf = lambda x: p.k[0]",
    "p = torch.tensor([K])\nf = lambda x: p.sum()",
    "p = stats.norm(K)\nf = lambda x: p.cdf(x)",
    "p = interpolate.interp1d([0, 9], [0, K])\nf = lambda x: p(x)",
    "p = [np.sin, np.cos][K - 2]\nf = lambda x: p(x)",
    "p = {'k': K, 'calls': 0}\ndef f(x): p['calls'] += 1; p['x'] = x; return p['k']",
]
RECORDS = [
    "log = []\ndef f(x): log.append(x)",
    "log = [0.5]\ndef f(x): log.insert(0, x)",
    "n = 0\ndef f(x):\n  global n\n  n += 1",
    "def make():\n  n = 0\n  def f(x):\n    nonlocal n\n    n += 1\n  return f\nf = make()",
    "n = itertools.count()\nf = lambda x: next(n)",
    "n = collections.Counter()\ndef f(x): n[x] += 1",
    "def f(x): f.calls += 1\nf.calls = 0",
    "class M:\n  log = []\n  def note(s, x): s.log.append(x); s.last = x\nf = M().note",
    "lock, log = threading.Lock(), logging.getLogger()\ndef f(x):\n  with lock: log.debug(x)",
    "rng = np.random.default_rng()\nf = lambda x: rng.random()",
]


def bound(code, k=2):
    """As in a notebook, where a function has no file."""
    space = {"__name__": "__main__"}
    exec(IMPORTS + textwrap.dedent(code).replace("K", str(k)), space)
    return Bindings(space["f"], Path.cwd()), space


def call(bindings, x):
    with bindings.during_call() as unchanged:
        bindings.function(x=x)
    return unchanged


@pytest.mark.parametrize("code", MODELS)
def test_another_value_makes_another_simulator(code):
    bindings, _ = bound(code)
    before = bindings.fingerprint()
    assert call(bindings, 1.0)
    stored = bindings.fingerprint()
    assert not changed_files(before, stored)
    assert not changed_files(stored, bound(code)[0].fingerprint())
    assert changed_files(stored, bound(code, 3)[0].fingerprint())


@pytest.mark.parametrize("code", RECORDS)
def test_its_own_records_do_not(code, tmp_path):
    bindings, space = bound(code)
    bindings.recall(tmp_path / "own.json")
    stored = bindings.fingerprint()
    assert all(call(bindings, x) for x in (1.0, 2.0))
    space["f"](x=3.0)
    for again in (Bindings(space["f"], Path.cwd()), bound(code)[0]):
        again.recall(tmp_path / "own.json")
        assert not changed_files(stored, again.fingerprint())


def test_nor_do_comments_or_what_it_never_reads():
    stored = bound(CLASS + "m = M(2); f = m.g")[0].fingerprint()
    code = CLASS.replace("return s.k * x", "# hello\n\n    return (s.k *\n x)")
    assert not changed_files(stored, bound(code + "m = M(2); m.n = 1; f = m.g")[0].fingerprint())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("f = lambda x: dict(a=x)", "f = lambda x: dict(b=x)"),
        ("f = lambda x: dict(a=x, b=1)", "f = lambda x: dict(b=x, a=1)"),
        ("f = lambda x: [dict(a=k) for k in x]", "f = lambda x: [dict(b=k) for k in x]"),
        (
            "g = lambda x: dict(a=x)\nf = lambda x: g(x)",
            "g = lambda x: dict(b=x)\nf = lambda x: g(x)",
        ),
        (
            "def f(x):\n  x = 1 / x\n  try: x = 2 / x\n  except: pass",
            "def f(x):\n  try: x = 1 / x; x = 2 / x\n  except: pass",
        ),
    ],
)
def test_a_keyword_or_a_try_block_is_part_of_the_code(one, other):
    stored = bound(one)[0].fingerprint()
    assert not changed_files(stored, bound(one)[0].fingerprint())
    assert changed_files(stored, bound(other)[0].fingerprint())


def test_a_fingerprint_of_the_last_release_still_holds():
    now = bound("f = lambda x: dict(a=x)")[0].fingerprint()
    stored = {
        "<the callable>": now["<the callable>"],
        "the callable's code (Python 3.11)": (
            "53636dc313246dc4ee3391ea01932ff3171744e41e4707c410b756cf4f607cfb"
        ),
    }
    assert not changed_files(stored, now)


def test_a_change_between_two_calls_is_seen():
    bindings, space = bound("k = 2\nf = lambda x: k")
    stored, space["k"] = bindings.fingerprint(), 3
    assert changed_files(stored, bindings.fingerprint()) == ["the callable's global k"]
    assert not call(bindings, 1.0)


def test_what_cannot_be_known_is_said():
    bindings, _ = bound("import ctypes\nsolver = ctypes.CDLL(None)\nf = lambda x: solver.abs(1)")
    (note,) = bindings.notes(bindings.fingerprint())
    assert "cannot be known" in note
    assert "global solver (a CDLL)" in note


@pytest.mark.slow
def test_run_refuses_another_partial_and_goes_on_with_the_same(project, light, caplog):
    def margin(a, b, reserve, scale):
        calls.append(a)
        return reserve - scale * (a + b)

    calls = []
    project.edit('python = "model.py:margin"', "")
    first = agent.run("study.toml", simulator=partial(margin, scale=0.7))
    with pytest.raises(agent.InputError, match="the callable's scale has changed"):
        agent.run("study.toml", simulator=partial(margin, scale=1.0))
    assert agent.run("study.toml", simulator=partial(margin, scale=0.7)) == first
    # The first release stored only this.
    only = "json_object('<the callable>', json_extract(fingerprint, '$.\"<the callable>\"'))"
    project.sql(f"update studies set fingerprint = {only}")
    project.edit("runs = 8", "runs = 9")
    with caplog.at_level(logging.WARNING, "agent"):
        assert agent.run("study.toml", simulator=partial(margin, scale=0.7)).runs.done == 9
    assert "cannot be known whether they are the same" in caplog.text
    assert len(calls) == 9
