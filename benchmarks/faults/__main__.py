"""Every fault on every farm and both databases, in a seeded order. Exits with 1 on any damage."""

import argparse
import gc
import json
import sys
from collections import Counter
from contextlib import ExitStack
from importlib import import_module
from pkgutil import walk_packages
from random import Random

import adapters
import agent
from benchmarks.faults import kinds
from benchmarks.faults.arena import Arena
from benchmarks.faults.network import network_faults
from benchmarks.faults.sites import DISKS, FAR, NEAR, Site
from benchmarks.harness import one_thread
from benchmarks.jobs import print_table

DAMAGE = ["lost", "repeated", "crashed", "unfinished"]
PRELOADED = [  # once, and not in every fork
    *("alembic.command", "alembic.config"),
    *("distributed", "psycopg", "sqlalchemy.dialects.postgresql", "sqlalchemy.dialects.sqlite"),
]


def mistreat(site: Site, rounds: int, seed: int, only_network: bool) -> Counter[str]:
    """A round has each fault once, on either database, and those of each database."""
    rng, found = Random(seed), Counter[str]()
    shared = network_faults(site)
    if site.kind != "external" and not only_network:
        shared += [*kinds.kills(site), *kinds.others(site)]
    shared *= rounds
    rng.shuffle(shared)
    for half, own in enumerate([kinds.sqlite_locked, kinds.postgres_restarted]):
        arena = Arena(site, rng, on_postgres=bool(half))
        faults = [*shared[half::2], *[own, kinds.writes_failed] * rounds * (not only_network)]
        if site.name in DISKS:
            faults = kinds.OF_DISKS * rounds
        rng.shuffle(faults)
        try:
            arena.set_up()
            if site.kind == "external":
                found["faults"] += sum(kinds.by_hand(arena) for _ in range(rounds))
            for fault in faults if shared else []:
                arena.recover()
                arena.note(getattr(fault, "__name__", fault))
                fault(arena)
                found["faults"] += 1
            found.update(counts := arena.audit())
            if any(counts[key] for key in DAMAGE):
                print(f"{site.name}: damage. See {arena.keep()}", file=sys.stderr)
        except BaseException as error:
            error.add_note(arena.last_words())
            raise
        finally:
            arena.kill()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farm", choices=NEAR + DISKS + FAR, action="append")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only-network", action="store_true")
    parser.add_argument("--json", action="store_true")
    asked, found = parser.parse_args(), {}
    ours = [
        each.name
        for top in (adapters, agent)
        for each in walk_packages(top.__path__, f"{top.__name__}.")
    ]
    for heavy in [*PRELOADED, *(name for name in ours if "__main__" not in name)]:
        import_module(heavy)
    one_thread()
    gc.freeze()  # or each fork would copy all of that to collect it
    for name in asked.farm or NEAR + DISKS + FAR:
        with ExitStack() as stack:
            found[name] = mistreat(Site(name, stack), asked.rounds, asked.seed, asked.only_network)
        print(name, dict(found[name]), file=sys.stderr, flush=True)
    if asked.json:
        print(json.dumps(found))
    else:
        columns = ["faults", "runs", *DAMAGE]
        rows = [[name, *(counts[key] for key in columns)] for name, counts in found.items()]
        print_table("Faults", ["Farm", *columns], rows)
    raise SystemExit(any(counts[key] for counts in found.values() for key in DAMAGE))


main()
