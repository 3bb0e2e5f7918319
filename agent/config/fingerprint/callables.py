"""A callable as a simulator: its code, and all that it has bound, closed over or reads."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from adapters.text import encode
from agent.config.fingerprint.callable_keys import CALLABLE, PART, is_own, own_parts
from agent.config.fingerprint.values import Reach
from agent.config.simulator.python_source import code_of


class Bindings:
    """What changes during a call is the callable's own log, counter or cache, and is left out.
    Whatever else changes makes it another simulator. A study's callables may share such records,
    so each is made `beside` another, and a call of one counts for all."""

    def __init__(
        self, function: Callable[..., Any], folder: Path, beside: "Bindings | None" = None
    ) -> None:
        self.function = function
        self._group: list[Bindings] = beside._group if beside else []
        self._source = hashlib.sha256(encode(code_of(function))).hexdigest()
        self._reach = Reach(function, folder)
        self._lock: threading.Lock = beside._lock if beside else threading.Lock()
        self._calls = 0  # in flight
        self._first = self._last = self._reach.digests()
        self._own: set[str] = set()
        self._memory: Path | None = None
        self._group.append(self)

    def fingerprint(self) -> dict[str, str]:
        with self._lock:
            parts = {PART + k: v for k, v in self._now().items() if not self._is_own(k)}
        return {CALLABLE: self._source, **parts}

    def recall(self, memory: Path) -> None:
        """From now on the names of the group's own parts are kept in that file."""
        for each in self._group:
            if each._memory is None:  # the points of a sweep share the sweep's
                each._memory = memory
                each._own |= own_parts(memory)

    def notes(self, stored: Mapping[str, str]) -> list[str]:
        """What cannot be known of it. `stored` is the study's fingerprint."""
        notes = []
        if not any(name.startswith(PART) for name in stored):
            notes.append(
                "This study began before a callable's bound values and globals were recorded, so "
                "it cannot be known whether they are the same. If not, start a new study."
            )
        if unknown := sorted(self._reach.unknown):
            notes.append(
                f"It cannot be known whether these parts of the callable change: {_few(unknown)}. "
                "If you change one, start a new study."
            )
        if own := sorted(n for n in self._own if not any(map(n.startswith, self._inner()))):
            notes.append(
                f"These parts of the callable change as it runs, so they are taken for its own "
                f"records and are not watched: {_few(own)}."
            )
        return notes

    @contextmanager
    def during_call(self) -> Iterator[bool]:
        """Gives whether it is still as it was."""
        with ExitStack() as stack:
            same = {each: stack.enter_context(each._watching()) for each in self._group}
            yield same[self]

    @contextmanager
    def _watching(self) -> Iterator[bool]:
        with self._lock:
            now = self._now()
            same = all(v == now.get(k, v) for k, v in self._first.items() if not self._is_own(k))
            self._calls += 1
        try:
            yield same
        finally:
            with self._lock:
                self._calls -= 1
                self._learn()

    def _is_own(self, name: str) -> bool:
        return is_own(name, self._own)

    def _now(self) -> dict[str, str]:
        if not self._calls:  # or who changed what could not be told
            self._last = self._reach.digests()
        return self._last

    def _learn(self) -> None:
        now = self._reach.digests()
        changed = {name for name, digest in now.items() if self._last.get(name) != digest}
        if changed - self._own:
            self._own |= changed
            with suppress(OSError):  # a part that is forgotten is only watched again
                if self._memory:
                    draft = self._memory.with_suffix(".draft")
                    names = sorted({name for each in self._group for name in each._own})
                    draft.write_text(json.dumps(names), encoding="utf-8")
                    draft.replace(self._memory)

    def _inner(self) -> Iterator[str]:
        return (name + step for name in self._own for step in "[.")


def _few(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")
