"""Commands that hand a study over, check it, and set it beside others."""

from dataclasses import asdict
from pathlib import Path

import click

from agent.cli.shared import FAILED, Options, say, shared_options, use_one_thread
from agent.report.comparison import describe_comparison
from agent.report.hand_over.packed import readable
from agent.report.hand_over.verification import describe_verification
from agent.service.revision.compare import compare as compare_studies


@click.command()
@click.argument("names", nargs=-1, required=True, metavar="A B...")
@shared_options
def compare(options: Options, names: tuple[str, ...]) -> None:
    """Set studies side by side: what differs, and their results.

    \b
    Example:
      agent compare bracket bracket-b
    """
    with options.store() as store:
        found = compare_studies(store, names)
    options.print(found.to_dict(), describe_comparison(found))


@click.command()
@click.argument("name")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="[default: NAME.zip]")
@shared_options
def pack(options: Options, name: str, output: Path | None) -> None:
    """Write a study, its runs and its simulator to one archive.

    \b
    Example:
      agent pack bracket -o bracket.zip
    """
    from agent.service.hand_over import pack as packing

    with options.store() as store:
        found = packing.pack(store, name, output, readable)
    files = f"{len(found.files)} file{'s' * (len(found.files) != 1)}"
    said = f"Wrote {found.file}, with {found.runs} runs and {files} of the simulator."
    options.print(asdict(found), "\n".join([said, *found.notes]))


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("folder", type=click.Path(path_type=Path), required=False)
@shared_options
def unpack(options: Options, file: Path, folder: Path | None) -> None:
    """Put an archive's study in a folder and the database.

    It runs nothing, and writes over nothing. FOLDER is by default the study's name.

    \b
    Example:
      agent unpack bracket.zip bracket --db review.db
    """
    from agent.service.hand_over import unpack as unpacking

    with options.store() as store:
        found = unpacking.unpack(store, file, folder)
        step = "verify" if found.state == "finished" else "resume"
        lines = [
            f'Unpacked "{found.study}" ({found.state}) into {found.folder} and '
            f"{store.database.label}. It was packed by tailbound {found.version}.",
            *found.notes,
            f"Next: {options.command(store, step, found.study)}",
        ]
    options.print(asdict(found), "\n".join(lines))


@click.command()
@click.argument("name")
@click.option(
    "--rerun", type=click.IntRange(0), default=0, metavar="K", help="Make K stored runs again."
)
@shared_options
def verify(options: Options, name: str, rerun: int) -> None:
    """Compute a study's bound again, and compare.

    With --rerun it also makes runs near the limit state again, and compares their outputs. The
    study is not changed. The exit status is 1 if anything differs.

    \b
    Example:
      agent verify bracket --rerun 2
    """
    from agent.progress import watched
    from agent.report.progress.terminal import display
    from agent.service.hand_over import verify as verifying

    use_one_thread()
    with options.store() as store, display() as shown, watched(shown.bounding):
        found = verifying.verify(store, name, rerun, say)
    options.print(found.to_dict(), describe_verification(found))
    if not found.verified:
        raise click.exceptions.Exit(FAILED)


COMMANDS = (compare, pack, unpack, verify)
