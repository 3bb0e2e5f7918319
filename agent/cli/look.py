"""Commands that only read. They work while a study runs, and never load torch."""

import json
import os
import stat
import sys
from pathlib import Path

import click

from agent.api.database import database
from agent.cli.shared import Options, is_json, shared_options, write_file
from agent.report.export import run_rows, runs_as_csv, runs_as_file, to_csv
from agent.report.rows import describe_rows, plain_rows
from agent.report.summary import attempt_log, describe_logs, describe_studies
from agent.state.lookup import attempts_of, find_source, find_study
from agent.state.results import current_result, result_of
from storage.query import query
from storage.store import Store


@click.command("list")
@shared_options
def list_studies(options: Options) -> None:
    """List the studies in the database.

    \b
    Example:
      agent list --db projects.db
    """
    with options.store() as store:
        results = [result_of(store, study) for study in store.studies()]
    shown = describe_studies(results) if results else f"No studies in {store.database.label}."
    options.print([result.to_dict() for result in results], shown)


@click.command()
@click.argument("name")
@shared_options
def status(options: Options, name: str) -> None:
    """Show a study's state and its latest result.

    \b
    Example:
      agent status bracket --json
    """
    with options.store() as store:
        options.show(store, current_result(store, name))


@click.command()
@click.argument("name")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A .csv or .json file.")
@click.option("--source", metavar="NAME", help="A cheap model's runs, or earlier ones, instead.")
@shared_options
def export(options: Options, name: str, output: Path | None, source: str | None) -> None:
    """Write every run with its inputs and outputs.

    \b
    Example:
      agent export bracket -o runs.csv
    """
    with options.store() as store:
        study = find_source(store, find_study(store, name), source)
        columns, rows = run_rows(store, study)
    if output is None:
        saved = _prints_to_a_file()
        table = runs_as_file(study, columns, rows) if saved else runs_as_csv(columns, rows)
        options.print(rows, table.rstrip("\n"))
        return
    if is_json(output):
        write_file(output, json.dumps(rows, indent=2) + "\n")
    else:
        write_file(output, runs_as_file(study, columns, rows))
    options.print({"file": str(output), "runs": len(rows)}, f"Wrote {len(rows)} runs to {output}.")


def _prints_to_a_file() -> bool:
    try:
        return stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
    except (OSError, ValueError):  # a stream in memory
        return False


@click.command()
@click.argument("name")
@click.argument("run", type=int)
@click.option("--source", metavar="NAME", help="A run of this cheap model instead.")
@shared_options
def logs(options: Options, name: str, run: int, source: str | None) -> None:
    """Show a run's folder and the end of its output.

    \b
    Example:
      agent logs bracket 3
    """
    with options.store() as store:
        study = find_source(store, find_study(store, name), source)
        found = [attempt_log(*each) for each in attempts_of(store, study, run)]
    options.print({"study": name, "run": run, "attempts": found}, describe_logs(found))


@click.command("query")
@click.argument("sql")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@shared_options
def query_views(options: Options, sql: str, as_csv: bool) -> None:
    """Run one read-only SQL statement.

    The views are study_summary, run_summary, run_values, run_entries, study_constants,
    bound_history, study_solutions, study_designs and source_runs.

    \b
    Example:
      agent query "SELECT study, upper_bound FROM study_summary"
    """
    if as_csv and options.json:
        raise click.UsageError("Give --csv or --json, but not both.")
    with Store(database(options.db), read_only=True) as store:
        columns, found = query(store.database, sql)
    rows = plain_rows(columns, found)
    if as_csv:
        options.print(None, to_csv(columns, map(dict.values, rows)).rstrip("\n"))
    else:
        options.print(rows, "" if options.json else describe_rows(columns, rows))


COMMANDS = (list_studies, status, export, logs, query_views)
