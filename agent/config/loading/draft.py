"""A study file with mistakes. Each is noted and patched over, to reach those behind it."""

import re
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from agent.config.inputs.tables import Remarks, with_tables
from agent.config.limits import MOST_RUNS
from agent.config.loading.sweep_file import with_rows
from agent.config.loading.targets import with_probabilities
from agent.config.loading.validation import explain, telling
from agent.config.spec import StudySpec
from agent.errors import Mistakes

MOST_ERRORS = 100  # a file with more is no study file
MOST_ROUNDS = 20  # of patching, since a patch may cause a mistake of its own
# What takes the place of a table that cannot be patched. Others are left out.
STAND_INS: dict[str, Any] = {
    "name": "draft",
    "simulator": {},
    "failure": {"when": "y < 0"},
    "budget": {"runs": MOST_RUNS},
}
# The complaints that may be no more than the effect of leaving something out.
EFFECTS = {
    "simulator": ("simulator", "failure"),
    "farm": ("farm", "simulator: give", "a callable"),
    "sweep": ("simulator", "failure", "stop"),
    "solve": ("simulator", "failure", "inputs"),
    "design": ("simulator", "failure", "inputs"),
}
# Nothing else depends on these keys of [simulator].
ASIDE = ("timeout", "retries", "on_crash")


class Draft:
    def __init__(self, data: dict[str, Any]) -> None:
        self.mistakes = Mistakes()
        self.data = with_probabilities(data, self.mistakes)
        self.remarks = Remarks()
        self.unswept: dict[str, list[str]] = {}  # the columns of words in the sweep's file
        self._doubtful: set[str] = set()  # the starts of messages that a patch may have caused
        if self.data.pop("spelling", None) is not None:
            self.mistakes.add("spelling: unknown key. Remove it.")
        if isinstance(solve := self.data.get("solve"), dict) and "role" in solve:
            self.mistakes.add("solve.role: unknown key. Remove it.")
            self.data["solve"] = {key: value for key, value in solve.items() if key != "role"}

        if isinstance(design := self.data.get("design"), dict) and "withheld" in design:
            self.mistakes.add("design.withheld: unknown key. Remove it.")

    def read_inputs(self, folder: Path) -> None:
        if "inputs" in self.data:
            unread = Mistakes()
            self.data["inputs"] = with_tables(self.data["inputs"], folder, unread, self.remarks)
            self.mistakes.add(*unread.found)
            if unread.found:  # then the length of a vector is not known
                self._doubtful |= {"simulator", "failure", "correlation"}

    def read_sweep(self, folder: Path) -> None:
        if isinstance(self.data.get("sweep"), dict):
            sweep, simulator = self.data.pop("sweep"), self.data.get("simulator")
            in_text = isinstance(simulator, dict) and bool({"command", "dakota"} & set(simulator))
            with self.mistakes.about("sweep"):
                self.data["sweep"] = with_rows(sweep, folder, in_text, self.unswept)
            if "sweep" not in self.data:
                self._doubt("sweep")

    def spec(self) -> StudySpec | None:
        """None if too little of it is left."""
        for _ in range(MOST_ROUNDS):
            try:
                return StudySpec.model_validate(self.data)
            except ValidationError as invalid:
                errors = telling(invalid)
            self.mistakes.add(*filter(self.stands, map(explain, errors[:MOST_ERRORS])))
            if len(errors) > MOST_ERRORS:
                break
            self.data = deepcopy(self.data)
            for error in errors:
                self._patch(error)
            self.data = with_probabilities(self.data, self.mistakes)  # a patch may have named one
        return None

    def stands(self, message: str) -> bool:
        """Whether a complaint is the user's to mend, and not the effect of a patch."""
        return not message.startswith(tuple(self._doubtful))

    def _patch(self, error: ErrorDetails) -> None:
        message, place = explain(error), list(error["loc"])
        named = re.match(r'farm: unknown key "(.*?)"', message)
        place += named.groups() if named else []
        table = str(place[0])
        holder: Any = self.data
        for step in place[:-1]:
            holder = holder.get(step) if isinstance(holder, dict) else None
        key, unknown = str(place[-1]), named or error["type"] == "extra_forbidden"
        if not isinstance(holder, dict) or key not in holder or not (unknown or place[1:]):
            self._replace(table)
            return
        value = holder.pop(key)
        meant = re.search(r'Did you mean "(\w+)"', message) if unknown else None
        home = re.search(r"belongs (?:under \[(\w+)\]|at the top)", message) if unknown else None
        if meant:
            holder.setdefault(meant[1], value)
        elif home:
            target = self.data.setdefault(home[1], {}) if home[1] else self.data
            if isinstance(target, dict):
                target.setdefault(key, value)
        elif table == "simulator" and (key in ASIDE or place[3:] or unknown):
            self._doubtful |= {"simulator: give"} | ({"failure"} if unknown else set())
        elif place[1:]:
            self._doubt(table, only_whole=table != "simulator")
            self._doubtful.add(f"{table}.{key}")

    def _replace(self, table: str) -> None:
        self.data.pop(table, None)
        if table in STAND_INS:
            self.data[table] = STAND_INS[table]
        self._doubt(table)

    def _doubt(self, table: str, only_whole: bool = False) -> None:
        self._doubtful |= {
            f"{table}:" if only_whole else table,
            *EFFECTS.get(table, ())[only_whole:],
        }
