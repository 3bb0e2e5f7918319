"""What `agent verify` found, as plain text."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from agent.report import text

if TYPE_CHECKING:
    from agent.service.hand_over.verify import BoundCheck, Verification


def describe_verification(found: "Verification") -> str:
    verdict = "verified" if found.verified else "NOT verified"
    verdict += ", but read the notes below" if found.verified and found.notes else ""
    runs = [f"Made again, {each}" for each in found.reruns]
    unchecked = "No run was made again, so the simulator was not checked. For that, add --rerun 2."
    lines = [f"{found.study}: {verdict}.", *_bounds(found.bounds), *(runs or [unchecked])]
    return "\n".join([*lines, *found.notes])


def _bounds(checks: "list[BoundCheck]") -> Iterator[str]:
    for each in (each for each in checks if each.differences):
        yield f"The result of {each.study} differs: {'; '.join(each.differences)}."
    if not (agreeing := [each for each in checks if not each.differences]):
        return
    exactly = all(each.identical for each in agreeing)
    how = "to the last digit" if exactly else "within the error of sampling"
    if len(checks) > 1:
        what = f"the bounds of {len(agreeing)} points come out as stored"
    else:
        was, now = (text.upper(e["upper_bound"]) for e in (checks[0].stored, checks[0].again or {}))
        what = f"the upper bound comes out as {now}. That is the stored {was}"
    yield f"From the stored runs, {what}, {how}."
