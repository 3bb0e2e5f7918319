"""What a study learnt from besides its simulator's runs. Those are never counted with these."""

from agent.report import text
from agent.result import Result, Source

KINDS = {"cheap": "cheap model", "earlier": "earlier runs", "indicator": "other output"}


def about_sources(result: Result) -> list[str]:
    related = [each for each in result.sources if each.kind != "indicator"]
    used, unused = ([_named(s) for s in related if s.used == k] for k in (True, False))
    lines = []
    if used:
        lines.append(
            f"It also learnt from {text.listed(used)}. Those are not runs of this simulator, and "
            "count only as far as its own runs bear them out."
        )
    if unused:
        lines.append(f"The bound makes no use of {text.listed(unused)}.")
    if outputs := [each.name for each in result.sources if each.kind == "indicator" and each.used]:
        lines.append(f"The surrogate is also guided by the runs' values of {text.listed(outputs)}.")
    return lines


def _named(source: Source) -> str:
    runs = f"run{'s' * (source.runs != 1)}"
    if source.kind == "cheap":
        return f'{source.runs} {runs} of the cheap model "{source.name}"'
    return f'{source.runs} earlier {runs} from "{source.name}"'
