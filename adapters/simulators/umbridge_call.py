"""Calls a UM-Bridge model (protocol 1.0). Runs on the compute node, under Python 3.6 or later.

It writes one of `outputs`, `crash`, `fault` and `unreachable` to `.job/returned.json`.
"""

import fcntl
import hashlib
import json
import re
import runpy
import socket
import threading
import time
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPHandler, ProxyHandler, Request, build_opener

LARGEST = 1 << 24  # bytes of an answer
BUSY = (408, 429, 503)  # nothing was done
GATEWAY = (502, 504)  # something may have been
TURNED_AWAY = (401, 403, 404, 405, 407, 413)  # whatever the point, so they say nothing about it
# A call is silent while the model works. Probes keep firewalls from forgetting it, and notice
# after five minutes that the server's host is gone.
KEEP_ALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 30, "TCP_KEEPCNT": 9}
TOGETHER = 1.0  # seconds: calls that are sent so close may arrive in either order
STUCK = 10  # time-outs for which a queue stands still, before the server is taken to hang


class NoOutputs(Exception):
    """Its arguments are the kind, and the reason."""


class NoConnection(NoOutputs):
    """Not even the server's host answers."""


class KeptAlive(HTTPHandler, getattr(urllib.request, "HTTPSHandler", object)):  # type: ignore[misc]
    """A Python that was built without SSL has no handler for it."""

    def do_open(self, http_class: Any, *arguments: Any, **options: Any) -> Any:
        class Connection(http_class):  # type: ignore[misc]
            def connect(self) -> None:
                super().connect()
                self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                for name in set(KEEP_ALIVE) & set(dir(socket)):
                    self.sock.setsockopt(socket.SOL_TCP, getattr(socket, name), KEEP_ALIVE[name])

        return super().do_open(Connection, *arguments, **options)


class Ticket:
    """A call's place in the server's queue, which the protocol does not tell.

    Each of a study's calls has a file until it is answered. Servers take calls in order, so one
    has begun when none is ahead of it, or when a later one is answered and takes its file away.
    """

    def __init__(self, queue: Path) -> None:
        self.file = queue / (Path.cwd().name + ".call")
        self.file.touch()
        self.sent = self.file.stat().st_mtime  # by the file system's clock, which all nodes share

    def ahead(self) -> "set[Path]":
        earlier = self._sent_before(self.sent + TOGETHER)
        return earlier - {self.file} if self.file in earlier else set()

    def give_up(self, answered: bool) -> None:
        for file in {self.file} | self._sent_before(self.sent - TOGETHER if answered else 0):
            with suppress(FileNotFoundError):
                file.unlink()

    def _sent_before(self, moment: float) -> "set[Path]":
        found = set()
        for file in self.file.parent.glob("*.call"):
            with suppress(FileNotFoundError):
                if file.stat().st_mtime < moment:
                    found.add(file)
        return found


def main() -> None:
    call = json.loads(Path(".job/call.json").read_bytes())
    # It waits out a full disk. This script's own folder is not on the path.
    write = runpy.run_path(str(Path(__file__).with_name("python_call.py")))["write"]
    blame = "fault"  # until the model is given the point
    try:
        body, shared = prepare(call)
        blame = "crash"
        answer = in_turn(call["url"], body, call.get("timeout"), Ticket(shared))
        returned: dict[str, Any] = {"outputs": [y for vector in answer["output"] for y in vector]}
    except NoOutputs as error:
        returned = dict([error.args])
    except (LookupError, TypeError, ValueError) as error:
        returned = {blame: f"{call['url']} does not answer as UM-Bridge does: {error!r}"}
    write(".job", "returned.json", json.dumps(returned))


def prepare(call: "dict[str, Any]") -> "tuple[dict[str, Any], Path]":
    """What to send, and the folder that the study's calls share."""
    url, model, values = call["url"], call["model"], call["values"]
    models = ask(url, "Info", seconds=call["patience"])["models"]
    if model not in models and (model or len(models) != 1):
        raise NoOutputs("fault", f"simulator.model must be one of the server's: {models}")
    about = {"name": model or models[0], "config": call.get("config") or {}}
    # The points of a sweep have their run folders one level further down.
    top = Path("../.." if Path("../../owner.json").exists() else "..")
    shared = top / ".umbridge" / hashlib.sha256(json.dumps([url, about]).encode()).hexdigest()[:16]
    shared.mkdir(parents=True, exist_ok=True)
    rest = map(float, values)
    vectors = [list(islice(rest, size)) for size in input_sizes(url, about, len(values), shared)]
    return {**about, "input": vectors}, shared


def input_sizes(url: str, about: "dict[str, Any]", count: int, shared: Path) -> Any:
    """Asked once for a study, and waited for: a load balancer queues a batch job to answer."""
    with (shared / "sizes").open("a+") as file:
        with suppress(OSError):  # without locks, each of the first runs asks
            fcntl.lockf(file, fcntl.LOCK_EX)
        file.seek(0)
        with suppress(ValueError):
            known = json.load(file)
            if sum(known) == count:
                return known
        sizes = ask(url, "InputSizes", about)["inputSizes"]
        file.truncate(0)
        json.dump(sizes, file)
    if sum(sizes) != count:
        raise NoOutputs("fault", f"the model takes {sum(sizes)} numbers, and [inputs] has {count}")
    return sizes


def in_turn(url: str, body: "dict[str, Any]", timeout: "float | None", ticket: Ticket) -> Any:
    """The time-out runs only from when the server has surely begun. A call that is given up keeps
    its ticket, as the server goes on with it."""
    ended: list[Any] = []

    def call() -> None:
        try:
            ended.append(ask(url, "Evaluate", body))
        except Exception as error:
            ended.append(error)

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    ahead, waited = ticket.ahead(), 0.0
    while not ended:
        step, since = min((timeout or 50) / 10, 5), time.monotonic()
        thread.join(step)
        if timeout and not ended:
            before, ahead = ahead, ticket.ahead()
            # A step that took much longer was spent suspended by a scheduler.
            waited = 0 if ahead != before else waited + min(time.monotonic() - since, 2 * step)
            if waited > timeout and not ahead:
                check_host(url)
                raise NoOutputs("crash", f"timed out after {waited:.1f} s")
            if waited > timeout * STUCK:
                raise NoOutputs("fault", f"{url} hangs in this call or another. Restart it")
    ticket.give_up(answered=not isinstance(ended[0], Exception))
    if isinstance(ended[0], Exception):
        raise ended[0]
    return ended[0]


def check_host(url: str) -> None:
    """A host that has died is as silent as a model that hangs, but takes no connection."""
    try:
        ask(url, "Info", seconds=10)
    except NoConnection as error:
        raise NoOutputs("fault", f"during the call, {error.args[1]}") from None
    except (NoOutputs, ValueError):
        pass


def ask(url: str, route: str, body: object = None, seconds: "float | None" = None) -> Any:
    paid = route == "Evaluate"
    data = json.dumps(body).encode() if body else None
    request = Request(f"{url}/{route}", data, {"Content-Type": "application/json"})
    local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    opener = build_opener(ProxyHandler({} if local else None), KeptAlive())
    try:
        with opener.open(request, timeout=seconds) as answer:
            text = answer.read(LARGEST).decode()
            if answer.length and len(text) < LARGEST:
                raise HTTPException("its answer broke off")
    except HTTPError as error:
        words = " ".join(error.read(300).decode(errors="replace").split())
        down = error.code in BUSY or (error.code in GATEWAY and not paid)
        unfair = re.search("ModelNotFound|UnsupportedFeature", words)
        tried = paid and not (unfair or error.code < 400 or error.code in GATEWAY + TURNED_AWAY)
        kind = "unreachable" if down else "crash" if tried else "fault"
        raise NoOutputs(kind, f"{url}/{route} answered {error.code}: {words}") from None
    except (OSError, HTTPException) as error:
        if paid and not isinstance(error, URLError):  # which is raised before anything is sent
            raise NoOutputs("fault", f"{url} dropped the call: {error}") from None
        why = getattr(error, "reason", error)
        failure = NoConnection if isinstance(error, URLError) else NoOutputs
        raise failure("unreachable", f"{url} does not answer: {why}") from None
    # The reference server prints Python's own words for these, which are not JSON.
    found = json.loads(re.sub(r"(?<=[\[ ,])-?(nan|inf)(?=[\] ,])", "NaN", text))
    if "error" in found:
        kind = "crash" if paid else "fault"
        raise NoOutputs(kind, f"{url}/{route} answered: {found['error']}"[:400])
    return found


if __name__ == "__main__":
    main()
