from spa_cli.commands.work import Results, Work


def run(work: Work) -> Results:
    """A report is made of a run directory, which must hold a fit at least."""
    work.fit()
    return {}
