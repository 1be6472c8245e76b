"""What the words of a heading say that its column holds, in the languages of the main assessment bodies."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate


@lru_cache(maxsize=10_000)
def words(heading: str) -> tuple[str, ...]:
    """In lower case and without accents. A capital or a digit may begin a word, and `/` is the word `per`."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(char))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])(?<!\bk)", " ", plain.replace("/", " per ").replace("#", " n "))
    return tuple(re.findall(r"[^\W\d_]+|\d+|%", plain.casefold()))


def squashed(heading: str) -> str:
    """A heading's letters and digits, without a unit in brackets."""
    return "".join(words(re.sub(r"(?<=.)[(\[][^(\[]*[)\]]$", "", heading)))


def _set(text: str) -> frozenset[str]:
    return frozenset(map(squashed, text.split()))


YEAR = _set(
    "année annee an année_civile año ano anio anno jahr jaar år aar ár vuosi rok год year_of_catch yyyy yy time date "
    "season fishing_year fishing_season fish_year fyear fyr calendar_year catch_year survey_year saison temporada 年 "
    "year_age year/age years/ages"
)
STOCK = _set(
    "stock stocks stock_id stock_code stock_name stock_key stock_key_label stock_label stock_unit fish_stock species "
    "species_code species_name species_id spp sp spec taxon scientific_name common_name latin_name population espèce "
    "especie espécie specie art bestand soort запас вид management_unit assessment_unit functional_unit fu assessid "
    "fish"
)
PARTS = _set(
    "fleet fleets fleet_name fleet_id fleet_code gear gear_type gear_code metier métier fishery sector country nation "
    "flag vessel quarter qtr month semester flota flotte flottille engin arte frota flåte redskap pays país land"
)
"""Of columns that divide one total."""
SEASONS = ("quarter", "qtr", "month", "semester", "season", "trimestre")
SERIES = ("index", "series", "survey", "fleet")
UNIT = _set("unit units uom unité unités unidad unidade einheit enhet eenheid единица catch_unit catch_units")
REMARK = _set(
    "remark remarks comment comments note notes source sources reference ref commentaire remarque comentario "
    "comentarios observaciones fuente bemerkung kommentar merknad quelle"
)
TOTAL = _set("total totals tot sum all overall combined gesamt summe totaal totale totalt suma tous todos итого всего")
_KILOGRAMS = {
    word: size
    for size, text in {
        0.001: "g gram grams grammes",
        0.45359: "lb lbs pound pounds",
        1: "kg kgs kilo kilos kilogram kilograms kilogrammes кг",
        1000: "t mt ton tons tonne tonnes tonn tonnen toneladas т",
        1e6: "kt kilotonnes",
    }.items()
    for word in _set(text)
}
_SCALES = {"thousand": 1e3, "thousands": 1e3, "000": 1e3, "1000": 1e3, "million": 1e6, "millions": 1e6}
_PER = _set("per par por pro pr")
_UNIT_WORDS = {*_KILOGRAMS, *_SCALES, *_PER} | _set(
    "n no number numbers fish ind individuals % percent proportion fraction ratio relative unitless none index h hr "
    "hour hours day days year years yr y yyyy cm mm x s in of metric unit units"
)

_INDEX = _set("index indices idx indice survey biomass abundance acoustic campagne campaña tokt mean std standardised")
_RATES = _set("cpue lpue dpue bpue npue wpue upue cpua pue cpui rate rates rendement rendimiento density")
_FILLERS = {*_KILOGRAMS, *_SCALES, "%"} | _set(
    "of de des du the in total tot log ln i ii c pct percent fishing fished sea at annual official reported agreed "
    "nominal estimated est metric positive pos valid mid avg average start end decimal"
)
_ERRORS = {"cv": "cv rse pse coeffvar", "log_sd": "logsd sdlog logse selog lnsd lnse lse sigmalog logsigma"}


@dataclass(frozen=True)
class Role:
    """Something other than an index that a column may hold."""

    holds: str
    anywhere: frozenset[str]
    """Words that decide wherever they stand in a heading."""
    with_index: frozenset[str]
    """Words that decide unless the heading has a word of its own, as `Lower Bay` has."""
    alone: frozenset[str]
    """Words that decide only by themselves, or beside the name of another column."""
    qualifiers: frozenset[str]
    """Words that decide nothing, yet are no word of a heading's own beside those above, as in `boat days`."""


def _role(holds: str, anywhere: str, with_index: str = "", alone: str = "", qualifiers: str = "") -> Role:
    return Role(holds, _set(anywhere), _set(with_index), _set(alone), _set(qualifiers))


ERROR = _role(
    "errors",
    "cv cvs se sd sem rse pse lse stdev stddev stderr sterr sderr stdevfac sdfactor err error errors erreur fehler "
    "var variance varianza varianz sigma deviation desviación ecart uncertainty precision logsd sdlog logse selog "
    "lnsd lnse coeffvar variation",
    alone="std dev moe",
)
LIMIT = _role(
    "confidence limits",
    "ci lci uci lcl ucl lwr upr conf confidence quantile percentile limit limits límite bound bounds",
    "lower upper low high lo hi min max minimum maximum inf sup inferior superior inférieur supérieur untere obere",
    "ll ul cl ic lb ub",
    "ssb tsb stock size recruitment value estimate",
)
DATE = _role(
    "dates",
    "date dates datum fecha dato дата timing doy yday julian",
    "time times month months mois mes monat måned maand mese месяц yr year temps tiempo zeit tid",
    "day week quarter qtr season mon trimestre fraction semaine semana yearfrac " + " ".join(YEAR),
    "obs observation dec frac sample sampling cruise e",
)
SAMPLE = _role(
    "sample sizes",
    "samplesize nsamp nobs neff ess",
    "hauls tows stations samples records observations traits lances estaciones hols stasjoner",
    "n nr num nb sets",
    "fish measured aged otoliths lengths sampled trap pot net",
)
QUOTA = _role("quotas", "tac tacs quota quotas cuota quote kvote квота tacc acl ofl advice", alone="abc tal")
EFFORT = _role(
    "effort",
    "effort esfuerzo esforço aufwand innsats indsats sforzo усилие kwdays",
    alone="eff days hours hrs hooks trips boats vessels kw jours días horas heures tage marées obse lifts potlifts "
    "duration soak swept",
    qualifiers="boat vessel angler diver trawl trawled trawling towed tow haul set pot trap net gt grt hp fleet",
)
CATCH = _role(
    "catches",
    "catch catches landings landing landed discards discard discarded bycatch removals yield captura capturas capture "
    "captures prises catture desembarques desembarcos débarquements rejets descartes fang fänge fangst anlandungen "
    "landinger utkast vangst aanvoer afli улов вылов",
    alone="ct obsc harvest unallocated misreported unreported iuu",
)
OTHER = _role(
    "something other than abundance",
    "temperature temperatura sst salinity latitude longitude price fbar mortality blim bpa flim fpa bmsy fmsy "
    "btrigger msybtrigger",
    alone="f id row rowid depth lat lon long temp length area age weighting lambda flag prop proportion",
    qualifiers="mean bottom surface water zero zeros",
)
SUM = _role("the sum of other series", "")
_ROLES = (ERROR, QUOTA, EFFORT, LIMIT, SAMPLE, DATE, CATCH, OTHER)
_ROLE_WORDS = {word for role in _ROLES for word in role.anywhere | role.with_index | role.alone} | {"no", "number"}
_PHRASES = re.compile(
    r"\b(log|ln) (sd|se|sigma)\b|\b(sd|se|sigma) log\b|\bsample size\b|\b(sd) factor\b|\b(std?|standard) (err|dev)\w*"
    r"|\bc v\b|\bs [ed]\b|\bobs [ce]\b|\bn (obs|samp|eff)\b"
)
_QUANTILE = re.compile(r"[qpxlu]? ?0?(2 5|97 5|025|975|05|95|0 025|0 975)( %)?|(5|10|90) %")


@dataclass(frozen=True)
class Meaning:
    role: Role
    owner: str | None = None
    """The heading of the column that this one is about."""
    error: str | None = None
    """`cv`, `log_sd` or `sd_factor`, if the heading says which."""
    certain: bool = True
    """False for a word that might also name an index, such as `N`."""


def is_total(name: str) -> bool:
    return not TOTAL.isdisjoint(words(name))


def is_index_name(heading: str) -> bool:
    return not (_INDEX | _RATES).isdisjoint(words(heading)) or _is_rate(words(heading))


def meanings(headings: Iterable[str], strict: bool = False) -> dict[str, Meaning]:
    """Those headings that name something other than an index. If `strict`, no word of a heading may be unknown."""
    headings = list(headings)
    known = {squashed(heading): heading for heading in sorted(headings, key=len, reverse=True)}
    compass = any({"ne", "nw", "sw"}.intersection(words(heading)) for heading in headings)
    found = {}
    for heading in headings:
        own = words(heading)
        letters = "".join(own)
        if {"n": "s", "f": "m"}.get(letters) in known or (compass and own[:1] == ("se",) and letters[2:] not in known):
            continue  # A compass point, or a sex.
        if re.fullmatch(r"sd(2[1-9]|3[0-2])|(n|f|age|area)\d+", letters) or (letters == "ll" and "ul" not in known):
            continue  # A subdivision of the Baltic, numbers at an age, a fleet, an area, or longlines.
        if meaning := _about_another(heading, known) or _meaning(own, False, strict):
            found[heading] = meaning
    return found


def _about_another(heading: str, known: dict[str, str]) -> Meaning | None:
    """The meaning of a heading that is another's with something before or after it."""
    own = words(heading)
    letters, ends = "".join(own), set(accumulate(map(len, own)))
    spaced = [char + " " * (position in ends) for position, char in enumerate(letters, start=1)]
    for size in range(min(len(letters) - 1, 100), 0, -1):
        for name, rest in ((letters[:size], spaced[size:]), (letters[-size:], spaced[:-size])):
            cut = size if letters.startswith(name) else len(rest)
            if known.get(name, heading) == heading or (cut not in ends and (len(rest) < 2 or letters[cut].isdigit())):
                continue
            meaning = _meaning(tuple("".join(rest).split()), True, strict=True)
            if meaning and meaning.role not in (CATCH, OTHER):
                return Meaning(meaning.role, known[name], meaning.error, meaning.certain)
    return None


def _meaning(own: tuple[str, ...], owned: bool, strict: bool) -> Meaning | None:
    text = _PHRASES.sub(lambda match: "stderr" if match[5] else match[0].replace(" ", ""), " ".join(own))
    if _QUANTILE.fullmatch(text) and (owned or not text.isdigit()):
        return Meaning(LIMIT)
    text = re.sub(r"\b(sd) (2[1-9]|3[0-2])\b", "subdivision", text)
    parts = [part for word in text.split() for part in _unglued(word)]
    core = {word for word in parts if not word.isdigit() and (word not in _FILLERS or parts == ["lb"])}
    rest, rate = core - _ROLE_WORDS, _is_rate(own) or not _RATES.isdisjoint(core)
    for role in _ROLES:
        generic = rest - role.qualifiers <= _INDEX | _RATES | _PER
        if (role in (EFFORT, SAMPLE, CATCH, OTHER) and rate) or (role is CATCH and core & _INDEX):
            continue
        if core & role.anywhere and (generic or not strict) or (core & role.with_index and generic):
            kinds = [kind for kind, names in _ERRORS.items() if core & _set(names)]
            error = "sd_factor" if core & {"sdfactor", "stdevfac"} else next(iter(kinds), None)
            return Meaning(role, error=error if role is ERROR else None)
    for role in _ROLES:
        if core & role.alone and rest <= role.qualifiers and not rate and not (owned and "std" in core):
            return Meaning(role, certain=False)
    return None


def _unglued(word: str) -> list[str]:
    """`nhauls` and `surveytime` as two words."""
    for start in ("n", "num", "survey", "index", "cpue", "total", "catch"):
        rest = word.removeprefix(start)
        roles = (SAMPLE,) if start in ("n", "num") else _ROLES
        if rest != word and (
            rest in _RATES or any(rest in role.anywhere | role.with_index | {"sets"} for role in roles)
        ):
            return [start, rest]
    return [word]


def _is_rate(own: tuple[str, ...]) -> bool:
    """Whether it is something per unit of effort, as in `catch per day` or `kg_hour`. A catch per year is none."""
    for word, following in zip(own, own[1:], strict=False):
        if word in _PER and following not in {"year", "yr", "y", "a", "annum", "cent"} | YEAR:
            return True
        if word in _KILOGRAMS and following in EFFORT.alone | SAMPLE.with_index | {"day", "hour", "h", "tow", "haul"}:
            return True
    return False


def is_unit(cell: str) -> bool:
    """Whether a cell is like `kg/h`, `'000 t` or `(index)`."""
    own = words(cell)
    bracketed = bool(re.fullmatch(r"[(\[].*[)\]]", cell))
    per_something = len(own) > 2 and own[0] in _UNIT_WORDS | _INDEX | {"catch"} and not _PER.isdisjoint(own)
    return bracketed or per_something or all(word in _UNIT_WORDS or word.isdigit() for word in own)


def kilograms(unit: str) -> float | None:
    """The size of a unit of weight, such as `1000 t`."""
    own = [word for word in words(unit) if word not in ("in", "of", "x", "metric", "s")]
    if not own or own[-1] not in _KILOGRAMS or not set(own[:-1]) <= set(_SCALES) or len(own) > 2:
        return None
    return _KILOGRAMS[own[-1]] * (_SCALES[own[0]] if own[:-1] else 1)
