"""How a device is chosen, and how a GPU's memory is shared. None of it needs a GPU."""

from concurrent.futures import ThreadPoolExecutor

import anyio
import pytest
import torch

import agent
from agent.errors import WorkError
from agent.execution.resources import compute
from agent.progress import watched
from agent.service.what_if import what_if
from agent.surrogate.device import CPU, GPU, gpu_plan, or_cpu, within_memory, work_size
from storage.store import Store

HERE = torch.device("cpu")
FULL = torch.cuda.OutOfMemoryError("CUDA out of memory. Tried to allocate 256.00 MiB")


def test_an_offered_device_that_cannot_compute_is_passed_over_aloud(caplog):
    assert or_cpu("cpu") == HERE
    assert not caplog.text
    assert or_cpu("meta") == or_cpu("meta") == HERE  # it has shapes, but no numbers
    assert caplog.text.count('on the CPU, since "meta" does not work') == 1


def test_work_is_sized_by_free_memory_in_coarse_steps():
    assert gpu_plan(80 << 30) == GPU
    assert gpu_plan(1000 << 20) == gpu_plan(1500 << 20)
    for free in (100 << 20, 1 << 30, 11 << 30):
        assert free / 4 < 30 * 8 * gpu_plan(free).most <= free / 2
        assert gpu_plan(free).least <= gpu_plan(free).most
    assert gpu_plan(0).most == CPU.most


@pytest.mark.parametrize(
    "error",
    [
        FULL,
        RuntimeError("CUDA error: out of memory"),
        RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling cublasCreate(handle)"),
    ],
)
def test_a_step_that_runs_out_of_memory_is_done_in_smaller_blocks(error):
    def step():
        if work_size(HERE) > CPU.most // 10:
            raise error
        return work_size(HERE)

    with ThreadPoolExecutor(1) as threads:
        assert anyio.run(compute, step, threads) == CPU.most // 16
        assert threads.submit(work_size, HERE).result() == CPU.most


@pytest.mark.parametrize(
    ("error", "kind", "words", "tries"),
    [
        (FULL, WorkError, 'device = "cpu"', 4),
        (RuntimeError("singular"), RuntimeError, "singular", 1),
    ],
)
def test_what_smaller_blocks_do_not_mend_is_raised(error, kind, words, tries):
    sizes = []

    def step():
        sizes.append(work_size(HERE))
        raise error

    with pytest.raises(kind, match=words):
        within_memory(step)()
    assert len(set(sizes)) == len(sizes) == tries


@pytest.mark.slow
@pytest.mark.usefixtures("light")
def test_a_bound_in_the_smallest_blocks_is_the_same_bound(project):
    sizes = set()

    def crowd(_):
        sizes.add(work_size(HERE))
        if work_size(HERE) > CPU.most // 64:
            raise FULL

    own = agent.run("study.toml")
    with Store("agent.db") as store, watched(crowd):
        again = what_if(store, "demo", "credible", None, None, None, None, None)
    assert len(sizes) == 4
    assert again.estimate == pytest.approx(own.estimate, rel=0.3)
