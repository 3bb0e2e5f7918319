"""Stands in for the commands of PBS and LSF, which cannot be had. It is called by their names.

It takes the options, and prints the formats and errors, that their manuals give. Jobs are local
processes. Beside the commands, the file `down` makes the server unreachable, `hold` keeps new jobs
pending, `torque` turns PBS into Torque, `verdict` is added to each job's log a second after its
end, and `calls` logs each command line. As in the real ones, a log is delivered as its job leaves.
"""

import argparse
import fcntl
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

HERE, COMMAND = Path(sys.argv[0]).parent, Path(sys.argv[0]).name
IS_PBS, IS_TORQUE = COMMAND.startswith("q"), (HERE / "torque").exists()
RUN = """
trap : INT TERM
bash -c "$1" > "$3" 2>&1
[ -e "$0/verdict" ] && sleep 1 && cat "$0/verdict" >> "$3"
cat "$3" {} "$2"
""".format(">" if IS_PBS else ">>")


def options(valued: str, flags: str = "") -> argparse.Namespace:
    parser = argparse.ArgumentParser(allow_abbrev=False, add_help=False)
    for name in valued.split():
        parser.add_argument(f"-{name}", action="append", default=[])
    for name in flags.split():
        parser.add_argument(f"-{name}", action="store_true")
    parser.add_argument("ids", nargs="*")
    return parser.parse_args()


def fail(words: str, status: int) -> None:
    print(words, file=sys.stderr)
    sys.exit(status)


def submit(name: str, count: int, log: str, mark: str, variable: str) -> int:
    script, number = sys.stdin.read(), time.time_ns() // 1000 % 10**9
    for index in range(1, count + 1) if count else [0]:
        record = (HERE / f"{number}-{index}.job").open("w")
        fcntl.flock(record, fcntl.LOCK_EX)
        output = Path(log.replace(mark, str(index))).absolute()
        hold = f'while [ -e "$0/hold" ]; do sleep 0.1; done; touch "$0/{number}-{index}.run"'
        job = subprocess.Popen(
            ["bash", "-c", hold + RUN, HERE, script, output, HERE / f"{number}-{index}.spool"],
            cwd=Path.home() if IS_PBS else None,
            env=os.environ | ({variable: str(index)} if index or not IS_PBS else {}),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[record.fileno()],
            start_new_session=True,
        )
        with record:
            json.dump({"number": number, "index": index, "name": name, "pid": job.pid}, record)
    return number


def jobs() -> list[dict]:
    found = []
    for path in sorted(HERE.glob("*.job")):
        with suppress(ValueError, FileNotFoundError), path.open() as record:
            job = json.load(record) | {"runs": path.with_suffix(".run").exists()}
            try:
                fcntl.flock(record, fcntl.LOCK_SH | fcntl.LOCK_NB)
                path.unlink()
            except BlockingIOError:
                job["id"] = (
                    f"{job['number']}[{job['index']}]" if job["index"] else str(job["number"])
                )
                found.append(job)
    return found


def qsub() -> None:
    asked = options("A J N S j l m o q r v", "V")
    if asked.q not in ([], ["workq"]):
        fail("qsub: Unknown queue", 170)
    resource = r"select=1(:(ncpus|mpiprocs|ompthreads)=\d+|:mem=\d+mb)+|walltime=\d+:\d\d:\d\d"
    if IS_TORQUE:
        resource = r"nodes=1:ppn=\d+|mem=\d+mb|walltime=\d+:\d\d:\d\d"
    if IS_TORQUE and asked.J:
        fail("The -J option can only be used in conjunction with -P", 2)
    if not all(re.fullmatch(resource, each) for each in asked.l):
        fail("qsub: Illegal attribute or resource value", 166)
    if asked.J and asked.r != ["y"]:
        fail("qsub: cannot submit non-rerunable Array Job", 1)
    count = int(asked.J[0].removeprefix("1-")) if asked.J else 0
    if count > 4:
        fail("qsub: Array job exceeds server or queue size limit", 178)
    number = submit(asked.N[0], count, asked.o[0], "^array_index^", "PBS_ARRAY_INDEX")
    print(f"{number}{'[]' * bool(count)}.server")


def qselect() -> None:
    options("u q")
    print(
        *{f"{job['number']}{'[]' * bool(job['index'])}.server\n" for job in jobs()}, sep="", end=""
    )


def qstat() -> None:
    asked, known, status = options("", "f t"), jobs(), 0
    for wanted in asked.ids:
        some = [job for job in known if str(job["number"]) == re.match(r"\d+", wanted)[0]]
        if not some:
            print(f"qstat: Unknown Job Id {wanted}", file=sys.stderr)
            status = 153
        elif "[]" in wanted:
            print(f"Job Id: {wanted}\n    Job_Name = {some[0]['name']}\n    job_state = B\n")
        for job in some if asked.t or "[]" not in wanted else []:
            print(f"Job Id: {job['id']}.server\n    Job_Name = {job['name']}")
            print(f"    job_state = {'R' if job['runs'] else 'Q'}")
            print("    comment = Not Running: Insufficient amount of resou\n\trce: ncpus\n")
    sys.exit(status)


def bsub() -> None:
    asked = options("J M P R W n o q", "rn")
    if asked.q not in ([], ["normal"]):
        fail(f"{asked.q[0]}: No such queue. Job not submitted.", 255)
    name, count = re.fullmatch(r"([\w.-]+)(?:\[1-(\d+)\])?", asked.J[0]).groups()
    number = submit(name, int(count or 0), asked.o[0], "%I", "LSB_JOBINDEX")
    print(f"Job <{number}> is submitted to default queue <normal>.")


def bjobs() -> None:
    columns, delimiter = re.fullmatch(
        r"(.*) delimiter='(.)'", options("u o", "noheader").o[0]
    ).groups()
    for job in (known := jobs()):
        name = job["name"] + (f"[{job['index']}]" if job["index"] else "")
        state = "RUN" if job["runs"] else "PEND"
        row = {"jobid": job["number"], "jobindex": job["index"], "stat": state, "job_name": name}
        print(*(row[column] for column in columns.split()), sep=delimiter)
    if not known:
        fail("No unfinished job found", 255)


def end() -> None:
    known, status = {job["id"]: job["pid"] for job in jobs()}, 0
    for each in options("").ids:
        if pid := known.get(each.removesuffix(".server")):
            with suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGTERM if IS_PBS else signal.SIGINT)
        else:
            pbs, lsf = f"qdel: Unknown Job Id {each}", f"Job <{each}>: No matching job found"
            print(pbs if IS_PBS else lsf, file=sys.stderr)
            status = 153 if IS_PBS else 255
    sys.exit(status)


if __name__ == "__main__":
    with suppress(OSError), (HERE / "calls").open("a") as calls:
        print(COMMAND, *sys.argv[1:], file=calls)
    if IS_PBS and sys.argv[1:] == ["--version"]:
        print("Version: 6.1.3" if IS_TORQUE else "pbs_version = 23.06.06")
        sys.exit()
    if (HERE / "down").exists() and IS_PBS:
        fail(f"Connection refused\n{COMMAND}: cannot connect to server pbs (errno=15010)", 1)
    elif (HERE / "down").exists():
        fail("LSF is down. Please wait ...", 255)
    {"qdel": end, "bkill": end}.get(COMMAND, globals().get(COMMAND))()
