"""Units as people write them: in any letter case, in words, and with money of any currency."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from emulators import units as modelica
from fmus.units import Unit

# Inside a name, where any three letters could be a word. Before "/kWh", any three are a currency.
_CURRENCIES = (
    "eur|euros?|usd|dollars?|gbp|pounds?|chf|dkk|nok|sek|isk|pln|czk|huf|ron|bgn|rsd|uah|aud|nzd|"
    r"cad|jpy|cny|krw|inr|brl|zar|kr\.?|kroner|kronor|fr\.?|ft|tl|"
    r"zł|kč|[a-z]{0,2}\$|[€£¥₹₩₺₽]"
)
_HUNDREDTHS = (
    r"(?:€|eur|euro|usd?|\$)[ -]?(?:cents?|cts?|c)|(?:cents?|cts?|c)\.?(?: ?(?:€|eur|\$))?|"
    r"centimes?|¢|p|pence|penny|(?-i:GBp|ZAc)|gbx|[øöo]re|rp\.?|rappen|gr|grosz|snt|sentti|"
    r"paise|bani|fill[ée]r|hal[ée][řr]"
)
_ENERGY = r"[kmg]?(?:w[ .·-]?hr?|j)"
_PER = r"(?: ?/ ?|[ _](?:per|pro|par|je)[ _])"
_MONEY = rf"(?P<cents>{_HUNDREDTHS})|(?P<code>{_CURRENCIES}|[a-z]{{3}}(?={_PER}))"
_PRICE = re.compile(rf"(?:{_MONEY})(?:{_PER}|[ _-]|(?<=[€$£]))(?P<energy>{_ENERGY})", re.I)
_AREA = r"(?:(?:[ _]per)?[ /_.·]?(?P<area>c?m)(?:\^|\*\*)?[-⁻]?[2²])"
_FLOW = re.compile(
    rf"(?P<amount>{_ENERGY}|[kmg]?w|(?:kilo|mega)?watts?){_AREA}?(?P<hourly>/h)?", re.I
)
_DEGREES = r"(?:[°º˚]|deg(?:rees?)?|grad(?:en)?)[ _.]?"
_WORDS = {
    "degC": rf"{_DEGREES}c|℃|(?:{_DEGREES})?celsius",
    "degF": rf"{_DEGREES}f|℉|(?:{_DEGREES})?fahrenheit",
    "K": rf"{_DEGREES}k|kelvin",
    "m/s": r"m/s|m s[-⁻][1¹]|mps",
    "km/h": "km/?h|kph",
    "0.44704 m/s": "mph",
    "1.852 km/h": "kn|kts?|knots?",
    "l/min": "l(?:iters?|itres?)?/min|lpm",
    "l/h": "l(?:iters?|itres?)?/h",
    "m3/h": "m[3³]/h",
    "m3": "m[3³]",
    "l": "liters?|litres?",
    "s": "secs?|seconds?",
    "min": "minutes?",
    "%": "%|percent",
}
_LETTERS = {"c": "degC", "f": "degF", "k": "K"}
_ANY = "|".join(
    re.sub(r"\(\?P<\w+>", "(?:", pattern)
    for pattern in (_PRICE.pattern, _FLOW.pattern, *_WORDS.values())
)
# A unit within other words, with the tenth or hundredth that weather services count in.
_WITHIN = re.compile(rf"(?<![^\W_])(?<![/°])(0[.,]0*1 ?)?(?:{_ANY})(?![^\W_]|/)", re.I)


@dataclass(frozen=True)
class Conversion:
    """`wanted = factor * written + offset`, over the row's seconds if the file has an `amount`."""

    factor: float
    offset: float = 0.0
    amount: bool = False


def within(text: str) -> list[re.Match[str]]:
    """Each unit that a name or a sentence holds."""
    return list(_WITHIN.finditer(text))


def currency(text: str) -> str | None:
    """Of a price per energy, as it is written."""
    match = _PRICE.fullmatch(text.strip())
    return match and (match["cents"] or match["code"])


@lru_cache(maxsize=1024)
def parse(text: str) -> Unit:
    """All currencies count as one: a run has no exchange rates. Raises ValueError."""
    text = text.strip()
    if match := re.fullmatch(r"(\d{1,9}[.,]\d{1,9}|10{1,9}) ?([^\d/.,].*)", text):
        unit = parse(match[2])
        if factor := float(match[1].replace(",", ".")):
            return Unit(unit.exponents, unit.factor * factor, unit.offset)
    if match := _PRICE.fullmatch(text):
        money = "ct" if match["cents"] else "EUR"
        return modelica.parse(f"{money}/{_symbol(match['energy'].lower())}")
    if match := _FLOW.fullmatch(text):
        area = f"/{match['area'].lower()}2" if match["area"] else ""
        return modelica.parse(_symbol(match["amount"]) + area + (match["hourly"] or "").lower())
    for symbol, words in _WORDS.items():
        if text != symbol and re.fullmatch(words, text, re.I):
            return parse(symbol)
    try:
        return modelica.parse(_LETTERS.get(text.lower(), text))
    except (ValueError, ArithmeticError, RecursionError):
        raise ValueError(
            f"unknown unit {text[:40]!r}; write it as in degC, kW, Wh, W/m2, l/min or EUR/MWh"
        ) from None


def split_off(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "400 W"; else the cell, and no unit."""
    match = re.fullmatch(r"([-−+]?\d[\d.,' ]{0,30}?)\s?([^\d\s.,'].{0,15})", cell)
    return (match[1], match[2]) if match and _WITHIN.fullmatch(match[2]) else (cell, "")


def first_among(cells: Iterable[str]) -> str:
    """The unit of the first cell that has one, as in "400 W"; else none."""
    return next((unit for _, unit in map(split_off, cells) if unit), "")


def is_known(text: str) -> bool:
    try:
        parse(text)
    except ValueError:
        return False
    return True


def _symbol(text: str) -> str:
    """Of power or energy. In the wrong case, m stands for mega."""
    plain = re.sub(r"[ .·-]|atts?|ilo|ega|r$", "", text, flags=re.I)
    if plain in ("mW", "mWh", "mJ"):
        return plain
    return plain.upper().replace("K", "k").replace("H", "h")


def conversion(written: str, wanted: str) -> Conversion | None:
    """None if `written` is unknown, or neither of the kind wanted nor an amount of it."""
    if written == wanted:
        return Conversion(1.0)
    if not is_known(written):
        return None
    source, target = parse(written), parse(wanted)
    if source.exponents == target.exponents:
        return Conversion(*modelica.conversion(source, target))
    if source.exponents == target.times(parse("s"), 1).exponents:
        return Conversion(source.factor / target.factor, amount=True)
    return None
