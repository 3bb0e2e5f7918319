"""Runs the migrations inside the transaction that `storage.database` has opened."""

from alembic import context

from storage.database import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
