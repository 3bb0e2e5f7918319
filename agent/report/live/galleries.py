"""The dashboard's galleries. A page gets what is ready at once, and the rest is drawn meanwhile."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace

from agent.report.page.gallery import Gallery
from agent.result import Result
from storage.records import Data, StudyRecord
from storage.states import StudyState
from storage.store import Store

KEPT = 16  # galleries
REST = 10  # a running study's pictures stand for this many times as long as they took
LONGEST_REST = 300  # seconds
RETRY = 30  # seconds, after which a gallery that could not be drawn is tried again

Paint = Callable[[StudyRecord, Result], Gallery | str]


@dataclass(frozen=True)
class Kept:
    gallery: Gallery | str  # or why there is none
    definition: Data
    result: Result
    until: float

    def is_due(self, result: Result) -> bool:
        rested = time.monotonic() >= self.until
        if isinstance(self.gallery, str) and rested:
            return True
        return result != self.result and (rested or result.state != StudyState.RUNNING)


class LiveGalleries:
    def __init__(self, paint: Paint) -> None:
        self._paint = paint
        self._kept: OrderedDict[str, Kept] = OrderedDict()
        self._wanted: OrderedDict[str, tuple[StudyRecord, Result]] = OrderedDict()
        self._changed = threading.Condition()
        threading.Thread(target=self._draw_for_ever, daemon=True).start()

    def __call__(self, _: Store, record: StudyRecord, result: Result) -> Gallery:
        with self._changed:
            kept = self._current(record)
            if not kept or kept.is_due(result):
                self._wanted[record.key] = record, result
                self._wanted.move_to_end(record.key)
                self._changed.notify()
        if not kept:
            return Gallery(notice="The figures are being drawn, and will appear here.")
        if isinstance(kept.gallery, str):
            return Gallery(notice=f"The figures could not be drawn. {kept.gallery}")
        if kept.result == result:
            return kept.gallery
        done = kept.result.runs.done
        notice = f"The figures were drawn earlier, at {done} finished runs. New ones will follow."
        return replace(kept.gallery, notice=notice)

    def _current(self, record: StudyRecord) -> Kept | None:
        """Figures of other settings, such as another unit, would contradict the text."""
        kept = self._kept.get(record.key)
        if not kept or kept.definition != record.definition:
            return None
        self._kept.move_to_end(record.key)
        return kept

    def _draw_for_ever(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._wanted)
                _, (record, result) = self._wanted.popitem()  # the page that was opened last
                if (kept := self._current(record)) and not kept.is_due(result):
                    continue
            start = time.monotonic()
            gallery, end = self._paint(record, result), time.monotonic()
            rest = RETRY if isinstance(gallery, str) else min(REST * (end - start), LONGEST_REST)
            with self._changed:
                self._kept[record.key] = Kept(gallery, record.definition, result, end + rest)
                if len(self._kept) > KEPT:
                    self._kept.popitem(last=False)
