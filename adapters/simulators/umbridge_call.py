"""Calls a UM-Bridge model (protocol 1.0). Runs on the compute node, with the standard library.

It writes one of `outputs`, `crash`, `fault` and `unreachable` to `.job/returned.json`.
"""

import json
import re
from http.client import HTTPException
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

LARGEST = 1 << 24  # bytes of an answer
BUSY = (408, 429, 503)  # nothing was done
GATEWAY = (502, 504)  # something may have been


class NoOutputs(Exception):
    """Its arguments are the kind, and the reason."""


def main() -> None:
    call = json.loads(Path(".job/call.json").read_bytes())
    try:
        returned: dict[str, Any] = {"outputs": evaluate(**call)}
    except NoOutputs as error:
        returned = dict([error.args])
    except (LookupError, TypeError, ValueError) as error:
        returned = {"crash": f"{call['url']} does not answer as UM-Bridge does: {error!r}"}
    Path(".job/returned.json").write_text(json.dumps(returned), encoding="utf-8")


def evaluate(url: str, model: str | None, values: list[float], patience: float) -> list[Any]:
    """`patience` is for the questions. The evaluation takes as long as it takes."""
    models = ask(url, "Info", patience)["models"]
    if model not in models and (model or len(models) != 1):
        raise NoOutputs("crash", f"simulator.model must be one of the server's: {models}")
    about: dict[str, Any] = {"name": model or models[0], "config": {}}
    sizes = ask(url, "InputSizes", patience, about)["inputSizes"]
    if sum(sizes) != len(values):
        raise NoOutputs(
            "crash", f"the model takes {sum(sizes)} numbers, and [inputs] has {len(values)}"
        )
    rest = map(float, values)
    vectors = [list(islice(rest, size)) for size in sizes]
    return [
        v for each in ask(url, "Evaluate", None, about | {"input": vectors})["output"] for v in each
    ]


def ask(url: str, route: str, seconds: float | None, body: dict[str, Any] | None = None) -> Any:
    paid = route == "Evaluate"
    data = json.dumps(body).encode() if body else None
    request = Request(f"{url}/{route}", data, {"Content-Type": "application/json"})
    local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    opener = build_opener(ProxyHandler({} if local else None))
    try:
        with opener.open(request, timeout=seconds) as answer:
            text = answer.read(LARGEST).decode()
            if answer.length and len(text) < LARGEST:
                raise HTTPException("its answer broke off")
    except HTTPError as error:
        words = " ".join(error.read(300).decode(errors="replace").split())
        down = error.code in BUSY or (error.code >= 500 and not paid)
        kind = "unreachable" if down else "fault" if error.code in GATEWAY else "crash"
        raise NoOutputs(kind, f"{url}/{route} answered {error.code}: {words}") from None
    except (OSError, HTTPException) as error:
        if paid and not isinstance(error, URLError):  # which is raised before anything is sent
            raise NoOutputs("fault", f"{url} dropped the call: {error}") from None
        why = getattr(error, "reason", error)
        raise NoOutputs("unreachable", f"{url} does not answer: {why}") from None
    # The reference server prints Python's own words for these, which are not JSON.
    found = json.loads(re.sub(r"(?<=[\[ ,])-?(nan|inf)(?=[\] ,])", "NaN", text))
    if "error" in found:
        raise NoOutputs("crash", f"{url}/{route} answered: {found['error']}"[:400])
    return found


if __name__ == "__main__":
    main()
