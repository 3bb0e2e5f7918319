"""What a batch job inherits, when a limit is worth waiting for, and what a dead job's log says."""

import json
import os

import anyio
import pytest

from adapters.farms import FarmRefusal, FarmUnavailable
from adapters.farms.batch.log import last_words
from adapters.farms.batch.scheduler import SchedulerDown
from adapters.farms.registry import make_farm
from tests.farms.test_contract import call, use
from tests.farms.test_job import folder_for
from tests.support import slow, wait_for

SECRETS = {
    "AWS_SECRET_ACCESS_KEY": "hunter2",
    "HF_TOKEN": "hunter2",
    "MYSQL_PWD": "hunter2",
    "db_passwd": "hunter2",
    "https_proxy": "http://me:hunter2@proxy:3128",
    "DSN": "host=db user=me password=hunter2",
}
HARMLESS = {
    "LM_LICENSE_FILE": "27000@licences:27001@spare",
    "TOKENIZERS_PARALLELISM": "false",
    "COMPASS_HOME": "/opt/compass",
    "MIRROR": "https://mirror:8443/a@b",
}
# The command that submits, the one that lists, and what that prints of no job and of one.
COMMANDS = {
    "slurm": ("sbatch", "squeue", "", "7|N/A|RUNNING|None|other"),
    "pbs": ("qsub", "qstat", "", "Job Id: 7.server\n    job_state = R"),
    "sge": ("qsub", "qstat", "<job_info/>", "<job_info><job_list/></job_info>"),
    "lsf": ("bsub", "bjobs", "", "7|0|RUN|other"),
}
OWN_LIMITS = [
    ("slurm", "sbatch: error: AssocMaxSubmitJobLimit"),
    ("slurm", "sbatch: error: QOSMaxSubmitJobPerUserLimit"),
    ("pbs", "qsub: would exceed per-user limit on resource ncpus in queue workq"),
    ("pbs", "qsub: would exceed user zoe's limit on resource mem in complex"),
    ("pbs", "qsub: Maximum number of jobs for user zoe already in queue workq"),
    ("sge", "job rejected: only 0 jobs are allowed per user (current job count: 0)"),
]
SHARED_LIMITS = [
    ("slurm", "sbatch: error: AssocGrpSubmitJobsLimit"),
    ("pbs", "qsub: would exceed queue workq's per-group limit"),
]
REPORT = """
------------------------------------------------------------
Sender: LSF System <lsfadmin@node1>
Subject: Job 7: <tb-a> in cluster <main> Exited

Your job looked like:

------------------------------------------------------------
# LSBATCH: User input
#!/bin/bash
------------------------------------------------------------

{verdict}

Resource usage summary:

    CPU time :                                   0.05 sec.

The output (if any) {where}

"""
ABOVE = REPORT.format(verdict="Exited with exit code 1.", where="is above this job summary.")
BELOW = REPORT.format(verdict="Exited with exit code 1.", where="follows:")
KILLED = "TERM_ADMIN: job killed by root.\nExited with exit code 130."


def inherited(tmp_path, monkeypatch, keys, variables):
    """Those of the variables that reach a job."""
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    folder = folder_for(tmp_path, "import json, os; print(json.dumps(dict(os.environ)))")
    call(keys, "submit", folder)
    wait_for(folder.outcome)
    return dict(variables.items() & json.loads(folder.own("stdout").read_text()).items())


@pytest.mark.parametrize("kind", ["slurm", "pbs", "lsf"])
def test_a_scheduler_is_given_no_secret_that_it_would_show(request, tmp_path, monkeypatch, kind):
    request.getfixturevalue("slurm" if kind == "slurm" else "stand_ins")
    variables = {"PGPASSWORD": "hunter2"} | SECRETS | HARMLESS
    found = inherited(tmp_path, monkeypatch, {"kind": kind}, variables)
    assert found == (HARMLESS if kind == "pbs" else SECRETS | HARMLESS)


def test_a_secret_that_the_options_name_is_passed_on(stand_ins, tmp_path, monkeypatch):
    keys = {"kind": "pbs", "options": ["-v HF_TOKEN"]}
    assert inherited(tmp_path, monkeypatch, keys, SECRETS) == {"HF_TOKEN": "hunter2"}


def test_a_job_inherits_nothing_of_the_job_that_the_agent_runs_in(slurm, tmp_path, monkeypatch):
    chosen = {"SLURM_MPI_TYPE": "pmix", "SLURM_CONF": str(slurm.conf)}
    variables = chosen | {"SLURM_CPU_BIND": "mask_cpu:0x1", "SLURM_MEM_PER_GPU": "1"}
    assert inherited(tmp_path, monkeypatch, {"kind": "slurm"}, variables) == variables
    variables |= {"SLURM_JOB_ID": "987654", "SRUN_CPUS_PER_TASK": "9", "PMI_RANK": "3"}
    assert inherited(tmp_path, monkeypatch, {"kind": "slurm"}, variables) == chosen


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Submits to a scheduler that lists one job or none, and fails with each of these errors."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    farms = {kind: make_farm(kind, {}) for kind in COMMANDS}

    def submit(kind, *errors, busy=False):
        submits, lists, none, one = COMMANDS[kind]
        (tmp_path / "errors").write_text("".join(f"{each}\n" for each in errors))
        scripts = {
            submits: f"cd '{tmp_path}'; [ -s errors ] || exit 0\n"
            "head -1 errors >&2; sed -i 1d errors; exit 1",
            lists: f"echo '{one if busy else none}'",
            "qselect": "echo 7.server" * busy,
        }
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        anyio.run(farms[kind].submit, folder_for(tmp_path, ""))

    return submit


@pytest.mark.parametrize(("kind", "said"), OWN_LIMITS)
def test_the_users_own_limit_is_waited_for_only_while_they_have_a_job(scripted, kind, said):
    with pytest.raises(FarmUnavailable):
        scripted(kind, said, said, busy=True)
    scripted(kind, said)  # their last job ended in between
    with pytest.raises(FarmRefusal, match="over the limit by itself"):
        scripted(kind, said, said)


@pytest.mark.parametrize(("kind", "said"), SHARED_LIMITS)
def test_a_limit_that_others_may_have_reached_is_waited_for(scripted, kind, said):
    with pytest.raises(FarmUnavailable, match=r"(?i)limit$"):
        scripted(kind, said, said)


@pytest.mark.parametrize(
    "said",
    [
        "Request from non-LSF host rejected. Job not submitted.",
        "LSF is down. Please wait ... Request from non-LSF host rejected",
        "lsb_init: Failed in an LSF library call: Unable to open file lsf.conf. Job not submitted.",
    ],
)
def test_a_host_that_lsf_disowns_is_waited_for_if_lsf_has_known_it(scripted, said):
    with pytest.raises(FarmUnavailable, match="stops if this lasts 15 minutes"):
        scripted("lsf", said)
    scripted("lsf")
    with pytest.raises(SchedulerDown):
        scripted("lsf", said)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("loading\nno such module\n", "no such module"),
        (f"no such module\n{ABOVE}", "no such module"),
        (f"{BELOW}no such module\n", "no such module"),
        (f"first try\n{ABOVE}second try\n{ABOVE}", "second try"),
        (f"no such module\n{ABOVE}PS:\n\nRead file <e> for stderr output.\n", "no such module"),
        (REPORT.format(verdict=KILLED, where="follows:"), KILLED.replace("\n", " ")),
        ("", ""),
    ],
    ids=["no report", "above", "below", "twice", "postscript", "verdict", "empty"],
)
def test_lsfs_report_is_not_taken_for_a_jobs_last_words(tmp_path, log, words):
    folder = folder_for(tmp_path, "")
    folder.own("log").write_text(log)
    assert last_words(folder) == words


@pytest.mark.parametrize("command", ["check", slow("run")])
def test_why_a_job_does_not_start_on_lsf_is_shown(stand_ins, project, command):
    (stand_ins.folder / "verdict").write_text(ABOVE)
    use(project, {"kind": "lsf", "grace": 0.3, "setup": ["echo no such module; false"]})
    assert "no such module" in project.agent(command, "study.toml", status=1).output
