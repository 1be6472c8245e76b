"""What is asked for, checked against the model before there is a fit."""

from dataclasses import dataclass

from spa_cli.errors import InputError
from spa_cli.models.base import Model
from spa_cli.models.by_age.past import ForecastByAge
from spa_cli.models.by_age.stock_recruit import FEWEST_PAIRS
from spa_cli.models.parts.fractile_rule import AdvisesItself
from spa_cli.models.parts.points import GIVEN, Points, out_of_order
from spa_cli.stock.config.advice import (
    AVERAGE_YEARS,
    AdviseOptions,
    ForecastOptions,
    Fractiles,
    ReferencePoints,
    foreign_options,
)

MOST_YEARS_AHEAD = 10


@dataclass(frozen=True)
class Question:
    options: AdviseOptions
    given: ReferencePoints
    last_year: int
    """The last catch year, Y."""
    year: int
    """The advice year, A."""

    @property
    def interim_years(self) -> range:
        return range(self.last_year + 1, self.year)

    @property
    def trigger_year(self) -> int:
        """T, whose stock meets the trigger."""
        return self.year - (self.options.trigger_year == "interim")

    @property
    def average_years(self) -> int:
        return self.options.average_years or AVERAGE_YEARS


def refusal(key: str, problem: str) -> InputError:
    """The key may have been given as an option or in the config."""
    return InputError(f"--{key.replace('_', '-')} (or {key} in the config): {problem}")


def check_forecast(model: Model, options: ForecastOptions) -> ReferencePoints:
    """Refuse what neither `advise` nor `project` could do. Return the given reference points."""
    given, by_age = model.stock.config.reference_points or ReferencePoints(), isinstance(model, ForecastByAge)
    for key, problem in foreign_options(options, by_age):
        raise refusal(key, problem)
    for key, problem in foreign_options(given, by_age):
        raise model.refuse(f"reference_points.{key}", problem)
    if options.interim_catch is not None and options.interim_f is not None:
        raise refusal("interim_catch", "the interim takes a catch or a rate, not both. Leave out this or interim_f.")
    if (options.average_years or 0) > len(model.years):
        raise refusal("average_years", f"the data have only {len(model.years)} years. Choose fewer.")
    if given.stock_recruit and model.stock.at_age and len(model.years) - model.stock.at_age.ages[0] < FEWEST_PAIRS:
        raise model.refuse(
            "reference_points.stock_recruit",
            f"a curve needs {FEWEST_PAIRS} pairs of ssb and recruitment. Remove it, and give the points.",
        )
    return given


def refuse_disorder(model: Model, points: Points) -> None:
    """Given points in different units can be compared only once there is a fit."""
    for low, high in out_of_order(points):
        if points[low].source == points[high].source == GIVEN:
            raise model.refuse(
                "reference_points",
                f"{low} ({points[low].value[0]:.4g}) is above {high} ({points[high].value[0]:.4g}) in this fit. "
                "They must rise in the order Blim, Bpa, MSY_Btrigger.",
            )


def _advice_year(model: Model, options: AdviseOptions) -> int:
    last = int(model.years[-1])
    first = model.first_advice_year() if isinstance(model, AdvisesItself) else last + 1
    needs_interim = (options.interim_catch, options.interim_f) != (None, None) or options.trigger_year == "interim"
    if options.year is None:
        return max(first, last + 1 + (needs_interim or isinstance(model, ForecastByAge)))
    if options.year < first:
        raise refusal("year", f"{options.year} starts before the data end. The first year to advise on is {first}.")
    if options.year > first + MOST_YEARS_AHEAD:
        raise refusal("year", f"the data end in {last}, too long before {options.year}. Use `spa project`.")
    if needs_interim and options.year < last + 2:
        raise refusal("year", f"no year lies between the catches and {options.year} for the interim. Use {last + 2}.")
    return options.year


def _check_fractile_rule(model: Model, options: AdviseOptions, given: ReferencePoints) -> None:
    for key in ("ramp_from", *(() if given.Blim else ("limit",))):
        share = getattr(options, key)
        if not given.MSY_Btrigger and (share > options.trigger or (key == "ramp_from" and share == options.trigger)):
            raise refusal(key, f"{share:g} must lie below the trigger, {options.trigger:g}. Both are shares of Bmsy.")
    if options.fractiles != Fractiles(catch=0.5):
        model.require_likelihood(
            "advice at a fractile other than 0.5",
            "For the median, give `advise: {fractiles: {catch: 0.5}}`. For risks, use `spa project`.",
        )


def pose(model: Model, options: AdviseOptions) -> Question:
    given = check_forecast(model, options)
    if options.max_change and options.previous_advice is None:
        raise refusal("max_change", "the cap is in percent of the previous advice. Give previous_advice too.")
    if options.rho_adjust and not options.peels:
        raise refusal("rho_adjust", "it needs a rho, and --peels 0 gives none. Use 1 peel or more.")
    if isinstance(options.recruitment, dict):
        (first, last), years = options.recruitment["geometric_mean"], model.years
        if first < years[0] or last > years[-1]:
            raise refusal("recruitment", f"give a span within the years of the fit, {years[0]}-{years[-1]}.")
    if not isinstance(model, ForecastByAge):
        _check_fractile_rule(model, options, given)
    return Question(options, given, int(model.years[-1]), _advice_year(model, options))


def preset_question(model: Model) -> Question:
    """For another command: the advice that the config asks for."""
    return pose(model, model.stock.config.advise or AdviseOptions())
