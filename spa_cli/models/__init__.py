"""One file for each model. To add one, subclass `Model` and list it here."""

from spa_cli.models.base import Model
from spa_cli.models.by_age.separable import Separable
from spa_cli.models.by_age.vpa import Vpa
from spa_cli.models.surplus.production import Production
from spa_cli.models.surplus.state_space import StateSpace
from spa_cli.models.two_sex.age_structured import AgeStructured
from spa_cli.stock.stock import Stock

MODELS: dict[str, type[Model]] = {
    "production": Production,
    "state_space": StateSpace,
    "vpa": Vpa,
    "separable": Separable,
    "age_structured": AgeStructured,
}


def build_model(stock: Stock) -> Model:
    """The model that the stock's config asks for, with the config's parameter names checked against it."""
    model = MODELS[stock.config.model.type](stock)
    model.parameters.refuse_unknown(stock)
    return model
