"""What a release made public stays, with the same arguments, defaults and places."""

import pytest

from tests.stored.surface import surface
from tests.support import ROOT

# Keys that are checked by the distribution or the farm that takes them, as in release 0.1.0.
DISTRIBUTIONS = [
    *(f'"{name}", mean = 3, std = 1' for name in ("normal", "lognormal", "gumbel", "gamma")),
    '"weibull", mean = 3, cov = 0.1, truncate = [1, inf]',
    '"lognormal", log_mean = 0, log_std = 1',
    '"gumbel", location = 0, scale = 1',
    *(f'"{name}", shape = 2, scale = 1' for name in ("gamma", "weibull")),
    *(f'"{name}", low = 1, high = 2' for name in ("uniform", "loguniform")),
    '"triangular", low = 0, mode = 1, high = 3',
    '"beta", low = 0, high = 1, mean = 0.4, std = 0.1',
    '"beta", low = 0, high = 1, a = 2, b = 3',
    '"exponential", mean = 2',
    '"scipy.t", df = 5, loc = 1',
]
SLURM = """kind = "slurm"
partition = "compute"
account = "structures"
cpus = 8
memory = "16G"
time = "4h"
options = ["--constraint=avx512"]
setup = ["module load calculix"]"""


def test_no_public_name_has_gone():
    released = sorted((ROOT / "tests/fixtures").glob("*-surface.txt"))
    lines = {line for path in released for line in path.read_text().splitlines()}
    assert "agent.Study.tell(results) at 1" in lines
    assert sorted(lines - set(surface())) == []


@pytest.mark.parametrize("farm", [SLURM, 'kind = "dask"\naddress = "tcp://127.0.0.1:8786"'])
def test_every_distribution_and_farm_setting_is_still_taken(project, request, farm):
    if farm == SLURM:
        request.getfixturevalue("slurm")
    entries = (f"x{i} = {{ distribution = {each} }}" for i, each in enumerate(DISTRIBUTIONS))
    project.setting("inputs", "\n".join(entries))
    project.write("model.py", "def margin(**inputs): return 1")
    project.table("farm", farm)
    assert project.json("submit", "study.toml", "--paused")["state"] == "paused"
