"""`eva optimize`."""

import typer

from eva.cli import plans, shell


def optimize(
    path: plans.PlanPath,
    gap: plans.Gap = 1e-6,
    time_limit: plans.TimeLimit = 60,
    json: shell.Json = False,
) -> None:
    """Find the book and reinsurance with the highest EVA.

    \b
    Example:
      eva optimize plan.toml
    """
    import eva
    from eva.report.result import result_blocks
    from eva.report.terminal import print_blocks

    with shell.collecting_warnings() as warnings, plans.blaming(path):
        plan = eva.load_plan(path)
        with shell.showing_progress("Searching") as progress:
            result = eva.optimize(plan, gap=gap, time_limit=time_limit, progress=progress)
        warnings += result.warnings
        if json:
            shell.print_json(result.to_dict() | {"warnings": list(dict.fromkeys(warnings))})
        else:
            print_blocks(result_blocks(result))
    if result.eva is None:
        raise typer.Exit(shell.NO_ANSWER)


def register(app: typer.Typer) -> None:
    app.command()(optimize)
