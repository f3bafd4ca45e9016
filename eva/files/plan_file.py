"""Read a plan from a file."""

import os
import tomllib
from pathlib import Path

from eva.plan import Plan, PlanError
from loss_models.errors import InputError


def load_plan(path: str | os.PathLike[str]) -> Plan:
    path = Path(path)
    try:
        return Plan(**tomllib.loads(path.read_text(encoding="utf-8")) | {"sources": (path,)})
    except (OSError, UnicodeError, tomllib.TOMLDecodeError, PlanError) as error:
        raise InputError(f"{path}: {error}") from None
