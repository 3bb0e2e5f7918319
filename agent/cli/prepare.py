"""Commands that come before a study."""

import math
import shlex
from dataclasses import asdict
from pathlib import Path

import click

from agent.cli.shared import Options, say, shared_options
from agent.config.examples import copy_example, examples
from agent.errors import about
from agent.report.sought import describe_sought
from agent.report.summary import (
    describe_fits,
    describe_inputs,
    describe_solve,
    describe_templates,
    describe_trial,
)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--example", default="starter", metavar="NAME", help=f"One of: {', '.join(examples())}."
)
@shared_options
def init(options: Options, folder: Path, example: str) -> None:
    """Write a study file and its simulator to start from.

    \b
    Example:
      agent init bracket --example calculix
    """
    files = [str(path) for path in copy_example(example, folder)]
    study = shlex.quote(str(folder / "study.toml"))
    options.print({"files": files}, f"Wrote {', '.join(files)}.\nRun it with: agent run {study}")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@shared_options
def check(options: Options, file: Path) -> None:
    """Validate a study file and try one run. Stores nothing.

    \b
    Example:
      agent check bracket/study.toml
    """
    from agent.config.loading.file import load
    from agent.service.check import filled_lines, sought, summarise, try_medians
    from agent.service.data_fits import data_fits

    study = load(file)
    with about(study.source):
        study.check_new()
    if study.spec.method.device not in ("auto", "cpu"):
        from agent.surrogate.device import find_device

        with about(study.source):
            find_device(study.spec.method.device)
    inputs, fits, asked = summarise(study), data_fits(study), sought(study)
    files, templates = sorted(study.sources.fingerprint()), filled_lines(study)
    if not options.json:
        options.print(None, describe_inputs(inputs, study.constants, study.layout))
        for line in [
            *describe_solve(study.spec.solve),
            *describe_sought(asked),
            *describe_fits(fits),
        ]:
            options.print(None, line)
        options.print(None, f"Watched for changes: {', '.join(files) or 'no file'}")
        if templates:
            options.print(None, describe_templates(templates))
    for note in study.notes:
        say(note)
    trial = try_medians(study, say) if study.simulator else None
    document = {
        "study": study.spec.name,
        "inputs": {
            name: {
                key: value if math.isfinite(value) else None for key, value in vars(each).items()
            }
            for name, each in inputs.items()
        },
        "constants": study.constants | study.layout.fixed_words,
        "fits": {name: asdict(each) for name, each in fits.items()},
        **asdict(asked),
        "files": files,
        "templates": templates,
        "trial": asdict(trial) if trial else None,
    }
    options.print(document, describe_trial(trial) if trial else "There is no simulator to try.")


COMMANDS = (init, check)
