"""Draws galleries in a process of its own, at low priority.

A thread would not do: on a busy machine it would hold Python's lock while it waits for a core, and
so hold up every page.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import TYPE_CHECKING

from agent.errors import InputError, WorkError
from agent.result import Result
from storage.records import StorageError, StudyRecord
from storage.store import Store

if TYPE_CHECKING:
    from agent.report.page.gallery import Gallery

NICENESS = 10

Limit = Callable[[], AbstractContextManager[None]]


class Painter:
    """For one thread at a time. The process starts with the first gallery, and anew if it dies."""

    def __init__(self, location: str | Path, limited: Limit) -> None:
        """The process computes within `limited()`."""
        self._settings = location, limited
        self._child: tuple[BaseProcess, Connection] | None = None
        self._closed = False

    def paint(self, record: StudyRecord, result: Result) -> "Gallery | str":
        """The gallery, or why there is none."""
        if self._closed:  # a process that started now would outlive the server
            return "The dashboard is ending."
        try:
            if not (self._child and self._child[0].is_alive()):
                self._child = self._start()
            self._child[1].send((record, result))
            answer: Gallery | str = self._child[1].recv()
        except (EOFError, OSError):
            self._stop()
            return "The process that draws them has ended, perhaps for lack of memory."
        return answer

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        child, self._child = self._child, None
        if child:
            child[0].kill()
            child[0].join()

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's locks
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, *self._settings), daemon=True)
        with theirs:
            process.start()
        return process, ours


def _serve(pipe: Connection, location: str | Path, limited: Limit) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this
    os.nice(NICENESS)
    threading.Thread(target=_end_with_server, daemon=True).start()
    with limited(), suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_paint(location, *pipe.recv()))


def _paint(location: str | Path, record: StudyRecord, result: Result) -> "Gallery | str":
    # Loading it takes seconds, and so waits until the priority is lowered.
    from agent.report.page.gallery import gallery_of

    try:
        with Store(location, read_only=True) as store:
            return gallery_of(store, record, result)
    except (InputError, WorkError, StorageError) as error:
        return str(error)
    except Exception as error:  # one study's fault must not cost the others their figures
        traceback.print_exc()
        return f"{type(error).__name__}: {error}"


def _end_with_server() -> None:
    """Even if that is killed in the middle of a drawing."""
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(0)
