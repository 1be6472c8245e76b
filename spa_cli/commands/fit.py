from spa_cli.commands.work import Results, Work


def run(work: Work) -> Results:
    result = work.fit_result()
    if not result.summary["converged"]:
        work.failure = f"The fit did not converge: {result.summary['problem']}"
    return {"fit": result}
