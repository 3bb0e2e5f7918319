"""Commands that make pages and curves."""

import gc
import json
from contextlib import closing
from pathlib import Path

import click

from agent.api.database import database
from agent.api.threads import one_thread
from agent.cli.shared import Options, is_json, say, shared_options, use_one_thread, write_file
from agent.errors import InputError
from agent.report.commands import Commands
from agent.report.export import to_csv
from agent.report.summary import describe_curve
from agent.state.lookup import find_study
from storage.store import Store


@click.command()
@click.argument("name")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="[default: NAME.html]")
@shared_options
def report(options: Options, name: str, output: Path | None) -> None:
    """Write one self-contained page about a study.

    \b
    Example:
      agent report bracket -o bracket.html
    """
    output = output or Path(f"{name}.html")
    if output.is_file() and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} would be written over as HTML. Choose an .html file.")
    with options.store() as store:
        find_study(store, name)
        say("Drawing the figures. A large study takes a while.")
        from agent.report.page.pages import report_page

        use_one_thread()
        commands = Commands(store.database.label if options.db else None)
        write_file(output, report_page(store, name, command=commands))
    options.print({"file": str(output)}, f"Wrote {output}.")


@click.command()
@click.argument("name")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A .csv or .json file.")
@shared_options
def curve(options: Options, name: str, output: Path | None) -> None:
    """Tabulate the probability against a threshold or a variable.

    \b
    Example:
      agent curve bracket -o curve.csv
    """
    as_json = output and is_json(output)
    with options.store() as store:
        find_study(store, name)
        from agent.service.curve import curve_rows, stored_curve

        use_one_thread()
        found = stored_curve(store, name)
    rows = curve_rows(found)
    if output is None:
        options.print(rows, describe_curve(rows, found.meaning))
        return
    as_csv = to_csv(list(rows[0]), map(dict.values, rows))
    write_file(output, json.dumps(rows, indent=2) + "\n" if as_json else as_csv)
    options.print({"file": str(output), "rows": len(rows)}, f"Wrote {len(rows)} rows to {output}.")


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8765, show_default=True)
@click.option("--host", default="127.0.0.1", show_default=True, help="It has no login.")
@shared_options
def dashboard(options: Options, port: int, host: str) -> None:
    """Serve the studies' pages, live and read-only.

    \b
    Example:
      agent dashboard --port 8080
    """
    from agent.report.live.dashboard import Dashboard
    from agent.report.live.galleries import LiveGalleries
    from agent.report.live.painter import Painter

    location = database(options.db)
    painter = Painter(location, one_thread)
    with Store(location, read_only=True) as store, closing(painter):
        store.studies()  # a wrong database is told here, and not on a page
        try:
            server = Dashboard(store, LiveGalleries(painter.paint), host, port)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port."
            ) from None
        with server:
            gc.freeze()  # going through the libraries' objects would hold a page up
            options.print({"url": server.url}, f"Open {server.url} in a browser. Ctrl-C ends it.")
            server.serve_forever()


COMMANDS = (report, curve, dashboard)
