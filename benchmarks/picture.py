"""Draws the README's picture, with the report's own code: python -m benchmarks.picture"""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import agent
from agent.report.page.gallery import gallery_of
from benchmarks.problems import STANDARD, four_branch
from storage.store import Store

STUDY = {
    "name": "four-branch",
    "seed": 1,
    "inputs": {"a": STANDARD, "b": STANDARD},
    "failure": {"when": "y < 0"},
    "budget": {"runs": 40},
}

if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder), Store("agent.db") as store:
        result = agent.run(STUDY, "agent.db", simulator=four_branch)
        (picture,) = gallery_of(store, store.find(result.study), result).pictures["surrogate"]
    target = Path(__file__).parent.parent / "docs/map.svg"
    target.write_text(picture.svg, encoding="utf-8")
