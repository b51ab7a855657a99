import typer

from twin.cli.shared import AsJson, print_json, print_table, progress_bar

MODELS = ("node", "accumulator", "tank", "duct")


def command(as_json: AsJson = False) -> None:
    """Compare the models with the papers' and other reference cases."""
    import importlib
    from dataclasses import asdict

    results = []
    with progress_bar("Reference cases") as report:
        for done, model in enumerate(MODELS, 1):
            results += [(model, case) for case in importlib.import_module(f"twin.studies.reference.{model}").cases()]
            report(done / len(MODELS))
    misses = sum(not case.passed for _, case in results)
    if as_json:
        cases = [{"model": model, **asdict(case), "passed": case.passed} for model, case in results]
        print_json({"passed": not misses, "cases": cases})
    else:
        print_table(
            ("model", "case", "unit", "reference", "ours", "tolerance", "result", "source"),
            (
                (
                    m,
                    c.name,
                    c.unit,
                    f"{c.reference:.5g}",
                    f"{c.ours:.5g}",
                    c.tolerance,
                    "ok" if c.passed else "MISS",
                    c.source,
                )
                for m, c in results
            ),
        )
        print(f"\n{len(results) - misses} of {len(results)} cases within tolerance")
    if misses:
        raise typer.Exit(1)
