"""The examples' runs get no note, wherever their inputs lie."""

import subprocess
from collections import defaultdict
from random import Random

import pytest

from adapters.folder import RunFolder
from agent.config.loading.file import load
from agent.state.accept import accept, answer_in
from agent.state.warnings.short_runs import about_short_runs
from storage.records import RunRecord
from storage.states import Origin, RunState
from tests.support import ROOT, program

EXAMPLES = sorted(each.parent.name for each in ROOT.glob("examples/*/study.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES)
def test_no_run_of_an_example_is_short_or_alarming(example, tmp_path):
    program("ccx")
    program("ngspice")
    study = load(ROOT / "examples" / example / "study.toml")
    study = next(study.points()) if study.spec.runs_in_points else study
    random, endings = Random(0), defaultdict(list)
    for number in range(1, 7):
        point = {name: each.at(random.gauss(0, 1.5)) for name, each in study.marginals.items()}
        study.fill(folder := RunFolder(tmp_path / str(number)), point, number)
        subprocess.run(folder.job_command, check=True)
        run = RunRecord(number, RunState.RUNNING, Origin.INITIAL, point)
        end = accept(study, run, answer_in(study, folder, folder.outcome()))
        assert (end.run, end.messages) == (RunState.DONE, ())
        endings[end.ending].append(number)
    assert not list(about_short_runs(endings))
