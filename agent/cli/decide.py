"""Commands that ask the stored runs something new. They call no simulator."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from agent.cli.drive import Risk, one_of
from agent.cli.shared import Options, shared_options, use_one_thread
from agent.config.limits import WALKERS
from agent.errors import InputError
from agent.report.advice import describe_advice, describe_factors
from agent.report.summary import describe_result


@click.command()
@click.argument("name")
@click.option("--method", type=one_of("walks", "credible", "markov", "chebyshev"))
@click.option("--alpha", type=Risk(), help="The risk that is left to the surrogate's doubt.")
@click.option("--beta", type=Risk(), help="The risk that is left to sampling.")
@click.option("--walkers", type=click.IntRange(*WALKERS), metavar="Q", help="On each path.")
@click.option("--when", metavar="EXPR", help="Another failure condition.")
@click.option(
    "--inputs", type=click.Path(path_type=Path), metavar="FILE", help="TOML with other [inputs]."
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="load.std=375 changes a parameter, and load=4.0 fixes an input. Repeatable.",
)
@click.option("--given", metavar="EXPR", help="What was seen, such as a proof load survived.")
@shared_options
def bound(options: Options, name: str, settings: tuple[str, ...], **asked: Any) -> None:
    """Bound again from the stored runs. Calls no simulator.

    What is not given is as in the study, whose own result stays as it is.

    \b
    Example:
      agent bound bracket --method credible --alpha 0.01
      agent bound bracket --when "abs(sag) > 0.01"
      agent bound bracket --set load.std=375
    """
    values = _settings(settings)
    from agent.progress import watched
    from agent.report.progress.terminal import display
    from agent.service.what_if import what_if

    use_one_thread()
    with options.store() as store, display() as shown, watched(shown.bounding):
        result = what_if(store, name, settings=values, **asked)
    named = {key: asked[key] for key in ("when", "inputs", "given") if asked[key]} | values
    changes = "".join(f" and {key} = {value}" for key, value in named.items())
    heading = f"What if, from the stored runs{changes}. The study's own result stands."
    options.print(result.to_dict(), f"{heading}\n{describe_result(result)}")


def _settings(texts: tuple[str, ...]) -> dict[str, float | str]:
    found: dict[str, float | str] = {}
    for each in texts:
        key, _, value = map(str.strip, each.partition("="))
        if not (key and value):
            raise InputError(f'--set: expected load.std=375 or load=4.0, got "{each}".')
        if key in found:
            raise InputError(f"--set: {key} is given twice. Give it once.")
        found[key] = _value(value)
    return found


def _value(text: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip("\"'")


@click.command()
@click.argument("name")
@click.option("--target", type=float, metavar="P", help="[default: the study's limit]")
@shared_options
def advise(options: Options, name: str, target: float | None) -> None:
    """Say what would meet a target: other inputs, or more runs.

    \b
    Example:
      agent advise bracket --target 1e-5
    """
    from agent.progress import watched
    from agent.report.progress.terminal import display
    from agent.service.questions.advice import advise as advice_for

    use_one_thread()
    with options.store() as store, display() as shown, watched(shown.bounding):
        advice = advice_for(store, name, target)
    options.print(asdict(advice), describe_advice(advice))


@click.command()
@click.argument("name")
@shared_options
def factors(options: Options, name: str) -> None:
    """Give design values and partial factors, as in EN 1990.

    \b
    Example:
      agent factors bracket
    """
    from agent.service.questions.factors import factors as factors_of

    use_one_thread()
    with options.store() as store:
        found = factors_of(store, name)
    options.print(asdict(found), describe_factors(found))


COMMANDS = (bound, advise, factors)
