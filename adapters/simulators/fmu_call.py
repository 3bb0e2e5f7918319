"""Simulates an FMU once. Runs under an interpreter that has FMPy, and need not have this package.

It answers with the outputs; with a crash; or with a fault, if the FMU never got its inputs.
"""

import sys

# This script's folder must not shadow the standard library's modules.
if __name__ == "__main__" and not getattr(sys.flags, "safe_path", False):
    del sys.path[0]

import json
import math
import os
import runpy
import shutil
from contextlib import suppress
from typing import Any

LABELS = ["OK", "WARNING", "DISCARD", "ERROR", "FATAL", "PENDING"]  # by an FMI call's status
DISCARD = 2
TERMINATED, LAST_SUCCESSFUL_TIME = 3, 2  # what an FMI 2 unit can be asked after a discarded step
SLACK = 1e-6  # of the interval, within which two times are the same


class Stopped(Exception):
    """The simulation gave no whole history. The message says why."""


class Log:
    """Prints what the FMU says, and keeps its last complaint."""

    def __init__(self) -> None:
        self.complaint = ""

    def __call__(self, *arguments: "Any") -> None:
        status, _, message = arguments[-3:]  # FMI 2 and 3 differ in those before
        text = (message or b"").decode("utf-8", "replace")
        print(f"[{LABELS[status]}] {text}")
        if status:
            self.complaint = " ".join(text.split())[:300]

    def explain(self, error: Exception) -> str:
        said = f'. It said "{self.complaint}"' if self.complaint else ""
        return " ".join(str(error).split())[:300].rstrip(".") + said


def main() -> None:
    folder = os.open(".", os.O_RDONLY)  # an FMU may change directory
    write = runpy.run_path(os.path.join(os.path.dirname(__file__), "python_call.py"))["write"]
    with open(".job/call.json", encoding="utf-8") as file:
        call = json.load(file)
    answer = {"fault": call["fault"]} if "fault" in call else answer_to(call)
    os.fchdir(folder)
    shutil.rmtree(".job/fmu", ignore_errors=True)
    write(".job", "returned.json", json.dumps(answer))


def answer_to(call: "dict[str, Any]") -> "dict[str, Any]":
    try:
        import fmpy
    except ImportError as error:
        return {
            "fault": f"{sys.executable} cannot import FMPy ({error}). Install it there, or set "
            "simulator.interpreter to a Python that has it"
        }
    log, unpacked = Log(), os.path.abspath(".job/fmu")
    try:
        fmpy.extract(call["fmu"], unpacked)
        # Many tools write descriptions that break the schema in some harmless way.
        description = fmpy.read_model_description(unpacked, validate=False)
        unit = fmpy.instantiate_fmu(unpacked, description, logger=log)
    except Exception as error:  # no binary for this node, a library that it lacks, or no licence
        return {"fault": f"the FMU cannot be started here: {log.explain(error)}"}
    try:
        history = simulate(unit, description, unpacked, call)
        wanted = call["outputs"].items()
        outputs = {name: reduced(history, key, how, call) for name, (key, how) in wanted}
    except Stopped as error:
        return {"crash": log.explain(error)}
    except Exception as error:
        return {"crash": f"the simulation failed: {log.explain(error)}"}
    finally:
        with suppress(Exception):
            unit.freeInstance()  # which gives back its licence
    return {"outputs": outputs}


def simulate(unit: "Any", description: "Any", unpacked: str, call: "dict[str, Any]") -> "Any":
    import fmpy

    # An error inside a callback of the integrator is only printed, and the integrator goes on.
    errors: list[Any] = []
    sys.unraisablehook = lambda found: errors.append(found.exc_value)
    if description.coSimulation:
        check_steps(unit, description.fmiVersion.startswith("2."), call)
    try:
        history = fmpy.simulate_fmu(
            unpacked,
            model_description=description,
            fmu_instance=unit,
            start_time=call["start"],
            stop_time=call["stop"],
            output_interval=call["interval"],
            start_values=call["values"],
            output=[key for key, _ in call["outputs"].values()],
            step_finished=lambda *_: not errors,
        )
    finally:
        if errors:
            raise errors[0]
    check_end(history["time"][-1], call)
    return history


def check_steps(unit: "Any", is_fmi2: bool, call: "dict[str, Any]") -> None:
    """FMPy repeats a discarded step of FMI 2 for ever, and takes FMI 3's last step for whole."""
    do_step = unit.doStep

    def checked(**step: float) -> "Any":
        try:
            answer = do_step(**step)
        except Exception as error:
            if is_fmi2 and getattr(error, "status", None) == DISCARD:
                if not unit.getBooleanStatus(TERMINATED):
                    time = step["currentCommunicationPoint"]
                    raise Stopped(f"the FMU could not take its step at time {time:g}") from None
                check_end(unit.getRealStatus(LAST_SUCCESSFUL_TIME), call)
            raise
        if not is_fmi2 and answer[1]:  # it asks to end the simulation
            check_end(answer[3], call)
        return answer

    unit.doStep = checked


def check_end(time: float, call: "dict[str, Any]") -> None:
    if time < call["stop"] - SLACK * call["interval"] and not math.isclose(time, call["stop"]):
        raise Stopped(f"the simulation stopped at time {time:g}, before {call['stop']:g}")


def reduced(history: "Any", key: str, reduce: str, call: "dict[str, Any]") -> "Any":
    """A number, or a flat list."""
    times, values = history["time"].tolist(), history[key].astype(float)
    rows = values.reshape(len(times), -1).tolist()
    for index, row in enumerate(rows):
        if not all(map(math.isfinite, row)):
            raise Stopped(f'the variable "{key}" is not a finite number at time {times[index]:g}')
    if reduce in ("first", "last"):
        row = rows[0 if reduce == "first" else -1]
        return row if values.ndim > 1 else row[0]
    if reduce == "all":
        return [each for index in regular(times, call) for each in rows[index]]
    entries = [abs(each) if reduce == "absmax" else each for row in rows for each in row]
    return min(entries) if reduce == "min" else max(entries)


def regular(times: "list[float]", call: "dict[str, Any]") -> "list[int]":
    """One row for each interval, and the last. Events add others, which differ from run to run."""
    steps = [(time - call["start"]) / call["interval"] for time in times]
    found = {round(x): index for index, x in enumerate(steps) if abs(x - round(x)) < SLACK}
    return sorted({*found.values(), len(times) - 1})


if __name__ == "__main__":
    main()
