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

QUESTION_SECONDS = 60  # for all but the evaluation, which takes as long as it takes
LARGEST = 1 << 24  # bytes of an answer
GATEWAY = (502, 503, 504)


class NoOutputs(Exception):
    """Its arguments are the kind, and the reason."""


def main() -> None:
    call = json.loads(Path(".job/call.json").read_bytes())
    try:
        returned: dict[str, Any] = {"outputs": evaluate(call["url"], call["model"], call["values"])}
    except NoOutputs as error:
        returned = dict([error.args])
    except (LookupError, TypeError, ValueError) as error:
        returned = {"crash": f"{call['url']} does not answer as UM-Bridge does: {error!r}"}
    Path(".job/returned.json").write_text(json.dumps(returned), encoding="utf-8")


def evaluate(url: str, model: str | None, values: list[float]) -> list[Any]:
    models = ask(url, "Info")["models"]
    if model not in models and (model or len(models) != 1):
        raise NoOutputs("crash", f"simulator.model must be one of the server's: {models}")
    about: dict[str, Any] = {"name": model or models[0], "config": {}}
    sizes = ask(url, "InputSizes", about)["inputSizes"]
    if sum(sizes) != len(values):
        raise NoOutputs(
            "crash", f"the model takes {sum(sizes)} numbers, and [inputs] has {len(values)}"
        )
    rest = map(float, values)
    vectors = [list(islice(rest, size)) for size in sizes]
    return [v for each in ask(url, "Evaluate", about | {"input": vectors})["output"] for v in each]


def ask(url: str, route: str, body: dict[str, Any] | None = None) -> Any:
    paid = route == "Evaluate"
    data = json.dumps(body).encode() if body else None
    request = Request(f"{url}/{route}", data, {"Content-Type": "application/json"})
    local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    opener = build_opener(ProxyHandler({} if local else None))
    try:
        with opener.open(request, timeout=None if paid else QUESTION_SECONDS) as answer:
            text = answer.read(LARGEST).decode()
    except HTTPError as error:
        words = " ".join(error.read(300).decode(errors="replace").split())
        kind = "crash" if error.code not in GATEWAY else "fault" if paid else "unreachable"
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
