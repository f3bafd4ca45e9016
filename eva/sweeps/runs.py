"""One point of a sweep, and a way to work through many: here, on other cores or on other machines."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from eva.decide import optimize
from eva.plan import Plan
from eva.plan.part import PlanConflict
from eva.result import Result, frame
from eva.sweeps.settings import Settings, varied
from loss_models.arrays import Progress
from loss_models.errors import InputError, SolverError

if TYPE_CHECKING:
    import pandas as pd

Job = TypeVar("Job")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Run:
    """The `settings` of one point, and its result's JSON fields as attributes: status, eva and so on."""

    settings: Settings
    _fields: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"A run has no attribute '{name}'")
        return self._fields[name]

    def __repr__(self) -> str:
        return f"Run(settings={self.settings}, status={self.status!r}, eva={self.eva})"

    @property
    def contracts(self) -> dict[str, int]:
        return {line["name"]: line["contracts"] for line in self._fields["lines"]}

    @property
    def lines(self) -> "pd.DataFrame":
        return frame(self._fields["lines"], [])

    def to_dict(self) -> dict[str, Any]:
        return {"settings": self.settings, **self._fields}


@dataclass(frozen=True)
class Solver:
    """A plan with the effort to spend on each of its variations. It can be sent to another process."""

    plan: Plan
    gap: float
    time_limit: float

    def result(self, settings: Settings) -> Result:
        try:
            return optimize(
                varied(self.plan, settings), gap=self.gap, time_limit=self.time_limit, cross_check=False
            )
        except PlanConflict as error:
            return Result("infeasible", self.plan, reason=str(error))
        except (InputError, SolverError) as error:
            return Result("unknown", self.plan, reason=str(error))

    def __call__(self, settings: Settings) -> Run:
        return Run(settings, self.result(settings).to_dict())


def work_through(
    work: Callable[[Job], Answer],
    jobs: Sequence[Job],
    executor: Executor | None,
    progress: Progress | None = None,
) -> tuple[list[Answer], bool]:
    """The answers in the order of the jobs, and whether Ctrl-C cut them short."""
    answers: dict[int, list[Answer]] = {}
    # Batches keep the cost of sending the plan small, and are short enough that Ctrl-C loses little.
    size = 1 if executor is None else min(1 + len(jobs) // 100, 10)
    batches = {start: jobs[start : start + size] for start in range(0, len(jobs), size)}
    futures: dict[Any, int] = {}
    try:
        if executor is None:
            finished = ((start, _batch(work, batch)) for start, batch in batches.items())
        else:
            futures.update((executor.submit(_batch, work, batch), start) for start, batch in batches.items())
            finished = ((futures[future], future.result()) for future in as_completed(futures))
        for start, batch_answers in finished:
            answers[start] = batch_answers
            if progress:
                progress(len(answers), len(batches))
    except KeyboardInterrupt:
        pass
    finally:
        for future in futures:
            future.cancel()
    return [answer for start in sorted(answers) for answer in answers[start]], len(answers) < len(batches)


def _batch(work: Callable[[Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
    return [work(job) for job in jobs]


def along(key: str, runs: Sequence[Run]) -> list[list[Run]]:
    """The runs in groups that differ in this key alone, each in its rising order and without repeats."""
    groups: dict[tuple[float, ...], dict[float, Run]] = {}
    for run in runs:
        others = tuple(value for other, value in run.settings.items() if other != key)
        groups.setdefault(others, {})[run.settings[key]] = run
    return [[group[value] for value in sorted(group)] for group in groups.values()]
