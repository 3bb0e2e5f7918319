"""The commands that a page advises, spelt so that they reach the page's database."""

import re
import shlex
from dataclasses import dataclass

# The subcommands that stored messages name, and that read a database.
NAMED = re.compile(
    r"(?<![\w./-])agent (?=(advise|ask|audit|bound|cancel|curve|daemon|delete|exclude|export"
    r"|import|list|logs|pause|query|report|resume|run|status|submit)\b)"
)


@dataclass(frozen=True)
class Commands:
    db: str | None = None

    def __call__(self, *words: str) -> str:
        """`--db` comes first, because it is not known where a command in a message ends."""
        return shlex.join(["agent", *(["--db", self.db] if self.db else []), *words])

    def within(self, message: str) -> str:
        return NAMED.sub(lambda _: f"{self()} ", message)
