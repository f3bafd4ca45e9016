"""What the commands that take a plan share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan: a TOML file or a workbook.")]
Gap = Annotated[
    float, typer.Option(metavar="G", help="Stop once no book can be better by more than this fraction.")
]
TimeLimit = Annotated[
    float, typer.Option(metavar="S", help="Seconds until the search settles for the best so far.")
]
Excel = Annotated[Path | None, typer.Option(metavar="F.xlsx", help="Write the tables as a workbook.")]


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Some faults of a plan show only once it is worked out. Name its file for those too."""
    from eva.plan import PlanError
    from loss_models.errors import InputError

    try:
        yield
    except PlanError as error:
        raise InputError(f"{path}: {error}") from None
