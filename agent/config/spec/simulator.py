"""The keys of `[simulator]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from adapters.folder import STDOUT
from adapters.simulators.printed.messages import MessageRules, Pattern
from agent.config.spec.fields import AnyCase, Duration, Table, Texts
from agent.config.spec.messages import Patterns, Regexes
from agent.config.spec.output import OutputSpec

# Each kind of simulator, and the keys that go with it.
SIMULATORS = {
    "python": ["interpreter", "files"],
    "command": ["templates", "files"],
    "dakota": ["templates", "files", "responses", "format"],
    "umbridge": ["model", "config", "responses"],
    "fmu": ["interpreter", "files", "stop_time", "output_interval"],
}
ONE_SIMULATOR = (
    'give exactly one of python = "model.py:function", command = "...", dakota, umbridge and fmu.'
)


class SimulatorSpec(Table):
    python: str | None = None
    interpreter: str | None = None
    command: str | list[str] | None = None
    dakota: str | list[str] | None = None
    format: Annotated[Literal["standard", "aprepro", "json"], AnyCase] | None = None
    umbridge: str | None = None
    model: str | None = None
    config: dict[str, JsonValue] | None = None
    fmu: str | None = None
    stop_time: float | None = None
    output_interval: float | None = Field(default=None, gt=0)
    responses: Annotated[Texts, Field(min_length=1)] | None = None
    templates: Texts = []
    files: Texts = []
    outputs: dict[str, OutputSpec] = {}
    seed: str | None = None  # the name under which a random simulator is given its seed
    version: str | list[str] | None = None  # a command that prints the solver's
    timeout: Duration | None = None
    retries: int = Field(default=1, ge=0, le=100)
    on_crash: Annotated[Literal["failure", "ignore", "stop"], AnyCase] = "failure"
    crash_if: Patterns | None = None
    require: Patterns | None = None
    harmless: Regexes | None = None

    @field_validator("command", "dakota", "version", mode="before")
    @classmethod
    def _words(cls, command: Any) -> Any:
        words = command if isinstance(command, list) else [command]
        if not words or not all(isinstance(word, str) for word in words) or not words[0].strip():
            raise ValueError(
                f"expected a command line, or a list of quoted words, got {command!r}."
            )
        return command

    @property
    def kind(self) -> str | None:
        """None where results come from outside."""
        return next((kind for kind in SIMULATORS if getattr(self, kind) is not None), None)

    @property
    def read_outputs(self) -> dict[str, OutputSpec]:
        """Those that the agent reads itself. Other simulators' are only described."""
        return self.outputs if self.kind in ("command", "fmu") else {}

    @property
    def output_names(self) -> list[str] | None:
        """None where they are known only once it has run."""
        if self.kind in (None, "python"):
            return self.responses
        return list(self.responses or self.read_outputs or ["y"])

    @property
    def message_rules(self) -> MessageRules:
        crash_if, require = (
            [Pattern(each.regex, each.file) for each in given or []]
            for given in (self.crash_if, self.require)
        )
        read = [each.file or STDOUT for each in self.read_outputs.values() if not each.key]
        read += [STDOUT] * (self.kind == "command" and not self.outputs)
        return MessageRules(crash_if, require, self.harmless or [], list(dict.fromkeys(read)))

    @model_validator(mode="after")
    def _prints(self) -> Self:
        for key in ("crash_if", "require", "harmless", "version"):
            if getattr(self, key) and self.kind in (None, "umbridge"):
                raise ValueError(
                    f"{key} needs python, command, dakota or fmu: what other simulators print does "
                    "not reach the agent. Remove it."
                )
        return self

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in SIMULATORS) > 1:
            raise ValueError(ONE_SIMULATOR)
        own = SIMULATORS[self.kind] if self.kind else ["responses"]
        for key in (key for keys in SIMULATORS.values() for key in keys):
            if getattr(self, key) and key not in own:
                idle = f"{key} has no meaning with {self.kind}. Remove it."
                raise ValueError(idle if self.kind else ONE_SIMULATOR)
        return self

    @model_validator(mode="after")
    def _reads_variables(self) -> Self:
        if self.kind != "fmu":
            return self
        example = '{ key = "mass.s", reduce = "max" }'
        if not self.outputs:
            raise ValueError(f"fmu needs outputs, such as outputs.peak = {example}.")
        for name, each in self.outputs.items():
            given = each.model_dump(exclude_none=True).keys() - {"reduce", "unit", "description"}
            if given != {"key"}:
                raise ValueError(
                    f"outputs.{name} needs a key, the FMU's variable, as in {example}. Beside "
                    "those two it may have only unit and description."
                )
        return self

    @model_validator(mode="after")
    def _only_described(self) -> Self:
        for name, each in self.outputs.items():
            if name not in self.read_outputs and not each.only_describes:
                idle = f"outputs.{name} may have only unit and description with {self.kind}."
                raise ValueError(idle if self.kind else ONE_SIMULATOR)
            if (known := self.output_names) and name not in known:
                raise ValueError(f"outputs.{name} is not among the responses: {', '.join(known)}.")
        return self
