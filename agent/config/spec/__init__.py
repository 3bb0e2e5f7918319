"""The study file's keys, their types and their defaults.

A key that is added must default to None, which is not stored. Otherwise every stored study would
seem to have changed.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from adapters.simulators.formats import as_written
from agent.bounds.order import MOST_PATHS
from agent.config.inputs.variables import inputs_of
from agent.config.limits import MOST_RUNS, WALKERS
from agent.config.spec.cheap import CheapSpec
from agent.config.spec.design import DesignSpec
from agent.config.spec.farm import FarmSpec
from agent.config.spec.fields import AnyCase, Probability, Table, Texts
from agent.config.spec.period import PeriodSpec
from agent.config.spec.simulator import SimulatorSpec
from agent.config.spec.solve import SolveSpec
from agent.config.spec.spelling import Spelling
from agent.config.spec.sweep import SweepSpec
from agent.problem.layout import Layout, input_of

NOTES = ("unit", "description")  # of an input or an output: text for the report, and no more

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


class FailureSpec(Table):
    when: str


class CorrelationSpec(Table):
    between: list[str]
    spearman: float | None = Field(default=None, gt=-1, lt=1)
    pearson: float | None = Field(default=None, gt=-1, lt=1)
    copula: Annotated[Literal["gaussian", "student", "gumbel", "clayton"], AnyCase] | None = None
    freedom: float | None = Field(default=None, ge=1, le=1000)

    @model_validator(mode="after")
    def _one_pair_and_measure(self) -> Self:
        if len(set(self.between)) != 2 or len(self.between) != 2:
            raise ValueError(f"between must name two different inputs, got {self.between}.")
        if (self.spearman is None) == (self.pearson is None):
            raise ValueError("give exactly one of spearman and pearson.")
        if (self.copula == "student") != (self.freedom is not None):
            raise ValueError('copula = "student" and freedom, such as 4, go together. Give both.')
        return self


class StopSpec(Table):
    limit: Probability | None = None
    tightness: float | None = Field(default=None, ge=1.03)


class BudgetSpec(Table):
    runs: int = Field(ge=3, le=MOST_RUNS)
    initial: int | None = Field(default=None, ge=3, le=MOST_RUNS)
    parallel: int = Field(default=1, ge=1, le=MOST_RUNS)
    batch: int | None = Field(default=None, ge=1, le=MOST_RUNS)
    audit: int = Field(default=0, ge=0, le=MOST_RUNS)

    @model_validator(mode="before")
    @classmethod
    def _room_for_a_batch(cls, data: Any) -> Any:
        fits = isinstance(data, dict) and type(data.get("batch")) is int and data["batch"] > 0
        return {"parallel": min(data["batch"], MOST_RUNS), **data} if fits else data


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
    paths: int | None = Field(default=None, ge=2, le=MOST_PATHS)
    walkers: int | None = Field(default=None, ge=WALKERS[0], le=WALKERS[1])
    device: Annotated[str, AnyCase] = "auto"
    indicators: Texts | None = None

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


class StudySpec(Table):
    name: str
    title: str | None = None
    description: str | None = None
    author: str | None = None
    seed: int | None = Field(default=None, ge=0)
    inputs: dict[str, Any]  # checked by `problem.inputs.distributions`
    correlation: list[CorrelationSpec] | None = None
    simulator: SimulatorSpec
    failure: FailureSpec
    budget: BudgetSpec
    method: MethodSpec = MethodSpec()
    stop: StopSpec | None = None
    farm: FarmSpec = FarmSpec()
    sweep: SweepSpec | None = None
    solve: SolveSpec | None = None
    design: DesignSpec | None = None
    period: PeriodSpec | None = None
    learn_from: Texts | None = None
    cheap: dict[str, CheapSpec] | None = None
    spelling: Spelling | None = None  # ours, and no key of a study file

    @model_validator(mode="before")
    @classmethod
    def _results_from_outside(cls, data: Any) -> Any:
        """They need no simulator, and nobody expects to be asked twice for one point."""
        farm, simulator = data.get("farm"), data.get("simulator", {})
        outside = isinstance(farm, dict) and str(farm.get("kind")).lower() == "external"
        if outside and isinstance(simulator, dict):
            return {**data, "simulator": {"retries": 0, **simulator}}
        return data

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

    @property
    def layout(self) -> Layout:
        """With the variables that are set from run to run."""
        tables = {
            "solve": self.solve,
            "sweep": self.sweep,
            "design": self.design,
            "simulator": self.simulator,
        }
        given = {name: vars(table) for name, table in tables.items() if table}
        return Layout(inputs_of({"inputs": self.inputs, **given}))

    @property
    def cheap_names(self) -> list[str]:
        return list(self.cheap or {})

    @property
    def source_names(self) -> list[str]:
        return [*self.cheap_names, *(self.learn_from or [])]

    @property
    def is_shared(self) -> bool:
        """Whether it is a sweep with one surrogate, or a point of one."""
        return bool(self.sweep and self.sweep.shared)

    @property
    def runs_in_points(self) -> bool:
        """Whether it is a sweep whose points each make their own runs."""
        return bool(self.sweep and self.sweep.size and not self.sweep.shared)

    @property
    def points(self) -> list[dict[str, float]]:
        """The operating points, if it is a sweep."""
        return self.sweep.points if self.sweep else []

    @property
    def has_points(self) -> bool:
        """Whether whole reals are written with a decimal point."""
        return bool(self.spelling and self.spelling.points)

    def unit_of(self, name: str) -> str:
        """Of an input, an output or one of their entries. Empty if the study gives none."""
        entry, output = self.inputs.get(input_of(name)), self.simulator.outputs.get(input_of(name))
        unit = entry.get("unit") if isinstance(entry, dict) else output and output.unit
        return str(unit or "")

    def formats_of(self, name: str) -> list[str]:
        return self.spelling.formats.get(name, []) if self.spelling else []

    def written(self, constants: dict[str, float]) -> dict[str, float]:
        """As the simulator is given them."""
        return {name: as_written(value, self.formats_of(name)) for name, value in constants.items()}

    def spelt(self, spelling: Spelling | None) -> Self:
        return self.model_copy(update={"spelling": spelling})

    def at(self, number: int, values: dict[str, float]) -> Self:
        """The study of one of a sweep's points, counted from 1."""
        assert self.sweep
        workdir = f"{self.farm.workdir or f'runs/{self.name}'}/{number:04d}"
        own = {
            "name": f"{self.name}@{number}",
            "seed": None if self.seed is None else self.seed + number,
            "inputs": self.inputs | self.written(values),
            "sweep": SweepSpec.model_construct(limits=self.sweep.limits, shared=self.sweep.shared),
        }
        point = self.model_copy(update=own).changed("farm", workdir=workdir)
        return point.changed("budget", parallel=self.slots_of_a_point)

    @property
    def slots_of_a_point(self) -> int:
        """Points side by side learn more from a run than slots within a point do."""
        if self.is_shared:
            return self.budget.parallel
        shared = self.budget.parallel // (self.sweep.size if self.sweep and self.sweep.size else 1)
        return max(shared, min(self.budget.batch or 1, self.budget.parallel))

    def changed(self, table: str, **values: Any) -> Self:
        """A copy with other values in one table."""
        return self.model_copy(update={table: getattr(self, table).model_copy(update=values)})
