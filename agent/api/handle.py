"""A stored study."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from numbers import Integral
from operator import index
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anyio.to_thread import run_sync

from agent.api.database import Location, database, opened
from agent.api.threads import one_thread
from agent.blocking import blocking
from agent.errors import InputError
from agent.progress import watched
from agent.report.progress.notebook import observer
from agent.result import Result
from agent.state.lookup import find_source, find_study
from agent.state.results import current_result

if TYPE_CHECKING:
    from botorch.models.model import Model
    from torch import Tensor

    from agent.report.figures import Picture


@dataclass(frozen=True)
class Surrogate:
    """The process fitted to one comparison's margin, which is negative on failure.

    Attributes:
        when: The comparison.
        model: A BoTorch model.
        to_model: From each input's values to the model's X, (n, d).
        to_margin, from_margin: From the model's output to the margin, and back. They increase,
            and keep 0.
    """

    when: str
    model: "Model"
    to_model: "Callable[[Mapping[str, Any]], Tensor]"
    to_margin: "Callable[[Tensor], Tensor]"
    from_margin: "Callable[[Tensor], Tensor]"


@dataclass(frozen=True)
class Study:
    """Made by `agent.load` and `agent.submit`. Each method reads the database afresh."""

    name: str
    _db: str | Path = field(repr=False)

    def result(self) -> Result:
        """What `agent status` prints."""
        with opened(self._db) as store:
            return current_result(store, self.name)

    def __str__(self) -> str:
        return f"{self.name}: {self.result()}"

    def _repr_html_(self) -> str:
        return self.result()._repr_html_()

    def runs(self, source: str | None = None) -> list[dict[str, Any]]:
        """The rows of `agent export`, ready for `pandas.DataFrame`.

        Args:
            source: A cheap model, or an entry of `learn_from`, for its runs in place of the
                simulator's.
        """
        from agent.report.export import run_rows

        with opened(self._db) as store:
            return run_rows(store, find_source(store, find_study(store, self.name), source))[1]

    def resume(self, budget: int | None = None, *, accept_change: str | None = None) -> Result:
        """What `agent resume` does.

        Args:
            budget: A new total of runs.
            accept_change: As for `agent.run`, for a simulator whose files were edited.
        """
        return blocking(partial(self.resume_async, budget, accept_change=accept_change))

    async def resume_async(
        self, budget: int | None = None, *, accept_change: str | None = None
    ) -> Result:
        """`resume`, with its `budget` and `accept_change`, on the caller's asyncio loop."""
        from agent.service.run import resume_study

        with opened(self._db) as store, one_thread():
            return await resume_study(store, self.name, budget, False, observer(), accept_change)

    def audit(
        self,
        runs: int,
        *,
        method: str = "importance",
        alpha: float | None = None,
        beta: float | None = None,
        simulator: Callable[..., Any] | None = None,
    ) -> Result:
        """What `agent audit` does: spends real runs on a bound that leans less on the surrogate.

        Args:
            runs: How many more.
            method: "importance" draws them where failure is plausible, "monte-carlo" anywhere.
            alpha, beta: The risks of the binomial bound, and outside the audited region.
            simulator: The callable, if the study was run with one.
        """
        from agent.service.audit import audit_study

        if not isinstance(runs, Integral) or runs < 1:
            raise InputError(f"runs: expected a whole number, 1 or more, got {runs!r:.80}.")
        if method not in ("importance", "monte-carlo"):
            raise InputError(f'method: expected "importance" or "monte-carlo", got {method!r:.80}.')
        with opened(self._db) as store, one_thread(numpy_too=simulator is None):
            asked = self.name, int(runs), method, alpha, beta
            return blocking(partial(audit_study, store, *asked, observer(), simulator))

    def ask(self, count: int = 1) -> list[dict[str, Any]]:
        """Up to `count` points to run, each with a `ticket`. The farm must be `external`.

        In a study with cheap models, "cheap model" names the one to run, or is "" for the
        simulator.
        """
        from agent.service.external.ask import ask

        with opened(self._db) as store, one_thread():
            return [{"ticket": each.ticket, **each.values} for each in ask(store, self.name, count)]

    async def ask_async(self, count: int = 1) -> list[dict[str, Any]]:
        """`ask` for `count` points, without blocking the caller's asyncio loop."""
        return await run_sync(self.ask, count)

    def tell(self, results: Iterable[Mapping[str, Any]]) -> Result:
        """Takes `results` as `agent import` does: each a ticket or the inputs, and the outputs.

        An output that is None or NaN is a crash.
        """
        from agent.service.external.importing import import_rows

        rows = list(results) if isinstance(results, Iterable) else [results]
        if not all(hasattr(each, "items") for each in rows):
            raise InputError(
                'results: expected a list with a dict for each run, as in [point | {"y": 1.5}]. '
                'For a data frame, give its to_dict("records").'
            )
        with opened(self._db) as store, one_thread():
            if note := import_rows(store, self.name, rows).note:
                logging.getLogger("agent").warning("%s: %s", self.name, note)
        return self.result()

    async def tell_async(self, results: Iterable[Mapping[str, Any]]) -> Result:
        """`tell` these `results`, without blocking the caller's asyncio loop."""
        return await run_sync(self.tell, results)

    def exclude(self, runs: int | Iterable[int], why: str = "", *, undo: bool = False) -> Result:
        """What `agent exclude` does: takes `runs` out by their numbers, and bounds the study anew.

        They stay stored, and the report shows `why`. With `undo` they are put back.
        """
        from agent.service.exclude import exclude_runs

        try:
            numbers = [index(each) for each in (runs if isinstance(runs, Iterable) else [runs])]
        except TypeError:
            raise InputError(f"runs: expected the runs' numbers, got {runs!r:.80}.") from None
        with opened(self._db) as store, one_thread():
            exclude_runs(store, self.name, numbers, why, undo)
        return self.result()

    def bound(
        self,
        *,
        method: str | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        walkers: int | None = None,
        when: str | None = None,
        inputs: Mapping[str, Any] | None = None,
        set: Mapping[str, float | str] | None = None,
        given: str | None = None,
    ) -> Result:
        """What `agent bound` does: a new bound from the stored runs, with no new run.

        What is not given is as in the study, whose own result stays as it is.

        Args:
            method: "walks", "credible", "markov" or "chebyshev".
            alpha, beta: The risks that are left to the surrogate's doubt and to sampling.
            walkers: So many of Perrin's walks on each path.
            when: Another failure condition.
            inputs: Other distributions, as `[inputs]` would give them. One with a new name never
                reaches the solver, and is for `when` or `given` to use.
            set: `{"load.std": 375}` changes a parameter. `{"load": 4.0}` fixes an input or a
                variable, or changes a constant that the simulator does not use.
            given: What was seen, written as `when` is. The probability is conditional on it.
        """
        from agent.config.loading.objects import plain
        from agent.service.what_if import what_if

        tables = plain({"inputs": inputs}) if inputs else None
        if not isinstance(set, Mapping | None):
            raise InputError(f'set: expected a dict such as {{"load.std": 375}}, got {set!r:.80}.')
        if not isinstance(given, str | None):
            raise InputError(f'given: expected text such as "strength > 4", got {given!r:.80}.')
        with opened(self._db) as store, one_thread(), watched(observer().bounding):
            asked = method, alpha, beta, walkers, when, tables, plain(set), given
            return what_if(store, self.name, *asked)

    def advise(self, target: float | None = None) -> dict[str, Any]:
        """What `agent advise --json` prints: what would meet a target. It makes no run.

        Each of "changes" has an "input", a "parameter" ("mean" or "std"), its "present" value, the
        "value" that would just meet the target or None, and whether that is "supported" by the
        runs. Each of "more_runs" has a number of "runs", and the "upper_bound" to expect of them.
        "outlook" is "met", "needs_runs", "too_close" or "not_met".

        Args:
            target: A failure probability. By default, the study's limit.
        """
        from agent.config.loading.objects import plain
        from agent.service.questions.advice import advise

        with opened(self._db) as store, one_thread(), watched(observer().bounding):
            return asdict(advise(store, self.name, plain(target)))

    def factors(self) -> dict[str, Any]:
        """What `agent factors --json` prints: design values and partial factors, as in EN 1990.

        Each of "design_points" has its "share" of the probability, its "reliability_index", and a
        row for each of the "inputs": the "sensitivity_factor", which is negative for a load, the
        "design_value", and if the input has a `characteristic` fractile, the
        "characteristic_value" and the "partial_factor".
        """
        from agent.service.questions.factors import factors

        with opened(self._db) as store, one_thread():
            return asdict(factors(store, self.name))

    def curve(self) -> list[dict[str, Any]]:
        """The rows of `agent curve`, ready for `pandas.DataFrame`.

        Each has a value of the threshold or of the variable, the "estimate", "lower_bound" and
        "upper_bound" there, and whether those are "supported" by the runs.
        """
        from agent.service.curve import curve_rows, stored_curve

        with opened(self._db) as store, one_thread():
            return curve_rows(stored_curve(store, self.name))

    def surrogates(self) -> list[Surrogate]:
        """One for each comparison in the failure condition."""
        from agent.service.fitted import fitted_study

        with opened(self._db) as store, one_thread():
            fitted = fitted_study(store, find_study(store, self.name))
        parts = zip(fitted.question.condition.modes, fitted.margins, strict=True)
        return [
            Surrogate(mode.text, each.model, fitted.locate, each.to_margin, each.from_margin)
            for mode, each in parts
        ]

    def predict(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """What the surrogate expects of runs that have not been made.

        `inputs` has a number or an array for each uncertain input; a data frame will do. In the
        answer, "failure" is the chance that each point fails. "margins" has, for each comparison,
        its margin's "median", and the "low" and "high" ends of a 95% band. All are arrays.
        "not_modelled" lists the comparisons of which only the sign is modelled, since the output
        jumps, runs away or lies flat. Their margins are only a guide. For a random simulator, the
        chance is over all seeds, and the margins are those of a run with median luck.
        """
        from agent.service.fitted import fitted_study

        with opened(self._db) as store, one_thread():
            return fitted_study(store, find_study(store, self.name)).predict(inputs)

    def figures(self) -> "dict[str, Picture]":
        """The report's figures, by name. Each shows itself in a notebook, and has its `svg` and
        its `caption` as text."""
        from agent.report.page.gallery import gallery_of

        with opened(self._db) as store, one_thread():
            gallery = gallery_of(store, find_study(store, self.name), self.result())
        return {each.name: each for part in gallery.pictures.values() for each in part}

    def report(self) -> str:
        """The HTML that `agent report` writes."""
        from agent.report.page.pages import report_page

        with opened(self._db) as store, one_thread():
            return report_page(store, self.name)

    def compare(self, *others: "Study | str") -> dict[str, Any]:
        """What `agent compare --json` prints: the "keys" and "files" that differ, and the
        "results" of the "studies", this one first.

        Args:
            others: Studies in the same database, or their names.
        """
        from agent.service.revision.compare import compare

        for each in (each for each in others if isinstance(each, Study) and each._db != self._db):
            raise InputError(f'"{each.name}" is in another database. Pack it, and unpack it here.')
        names = [each.name if isinstance(each, Study) else str(each) for each in others]
        with opened(self._db) as store:
            return compare(store, [self.name, *names]).to_dict()

    def pack(self, file: str | Path | None = None) -> Path:
        """What `agent pack` does: writes the study, its runs and its simulator's files to one
        archive, for `agent.unpack`. Returns its path.

        Args:
            file: By default, the study's name with .zip.
        """
        from agent.report.hand_over.packed import readable
        from agent.service.hand_over.pack import pack

        with opened(self._db) as store:
            packed = pack(store, self.name, None if file is None else Path(file), readable)
        for note in packed.notes:
            logging.getLogger("agent").warning("%s: %s", self.name, note)
        return Path(packed.file)

    def verify(
        self, rerun: int = 0, *, simulator: Callable[..., Any] | None = None
    ) -> dict[str, Any]:
        """What `agent verify --json` prints: whether the result is "verified", with the "bounds"
        that were computed again and the "reruns". The study is not changed.

        Args:
            rerun: So many runs near the limit state are made again, and their outputs compared.
            simulator: The callable, if the study was run with one and `rerun` is given.
        """
        from agent.service.hand_over.verify import verify

        if not isinstance(rerun, Integral) or rerun < 0:
            raise InputError(f"rerun: expected a whole number, 0 or more, got {rerun!r:.80}.")
        tell = partial(logging.getLogger("agent").info, "%s: %s", self.name)
        with opened(self._db) as store, one_thread(numpy_too=simulator is None):
            return verify(store, self.name, int(rerun), tell, simulator).to_dict()


def load(name: str, db: Location = None) -> Study:
    """The stored study of this `name`. `db` is as for `agent.run`."""
    with opened(db) as store:
        find_study(store, name)
        # A notebook may change its folder.
        return Study(name, store.database.file or database(db))
