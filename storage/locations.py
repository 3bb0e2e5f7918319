"""What the user named as the database, as a URL. No error repeats it: it may hold a password."""

import re
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from storage.records import UnusableDatabase

POSTGRES = "postgresql+psycopg"
SCHEME = re.compile(r"postgres(ql)?(\+psycopg)?://")
KEYWORDS = re.compile(r"(^|\s)(host|hostaddr|port|dbname|user|password|service|sslmode)\s*=")
PASSWORDS = ("password", "sslpassword")
SECRET = re.compile(r"""(pass(word|wd)?|pwd)["' ]*[=:]|:.*@""", re.IGNORECASE | re.DOTALL)
# A URL with a slip in it, and the connection strings of other drivers.
SERVER = re.compile(r"^\W*postgres(ql)?(\+\w+)?(:|\W*//)|(^|;) *(host|server) *=", re.IGNORECASE)
UNREADABLE = (
    "The database URL cannot be read. Give a file, or postgresql://USER@HOST/NAME. "
    "In a password, write @ as %40."
)
NO_DRIVER = 'Postgres needs a driver. Install it with: pip install "psycopg[binary]"'


def url_of(location: str) -> sa.URL:
    url = _read(location)
    if url.get_backend_name() != "sqlite":
        # A password that is written wrongly ends up in a part that messages show.
        shown = {k: v for k, v in url.query.items() if k not in PASSWORDS}
        parts = [url.username, url.host, url.database, *(f"{k}={v}" for k, v in shown.items())]
        if any(SECRET.search(part or "") for part in parts):
            raise UnusableDatabase(UNREADABLE)
    return url


def _read(location: str) -> sa.URL:
    if SCHEME.match(location):
        return _server_url(location)
    if "://" in location:
        try:
            url = sa.make_url(location)
        except (ArgumentError, ValueError):
            raise UnusableDatabase(UNREADABLE) from None
        location = (url.database or "") if url.get_backend_name() == "sqlite" else ""
    elif KEYWORDS.search(_new_part(location)):
        return _as_libpq_reads_it(location)
    if SECRET.search(new := _new_part(location)) or SERVER.search(new):
        raise UnusableDatabase(UNREADABLE)
    if location in ("", ":memory:"):
        raise UnusableDatabase("The database must be a SQLite file or postgresql://USER@HOST/NAME.")
    return sa.URL.create("sqlite", database=str(Path(location).expanduser().resolve()))


def _new_part(location: str) -> str:
    """A file or a folder that exists may have any name."""
    with suppress(OSError, ValueError):
        if (path := Path(location)).is_file():
            return ""
        if path.parent.is_dir():
            return path.name
    return location


def label_of(url: sa.URL) -> str:
    """What to call it in messages and files: a path, or a URL that works once a password is in
    PGPASSWORD or ~/.pgpass."""
    if url.get_backend_name() == "sqlite":
        return url.database or ""
    bare = url.difference_update_query(PASSWORDS)._replace(password=None)
    return bare.render_as_string()


def _server_url(location: str) -> sa.URL:
    """SQLAlchemy knows neither a list of hosts nor a socket's folder as the host."""
    with suppress(ArgumentError, ValueError):
        url = sa.make_url(location)
        if url.password and "@" in f"{url.host}{url.database}":
            raise UnusableDatabase(UNREADABLE)
        if not re.search("[,%]", url.host or ""):
            return url.set(drivername=POSTGRES)
    return _as_libpq_reads_it(SCHEME.sub("postgresql://", location, count=1))


def _as_libpq_reads_it(location: str) -> sa.URL:
    try:
        import psycopg.conninfo
    except ImportError:
        raise UnusableDatabase(NO_DRIVER) from None
    try:
        given = {k: str(v) for k, v in psycopg.conninfo.conninfo_to_dict(location).items()}
    except psycopg.Error:
        raise UnusableDatabase(UNREADABLE) from None
    hosts, ports = given.get("host", ""), given.get("port", "")
    if "@" in hosts or not re.fullmatch(r"[\d,]*", ports):  # a password's stray @ or /
        raise UnusableDatabase(UNREADABLE)
    if ports and "," not in ports:  # SQLAlchemy wants one for each host
        given["port"] = ",".join([ports] * len(hosts.split(",")))
    user, password, name = (given.pop(key, None) for key in ("user", "password", "dbname"))
    return sa.URL.create(POSTGRES, user, password, database=name, query=given)
