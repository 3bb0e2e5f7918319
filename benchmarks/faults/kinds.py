"""The faults. Each takes an arena whose agent is at work."""

import inspect
import os
import resource
import signal
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import product
from typing import Any

from adapters.farms.batch.farm import BatchFarm
from adapters.farms.dask import DaskFarm
from adapters.farms.local import LocalFarm
from adapters.farms.ssh import mirror
from adapters.farms.ssh.host import SshHost
from adapters.folder import RunFolder
from agent.execution import attempt
from agent.policy.planner import Planner
from benchmarks.faults.arena import Arena
from benchmarks.faults.disks import filled
from benchmarks.faults.sites import Site
from storage.writer import Writer

Fault = Callable[[Arena], None]


def die_at(owner: Any, name: str, after: bool) -> None:
    original = getattr(owner, name)

    def fatal(*arguments: Any, **keywords: Any) -> None:
        if after:
            original(*arguments, **keywords)
        os.kill(os.getpid(), signal.SIGKILL)

    async def fatal_later(*arguments: Any) -> None:
        if after:
            await original(*arguments)
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(owner, name, fatal_later if inspect.iscoroutinefunction(original) else fatal)


def farm_class(site: Site) -> type:
    return {"local": LocalFarm, "dask": DaskFarm}.get(site.kind, BatchFarm)


def kills(site: Site) -> list[Fault]:
    """SIGKILL just before, and just after, each step of the protocol."""

    def agent_killed(step: tuple[Any, str], after: bool, arena: Arena) -> None:
        arena.kill()
        assert arena.command(patch=partial(die_at, *step, after)) == -signal.SIGKILL

    farm = farm_class(site)
    steps = [
        (Planner, "propose_many"),
        (Writer, "add_run"),
        (Writer, "open_attempt"),
        (RunFolder, "create"),
        (farm, "submit_many"),
        (farm, "alive"),
        (attempt, "answer_in"),
        (Writer, "settle"),
        *([(SshHost, "_deliver"), (mirror, "_fetch")] if site.login else []),
    ]
    return [partial(agent_killed, *each) for each in product(steps, [False, True])]


def job_killed(arena: Arena) -> None:
    if arena.site.kind == "slurm":  # or a second copy of the job may wait for the held processors
        arena.site.farm.mend()
    with arena.holding():
        folder = arena.held()
        how = arena.rng.choice([signal.SIGKILL, signal.SIGTERM])
        if arena.site.kind == "slurm" and how == signal.SIGTERM:
            number = (arena.site.real(folder).path / "number").read_text().strip()
            arena.site.farm.call("scancel", number)
        else:
            arena.site.kill_job(folder, how)
        arena.until(lambda: folder not in arena.in_flight())


def worker_killed(arena: Arena) -> None:
    """Its jobs live on, unknown to Dask, for longer than the grace period."""
    with arena.holding():
        arena.held()
        arena.site.farm.end("worker")
        arena.site.farm.start()
        time.sleep(8)


def submitted_twice(arena: Arena) -> None:
    def patch() -> None:
        farm = farm_class(arena.site)
        once = farm.submit_many

        async def twice(*arguments: Any) -> int:
            await once(*arguments)
            return await once(*arguments)

        farm.submit_many = twice

    arena.kill()
    arena.start(patch=patch)
    with arena.holding():
        folder = arena.held()
        arena.site.run_job(folder)
    arena.until(folder.outcome)
    arena.site.run_job(folder)


def outcome_half_written(arena: Arena, late: bool = False) -> None:
    with arena.holding():
        folder = arena.held()
        arena.kill()
    real = arena.site.real(folder)
    arena.until(real.outcome)
    path = real.own("outcome.json")
    whole = path.read_bytes()
    path.write_bytes(b"" if late else whole[: len(whole) // 2])
    with arena.holding():
        arena.start()
        arena.until(lambda: not late or folder not in arena.in_flight())
        time.sleep(0.7)
        path.write_bytes(whole)
        state = f"SELECT state FROM run_summary WHERE run = {int(folder.key[:4])}"
        arena.until(lambda: arena.sql(state)[0][0] == "done")
        second = [RunFolder(each) for each in real.path.parent.glob(f"{folder.key[:4]}-*")]
        second = [each for each in second if each.key.endswith(folder.key[-12:])]
        arena.until(lambda: not any(map(_is_at_work, second)))  # it has seen that it is cancelled


def _is_at_work(folder: RunFolder) -> bool:
    """From its claim, which comes before its simulator is held. A job that was killed is silent."""
    signs = [each for each in map(folder.own, ("claim", "claim/pid")) if each.exists()]
    return not folder.outcome() and any(time.time() - e.stat().st_mtime < 10 for e in signs)


def outcome_late(arena: Arena) -> None:
    """It turns up only after its attempt was written off."""
    outcome_half_written(arena, late=True)


def farm_down(arena: Arena) -> None:
    arena.site.farm.stop()
    time.sleep(arena.rng.uniform(2, 4))
    arena.site.farm.start()


def postgres_restarted(arena: Arena) -> None:
    arena.site.postgres.stop()
    time.sleep(arena.rng.uniform(0.5, 1.5))
    arena.site.postgres.start()


def sqlite_locked(arena: Arena) -> None:
    with closing(sqlite3.connect(arena.db, isolation_level=None)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        time.sleep(arena.rng.uniform(1, 2))


def writes_failed(arena: Arena) -> None:
    """As on a full disk, the agent can put no byte into any file."""
    soft, hard = resource.prlimit(arena.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(arena.pid, resource.RLIMIT_FSIZE, (0, hard))
    time.sleep(arena.rng.uniform(1, 2))
    resource.prlimit(arena.pid, resource.RLIMIT_FSIZE, (soft, hard))


def disk_full_before_answers(arena: Arena) -> None:
    """A command then loses its own output, and exits with 0."""
    with arena.holding():
        arena.held()
        with filled(arena.folder.parent):
            arena.release()
            time.sleep(arena.rng.uniform(1.5, 3))


def disk_full_after_answers(arena: Arena) -> None:
    (arena.bench / "lingers").unlink(missing_ok=True)
    (arena.bench / "linger").touch()
    arena.until((arena.bench / "lingers").exists)
    with filled(arena.folder.parent):
        (arena.bench / "linger").unlink()
        time.sleep(arena.rng.uniform(1.5, 3))


def resumed_on_a_full_disk(arena: Arena) -> None:
    arena.kill()
    with filled(arena.folder.parent):
        arena.start("resume", "faults")
        time.sleep(arena.rng.uniform(1.5, 3))


def folder_moved(arena: Arena) -> None:
    """With runs in flight, which end at the new place."""
    with arena.holding():
        arena.held()
        arena.kill()
        arena.move()
    time.sleep(arena.rng.uniform(0, 1))
    assert arena.command("submit", "faults.toml") == 0


OF_DISKS = [disk_full_before_answers, disk_full_after_answers, resumed_on_a_full_disk, folder_moved]


def others(site: Site) -> list[Fault]:
    """Those that are the same on both databases."""
    found = [job_killed, submitted_twice, outcome_half_written, outcome_late]
    return found + [farm_down] * bool(site.farm) + [worker_killed] * (site.kind == "dask")


def by_hand(arena: Arena) -> int:
    """An external study, whose `ask` and `import` are killed at each step. Returns how often."""
    steps = [
        ("ask", Writer, "add_run"),
        ("ask", Writer, "hand_out"),
        ("import", Writer, "add_results"),
    ]
    cases = list(product(steps, [False, True]))
    arena.rng.shuffle(cases)
    for (command, *step), after in cases:
        for words in (["ask", "faults", "-n", "2"], ["import", "faults", "results.csv"]):
            if words[0] == "import":
                _run_open_tickets(arena)
            if words[0] == command:
                assert arena.command(*words, patch=partial(die_at, *step, after)) == -signal.SIGKILL
            assert arena.command(*words) == 0
    return len(cases)


def _run_open_tickets(arena: Arena) -> None:
    arena.command("ask", "faults", "--open")
    rows = [row.split(",") for row in (arena.folder / "agent.out").read_text().split()[1:]]
    with (arena.bench / "finished.log").open("a") as log:
        log.writelines(f"{a} {b}\n" for _, a, b in rows)
    answers = [f"{ticket},{3 - float(a) - float(b)}\n" for ticket, a, b in rows]
    (arena.folder / "results.csv").write_text("".join(["ticket,y\n", *answers]))
