"""Commands that hand points out, take results in, and take bad ones out again."""

from pathlib import Path

import click

from agent.cli.shared import FAILED, Options, say, shared_options, use_one_thread
from agent.report.export import to_csv
from agent.report.next_steps import next_steps
from agent.report.summary import describe_result
from agent.state.lookup import find_study
from agent.state.results import current_result
from storage.states import StudyState


@click.command()
@click.argument("name")
@click.option("-n", "count", type=click.IntRange(1), default=1, metavar="K", help="How many.")
@click.option("--open", "again", is_flag=True, help="Repeat those that have no answer yet.")
@shared_options
def ask(options: Options, name: str, count: int, again: bool) -> None:
    """Print points for you to run, as CSV. For [farm] kind = "external".

    Add a column for each output, and give the file to agent import.

    \b
    Example:
      agent ask bracket -n 8 > points.csv
    """
    from agent.service.external import ask as external

    use_one_thread()
    with options.store() as store:
        tickets = external.open_tickets(store, name) if again else external.ask(store, name, count)
        columns = ["ticket", *external.ticket_columns(store, find_study(store, name))]
        rows = [{"ticket": each.ticket, **each.inputs} for each in tickets]
        options.print(rows, to_csv(columns, (map(row.get, columns) for row in rows)).rstrip("\n"))
        result = current_result(store, name)
        if result.state in (StudyState.FINISHED, StudyState.ERROR):
            say("\n".join([describe_result(result), *next_steps(result, options.commands(store))]))
        elif len(rows) < count and not again:
            repeat = options.command(store, "ask", name, "--open")
            say(f"There are no more points until results are imported. To see which: {repeat}")
    if result.state == StudyState.ERROR:
        raise click.exceptions.Exit(FAILED)


@click.command("import")
@click.argument("name")
@click.argument("file", type=click.Path(path_type=Path))
@shared_options
def import_results(options: Options, name: str, file: Path) -> None:
    """Take results from a table: answers to ask, or earlier runs.

    It reads CSV, TSV, Dakota's tabular data, JSON and xlsx, and matches columns by name.

    \b
    Example:
      agent import bracket results.csv
    """
    from agent.service.external.importing import import_file

    use_one_thread()
    with options.store() as store:
        counts = import_file(store, name, file)
        result = current_result(store, name)
        if counts.note:
            say(counts.note)
        if options.json:
            imported = {"done": counts.done, "crashed": counts.crashed, "skipped": counts.skipped}
            options.print(result.to_dict() | {"imported": imported}, "")
        else:
            taken = f"Imported: {counts.done} done, {counts.crashed} crashed"
            skipped = f", {counts.skipped} with nothing new" if counts.skipped else ""
            options.show(store, result, f"{taken}{skipped}.")


@click.command()
@click.argument("name")
@click.argument("runs", metavar="RUN...", type=int, nargs=-1, required=True)
@click.option("--why", default="", metavar="TEXT", help="The reason, which the report shows.")
@click.option("--undo", is_flag=True, help="Put excluded runs back.")
@shared_options
def exclude(options: Options, name: str, runs: tuple[int, ...], why: str, undo: bool) -> None:
    """Take bad runs out of a study, and bound it anew. They stay stored.

    \b
    Example:
      agent exclude bracket 17 23 --why "the mesh was inverted"
    """
    from agent.service.exclude import exclude_runs

    use_one_thread()
    with options.store() as store:
        exclude_runs(store, name, runs, why, undo)
        result = current_result(store, name)
        options.show(store, result)
    if result.state == StudyState.ERROR:
        raise click.exceptions.Exit(FAILED)


COMMANDS = (ask, import_results, exclude)
