"""The keys of `[farm]`. A plug-in's own pass through unchecked."""

import json
import math
import re
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from adapters.farms.plug_ins import is_built_in
from agent.config.spec.fields import AnyCase, Duration, Table, Texts, seconds
from agent.errors import suggest

COMMON = ["kind", "workdir", "grace"]
MEGABYTES = {"K": 1 / 1024, "M": 1, "G": 1024, "T": 1024**2}


class HostSpec(Table):
    host: str | None = None
    remote_workdir: str | None = Field(default=None, min_length=1)
    python: str | None = Field(default=None, min_length=1)

    @field_validator("host")
    @classmethod
    def _destination(cls, host: str) -> str:
        if re.fullmatch(r"(\w[\w.@\\-]*@)?(\w[\w.+-]*|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:]*)", host):
            return host
        # Not repeated, as it may hold a password.
        raise ValueError('expected "user@login", or a name from ~/.ssh/config. A port goes there.')

    @field_validator("remote_workdir", "python")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        if re.match(r"\$|~[^/]", path) or re.search(r"[\n\0]", path):
            raise ValueError("no shell reads this path. Write it in full, or from ~/.")
        return path

    @model_validator(mode="after")
    def _needs_a_host(self) -> Self:
        if not self.host and (self.remote_workdir or self.python):
            raise ValueError("remote_workdir and python are for the far side of ssh. Give host.")
        return self


class JobSpec(HostSpec):
    account: str | None = None
    cpus: int | None = Field(default=None, ge=1)
    options: Texts | None = None
    setup: Texts | None = None


class SlurmSpec(JobSpec):
    partition: str | None = None
    memory: str | None = None
    time: str | None = None

    @field_validator("memory", mode="before")
    @classmethod
    def _as_slurm_writes_a_size(cls, memory: Any) -> str:
        return "{}{}".format(*_size(memory))

    @field_validator("time", mode="before")
    @classmethod
    def _as_slurm_writes_a_time(cls, time: Any) -> str:
        if re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", str(time)):
            return str(time)
        return str(math.ceil(seconds(str(time)) / 60))


class QueueSpec(JobSpec):
    queue: str | None = None
    memory: int | None = Field(default=None, ge=1)
    time: float | None = Field(default=None, ge=1)
    interval: Duration | None = None

    @field_validator("memory", mode="before")
    @classmethod
    def _megabytes(cls, memory: Any) -> int:
        number, unit = _size(memory)
        return math.ceil(number * MEGABYTES[unit])

    @field_validator("time", mode="before")
    @classmethod
    def _seconds(cls, time: Any) -> Any:
        """Schedulers differ on what 90 and 1:30 mean, so neither is taken."""
        return seconds(str(time))


class DaskSpec(Table):
    address: Any = None


class ExternalSpec(Table):
    pass


OWN_KEYS: dict[str, type[Table]] = {
    "local": HostSpec,
    "external": ExternalSpec,
    "slurm": SlurmSpec,
    **dict.fromkeys(["sge", "pbs", "lsf"], QueueSpec),
    "dask": DaskSpec,
}


class FarmSpec(Table):
    model_config = ConfigDict(extra="allow")

    kind: Annotated[str, AnyCase] = "local"
    workdir: str | None = None
    grace: Duration | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """What the farm itself is given."""
        given = self.model_extra or {}
        return self._own_keys(**given).model_dump(exclude_none=True) if self._own_keys else given

    @property
    def ssh_host(self) -> str | None:
        """A plug-in's key `host` is its own affair."""
        return self.settings.get("host") if self._own_keys else None

    @property
    def is_here(self) -> bool:
        """Whether runs are made on this machine, if by the agent at all."""
        return self.kind in ("local", "external") and not self.ssh_host

    @property
    def _own_keys(self) -> type[Table] | None:
        return OWN_KEYS[self.kind] if self.kind == "external" or is_built_in(self.kind) else None

    @model_validator(mode="after")
    def _known_keys(self) -> Self:
        for key, value in (self.model_extra or {}).items():
            if self._own_keys and key not in (own := self._own_keys.model_fields):
                homes = [f'"{kind}"' for kind, keys in OWN_KEYS.items() if key in keys.model_fields]
                elsewhere = f"It needs kind = {' or '.join(homes)}."
                fix = elsewhere if homes else suggest(key, [*COMMON, *own])
                raise ValueError(f'unknown key "{key}". {fix}')
            try:
                json.dumps(value, allow_nan=False)
            except (TypeError, ValueError):
                raise ValueError(f"{key} cannot be stored as it is. Put it in quotes.") from None
        _ = self.settings  # checks them
        return self


def _size(memory: Any) -> tuple[int, str]:
    if found := re.fullmatch(r"(\d+) *(?:([KMGT])I?B?)?", str(memory).upper()):
        return int(found[1]), found[2] or "M"
    raise ValueError(f'expected a size such as "500M" or "4G", got {memory!r}.')
