"""A Dakota analysis driver, called as Dakota calls it: `driver params.in results.out`."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.folder import RunFolder
from adapters.numbers import Found
from adapters.numbers.marks import why_no_value
from adapters.simulators import Crash, Fault, Simulator
from adapters.simulators.dakota_parameters import WRITERS
from adapters.simulators.inputs import Inputs, flat
from adapters.simulators.outputs import describe, named, reading
from adapters.simulators.printed.vocabulary import is_alarming
from adapters.text import is_numeric, last_lines, read_text

PARAMETERS, RESULTS = "params.in", "results.out"
TOKENS = {"{PARAMETERS}": PARAMETERS, "{RESULTS}": RESULTS}
LARGEST = 1 << 20  # bytes of results
REAL = r"([+-]?\d*\.\d\S*)"
NAMED = re.compile(rf"\w+ ?= ?{REAL}( [^\d\s\[]+)?")
DESCRIBED = re.compile(rf"{REAL}( [^\d\s\[]+){{2,}}")
UNSTARTED = "cannot start "
# Dakota's environment. $0 is the study's folder. The driver takes the shell's place, so that its
# exit status or signal is the job's to see.
LAUNCH = (
    f'export DAKOTA_PARAMETERS_FILE={PARAMETERS} DAKOTA_RESULTS_FILE={RESULTS} PATH="$PWD:$0:$PATH"'
    f'; command -v "$1" >/dev/null || {{ echo "{UNSTARTED}$1" >&2; exit 127; }}; exec "$@"'
)


@dataclass(frozen=True)
class DakotaSimulator:
    driver: Simulator  # the command, with its files
    responses: Sequence[str]
    study_dir: Path
    format: str = "standard"

    def fill(self, folder: RunFolder, values: Inputs, run: int) -> list[str]:
        command = self.driver.fill(folder, values, run)
        (folder.path / RESULTS).unlink(missing_ok=True)  # one from a run by hand may be in `files`
        text = WRITERS[self.format](flat(values), self.responses, run)
        (folder.path / PARAMETERS).write_text(text, encoding="utf-8")
        placed = all(any(token in word for word in command) for token in TOKENS)
        for token, name in TOKENS.items():
            command = [word.replace(token, name) for word in command]
        names = [] if placed else [PARAMETERS, RESULTS]
        return ["/bin/sh", "-c", LAUNCH, str(self.study_dir), *command, *names]

    def ignores(self, status: int, folder: RunFolder) -> bool:
        """Dakota goes by the results file, unless the driver was killed or exits with 255."""
        said = "".join(last_lines(folder.own("stderr"), 1))
        if status == 127 and said.startswith(UNSTARTED):
            raise Fault(f"{said}: there is no such program")
        return 0 < status < 255 and (folder.path / RESULTS).exists()

    def read(self, folder: RunFolder) -> dict[str, float]:
        outputs = named(self.responses, [each.value for each in self._find(folder)], RESULTS)
        for name, value in outputs.items():
            if why := why_no_value(value):
                raise Crash(f'the output "{name}" is {value:g}, which is {why}')
        return outputs

    def origins(self, folder: RunFolder) -> dict[str, str]:
        pairs = zip(self.responses, self._find(folder), strict=True)
        return {name: describe(RESULTS, found) for name, found in pairs}

    def _find(self, folder: RunFolder) -> list[Found]:
        with reading(RESULTS):
            text = read_text(folder.path / RESULTS, most=LARGEST)
            if text.lstrip().lower().startswith("fail"):
                raise Crash(f"the driver wrote {text.split()[0]!r:.40} to {RESULTS}")
            read = _json_results if text.lstrip().startswith("{") else _standard_results
            return list(read(text, self.responses))


def _standard_results(text: str, responses: Sequence[str]) -> Iterator[Found]:
    """Values in order, each with at most one label. Gradients follow in brackets."""
    count, labelled = 0, True
    for number, line in enumerate(text.split("\n"), 1):
        for word in _words(line, responses if labelled else ()):
            if word.startswith("["):
                return
            if is_numeric(word):
                count, labelled = count + 1, False
                yield Found(word, number, line)
            elif labelled:
                raise ValueError(
                    f'"{word:.40}" stands where a value belongs: {line.strip():.200}. Write each '
                    "value first, or after its name in simulator.responses"
                )
            else:
                labelled = True
                _check_label(word, count, responses)


def _words(line: str, responses: Sequence[str]) -> list[str]:
    """Dakota would refuse a comment, "sag = 1.5" and "1.5 sag mm", but they leave no doubt."""
    words = re.sub(r"(^|\s)#.*", "", line).split()
    names = {name.casefold() for name in responses}
    parts = re.sub("[=:]", " ", " ".join(words)).split()
    if len(parts) == 2 or (len(parts) == 3 and _is_unit(parts[2], names)):
        for name, value in (parts[:2], parts[1::-1]):
            if name.casefold() in names and is_numeric(value):
                return [value, name]
    return _one_real(words, names) or words


def _one_real(words: list[str], names: set[str]) -> list[str] | None:
    """The value in "peak = 1.5 MPa" or "1.5 peak stress", whatever the responses are called. A
    count, a second number or an alarming word could be a driver's complaint."""
    line = " ".join(words)
    found = NAMED.fullmatch(line) or DESCRIBED.fullmatch(line)
    if not (found and is_numeric(found[1])) or is_alarming(line) or is_alarming(f"{words[0]}:"):
        return None
    return None if names & set(re.findall(r"\w+", line.casefold())) else [found[1]]


def _is_unit(word: str, names: set[str]) -> bool:
    return not (is_numeric(word) or word.casefold() in names or is_alarming(word))


def _check_label(label: str, count: int, responses: Sequence[str]) -> None:
    """A driver may call its values anything, but not by each other's names."""
    names = [name.casefold() for name in responses]
    if count <= len(names) and label != responses[count - 1]:
        other = label.casefold() in names and label.casefold() != names[count - 1]
        if other or label in responses:
            raise ValueError(
                f'value {count} is labelled "{label}", where simulator.responses has '
                f'"{responses[count - 1]}". List the responses in the driver\'s order'
            )


def _json_results(text: str, responses: Sequence[str]) -> Iterator[Found]:
    try:
        results = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON ({error})") from None
    if str(results.get("fail")).lower() in ("true", "1"):
        raise Crash(f'the driver wrote "fail" to {RESULTS}')
    if not isinstance(functions := results.get("functions"), dict):
        raise ValueError('it has no object "functions"')
    for name in responses:
        if name not in functions:
            given = ", ".join(functions)[:200]
            raise ValueError(f'its functions are {given}, and simulator.responses has "{name}"')
        yield Found(functions[name], f"functions.{name}")
