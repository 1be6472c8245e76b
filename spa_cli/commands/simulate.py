from dataclasses import replace

from spa_cli.analyses.simulate import given_values, self_test, simulated_stock
from spa_cli.commands.work import Results, Work
from spa_cli.output.tables import ResultWithFiles
from spa_cli.stock.config.options import SimulateOptions
from spa_cli.stock.export import stock_files


def run(work: Work[SimulateOptions]) -> Results:
    o = work.options
    given_values(work.model, o.values)
    fit = work.converged_fit()
    if not o.data_only:
        return {"simulate": self_test(fit, o.replicates, o.hold, o.values, o.seed, work.workers)}
    stock, result = simulated_stock(fit, o.hold, o.values, o.seed)
    labels = {"name": f"{stock.config.name}-simulated", "title": f"{stock.config.title} (simulated)"}
    tables = stock_files(replace(stock, config=stock.config.model_copy(update=labels)))
    files = {f"data/{name}": text.encode() for name, text in tables.items()}
    return {"simulate": ResultWithFiles(**vars(result), files=files)}
