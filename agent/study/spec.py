"""The study file's keys, their types and their defaults."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

MOST_RUNS = 2000
MOST_INPUTS = 100

SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
SPAN = re.compile(rf"(\d+(?:\.\d+)?) *({'|'.join(SECONDS)})(?![a-z]) *")


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        text = "{}h{}m{}s".format(*clock.groups())
    if not text or SPAN.sub("", text):
        raise ValueError(f'expected a time such as "30s", "10m", "1h30m" or "2d", got "{value}".')
    return float(sum(float(number) * SECONDS[unit] for number, unit in SPAN.findall(text)))


AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Paths = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Duration = Annotated[float, BeforeValidator(_seconds), Field(gt=0, le=1e8)]
Probability = Annotated[float, Field(ge=1e-12, lt=1)]
Criterion = Literal[
    "auto", "ranking", "sur1", "sur2", "sur3", "sur4", "timse", "u", "bichon", "ranjan", "maximin"
]

# The keys of [method] that only some choices use.
PARAMETERS = {
    "quadrature": ("criterion", ["auto", "sur1", "sur2", "sur3"]),
    "pruning": ("criterion", ["auto", "ranking", "sur1", "sur2", "sur3", "sur4", "timse"]),
    "window": ("criterion", ["timse"]),
    "kappa": ("criterion", ["bichon", "ranjan"]),
    "paths": ("bound", ["walks", "credible"]),
    "walkers": ("bound", ["walks"]),
}


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class OutputSpec(Table):
    file: str | None = None
    regex: str | None = None
    key: str | None = None
    column: str | int | None = None
    reduce: Annotated[Literal["last", "first", "min", "max", "absmax"], AnyCase] = "last"

    @field_validator("column", mode="before")
    @classmethod
    def _heading_or_number(cls, column: Any) -> Any:
        if (type(column) is int and column >= 1) or (isinstance(column, str) and column.strip()):
            return column
        raise ValueError(f"expected a heading, or a number from 1 up, got {column!r}.")

    @field_validator("regex")
    @classmethod
    def _compiles(cls, regex: str) -> str:
        try:
            groups = re.compile(regex).groups
        except (re.error, RecursionError, OverflowError) as error:
            raise ValueError(f"is no regular expression: {error}. Mend it.") from None
        if groups > 1:
            raise ValueError("has several groups. Keep the number's, and write the others (?:...).")
        return regex

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.regex, self.key, self.column)) > 1:
            raise ValueError("give only one of regex, key and column.")
        return self


class SimulatorSpec(Table):
    python: str | None = None
    interpreter: str | None = None
    command: str | list[str] | None = None
    templates: Paths = []
    files: Paths = []
    outputs: dict[str, OutputSpec] = {}
    timeout: Duration | None = None
    retries: int = Field(default=1, ge=0, le=100)
    on_crash: Annotated[Literal["failure", "ignore", "stop"], AnyCase] = "failure"

    @field_validator("command", mode="before")
    @classmethod
    def _words(cls, command: Any) -> Any:
        words = command if isinstance(command, list) else [command]
        if not words or not all(isinstance(word, str) for word in words) or not words[0].strip():
            raise ValueError(
                f"expected a command line, or a list of quoted words, got {command!r}."
            )
        return command

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.python is None) == (self.command is None):
            raise ValueError(
                'give exactly one of python = "model.py:function" and command = "...".'
            )
        kind = "command" if self.python is None else "python"
        for key in ["interpreter"] if kind == "command" else ["templates", "files", "outputs"]:
            if getattr(self, key):
                raise ValueError(f"{key} has no meaning with {kind}. Remove it.")
        return self


class FailureSpec(Table):
    when: str


class BudgetSpec(Table):
    runs: int = Field(ge=3, le=MOST_RUNS)
    initial: int | None = Field(default=None, ge=3, le=MOST_RUNS)
    parallel: int = Field(default=1, ge=1, le=MOST_RUNS)
    audit: int = Field(default=0, ge=0, le=MOST_RUNS)


class MethodSpec(Table):
    criterion: Annotated[Criterion, AnyCase] = "auto"
    quadrature: int | None = Field(default=None, ge=2, le=100)
    pruning: int | None = Field(default=None, ge=2, le=2000)
    window: float | None = Field(default=None, ge=0, le=1e150)
    kappa: float | None = Field(default=None, ge=0.01, le=10)
    kernel: Annotated[Literal["auto", "matern32", "matern52", "gaussian"], AnyCase] = "auto"
    trend: Annotated[Literal["auto", "constant", "linear", "quadratic"], AnyCase] = "auto"
    plain: bool = False
    variance_factor: float = Field(default=1.0, ge=1, le=1e6)
    bound: Annotated[Literal["walks", "credible", "markov", "chebyshev"], AnyCase] = "walks"
    alpha: Probability | None = None
    beta: Probability | None = None
    confidence: float | None = Field(default=None, ge=0.5, lt=1)
    paths: int | None = Field(default=None, ge=2, le=2000)
    walkers: int | None = Field(default=None, ge=20, le=200_000)
    device: Annotated[str, AnyCase] = "auto"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.confidence and (self.alpha or self.beta):
            raise ValueError("give confidence, or alpha and beta, but not both.")
        for key, (setting, users) in PARAMETERS.items():
            if getattr(self, key) is not None and getattr(self, setting) not in users:
                raise ValueError(
                    f'{key} has no meaning with {setting} = "{getattr(self, setting)}". Remove it, '
                    f"or use one of: {', '.join(users)}."
                )
        return self


class FarmSpec(Table):
    kind: Annotated[Literal["local"], AnyCase] = "local"
    workdir: str | None = None


class StudySpec(Table):
    name: str
    seed: int | None = Field(default=None, ge=0)
    inputs: dict[str, Any]  # checked by `problem.distributions`
    simulator: SimulatorSpec
    failure: FailureSpec
    budget: BudgetSpec
    method: MethodSpec = MethodSpec()
    farm: FarmSpec = FarmSpec()

    @field_validator("name")
    @classmethod
    def _fits_a_folder(cls, name: str) -> str:
        fits = 0 < len(name.encode()) <= 200 and name.isprintable() and name == name.strip()
        if not fits or name[0] in ".-" or "/" in name or "\\" in name:
            raise ValueError(
                f"{name!r} cannot name a folder and a command's argument. "
                'Set name = "..." to something short, with no slash or leading dot or dash.'
            )
        return name

    def to_data(self) -> dict[str, Any]:
        """Plain JSON, which has no infinity: an open end of `truncate` is spelt out."""
        data = self.model_dump(exclude_none=True)
        for entry in data["inputs"].values():
            if isinstance(entry, dict):
                entry["distribution"] = entry["distribution"].lower()
                if "truncate" in entry:
                    entry["truncate"] = [repr(float(end)) for end in entry["truncate"]]
        return data

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        spec = cls.model_validate(data).model_copy(deep=True)
        for entry in spec.inputs.values():
            if isinstance(entry, dict) and "truncate" in entry:
                entry["truncate"] = [float(end) for end in entry["truncate"]]
        return spec

    def changed(self, table: str, **values: Any) -> Self:
        """A copy with other values in one table."""
        return self.model_copy(update={table: getattr(self, table).model_copy(update=values)})
