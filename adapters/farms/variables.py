"""The variables that a job is not to inherit. It runs where jobs are submitted, so in Python 3.6.

Every scheduler stores a job's environment, and some show it to all of a cluster's users.
"""

import os
import re

OUR_SECRETS = r"PG\w*PASSWORD="
SECRETS = (
    r"(?i)\w*(PASS(WORD|WD|PHRASE)|SECRET|CREDENTIAL|(API|ACCESS|PRIVATE)_?KEY)\w*="
    r"|(\w+_)?(TOKEN|PASS|JWT|KEY)=|\w+_PWD="
    r"|.*(://[^/\s@]*:[^/\s]+@|\b(password|pwd) *= *\S+;|[ ;?&]password *=)"  # within a value
)
# If the first is set, the agent is itself in a job, which these describe. `srun` and `mpirun` would
# take them for the next job's.
OF_A_JOB = {
    "SLURM_JOB_ID": r"SLURM_(?!CONF|CLUSTERS=|JWT=|MPI_TYPE=)|SLURMD_|SRUN_|PMIX?_",
    "PBS_JOBID": r"PBS_(JOB|ARRAY|NODE|NUM_|NP=|TASKNUM)|NCPUS=",
    "LSB_JOBID": r"LSB_(JOB(ID|INDEX)|HOSTS|MCPU_HOSTS|DJOB_|AFFINITY_|BIND_)",
    "SGE_JOB_SPOOL_DIR": r"SGE_(JOB_|TASK_|BINDING)|PE(_HOSTFILE)?=|N(SLOTS|HOSTS)=",
}


def withheld(public: bool) -> "list[str]":
    """Their names. A `public` environment is one that other users can read."""
    patterns = [SECRETS if public else OUR_SECRETS]
    patterns += [pattern for mark, pattern in OF_A_JOB.items() if mark in os.environ]
    return [
        name
        for name, value in os.environ.items()
        if any(re.match(pattern, f"{name}={value}") for pattern in patterns)
    ]
