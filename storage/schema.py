"""The names that we take in a database, and the migrations that make them."""

from pathlib import Path

import sqlalchemy as sa

from storage.tables import metadata

VIEWS = (
    "study_summary",
    "run_summary",
    "run_values",
    "run_entries",
    "study_constants",
    "bound_history",
    "study_solutions",
    "source_runs",
    "study_designs",
)
OUR_NAMES = {*metadata.tables, *VIEWS}


def migrations_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    packaged = package / "migrations"
    return packaged if packaged.is_dir() else package.parent / "alembic"


def names_in(connection: sa.Connection, schema: str | None = None) -> set[str]:
    inspector = sa.inspect(connection)
    return {*inspector.get_table_names(schema), *inspector.get_view_names(schema)}


def upgrade(connection: sa.Connection) -> None:
    from alembic import command, config

    settings = config.Config()
    settings.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    settings.attributes["connection"] = connection
    command.upgrade(settings, "head")
