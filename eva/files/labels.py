"""Names as people type them: tidied for keeping, and reduced to a key for matching."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from eva.files.source import Cell

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff]")
_MONEY, _SCALE = "[$€£¥]|(?<= )(?:USD|EUR|GBP|CHF)", "['’]?000s?|k|m|mn|bn|thousands?|millions?"
_UNIT = re.compile(
    rf"\s*[(\[][^()\[\]]*[)\]]\s*$|\s*(?:\bin )?(?:%|(?:{_MONEY}) ?(?:{_SCALE})?|(?<= )['’]?000s?)$"
)
_ROW_LABEL = re.compile(
    r"(?:scenario|sim|simulation|trial|iteration|run|(?:sim|simulated|simulation)?year|date|event|index|row)?"
    r"(?:id|no|nr|num|number|#)?|unnamed0"
)

# The first name of each entry is the project's own.
_USUAL_NAMES = [
    "line, line of business, lob, class, class of business, business line, line name, segment, branch",
    "year, accident year, ay, acc year, underwriting year, uw year, uwy, origin year, origin, loss year, "
    "occurrence year, policy year, calendar year, year of account",
    "premium, premiums, earned premium, earned premiums, premium earned, premiums earned, net premium, "
    "net earned premium, earned premium net, earned prem net, gross earned premium, gross premium, "
    "written premium, net written premium, gross written premium, nep, gep, nwp, gwp, ep",
    "losses, loss, incurred losses, incurred loss, losses incurred, incurred, incur loss, incurred claims, "
    "claims incurred, net incurred, net incurred losses, net incurred claims, net losses, ultimate, "
    "ultimate losses, ultimate loss, ultimate claims, claims cost, claims amount, claims",
    "name, line, line of business, lob, line name, class, class of business, business line, segment",
    "mean, expected loss, expected losses, expected claims, mean loss, average loss",
    "sd, standard deviation, std, stdev, std dev, st dev",
    "min, minimum, min contracts, minimum contracts",
    "max, maximum, max contracts, maximum contracts",
    "current, current contracts, today, contracts today",
    "expense ratio, expenses ratio, cost ratio, expense %, expenses %, expense (%), expenses (%)",
    "weight, weights, probability, prob, p",
    "key, setting, parameter",
    "value",
]


def tidy(cell: Cell) -> str:
    """A cell as text, less invisible characters, doubled spaces and the apostrophe that guards a formula."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if not isinstance(cell, str):
        return "" if cell != cell else str(cell).removesuffix(".0")
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


@lru_cache(maxsize=32_768)
def key(name: str) -> str:
    """The same for names that differ only in case, spacing, width or the style of a dash or an apostrophe."""
    plain = fold(name)
    return re.sub(r"[\s_.'’‘:\-‐–—]", "", plain) or plain


def split_unit(name: str) -> tuple[str, str]:
    """'Premium (EUR m)' is 'Premium' and '(EUR m)'."""
    plain = unicodedata.normalize("NFKC", name)
    unit = _UNIT.search(plain)
    return (plain[: unit.start()], unit[0].strip()) if unit else (plain, "")


def matches(name: str, among: Iterable[str]) -> list[str]:
    """The names that are spelt like `name`, or failing that, those that share its key."""
    names, wanted = list(among), key(name)
    return [n for n in names if n == name] or [n for n in names if key(n) == wanted]


USUAL_KEYS = {names[0]: set(names) for names in ([key(n) for n in row.split(",")] for row in _USUAL_NAMES)}
# These count only where the table has no other usual name: 'Claims' beside 'Incurred' is a count.
LAST_RESORTS = {"nwp", "gwp", "calendaryear", "claims", "class", "segment", "branch"}
LAST_RESORTS |= {name for name in USUAL_KEYS["premium"] if "written" in name}


def is_notes(name: str) -> bool:
    """Whether a column or a sheet is by its name meant for people only."""
    return key(name).startswith(("note", "comment", "remark", "description", "readme", "about", "help"))


def is_row_label(name: str) -> bool:
    """Whether a column by its name numbers or dates the rows."""
    return _ROW_LABEL.fullmatch(key(name)) is not None or key(name) in USUAL_KEYS["year"]


def is_line_label(name: str) -> bool:
    return key(name) in USUAL_KEYS["line"] | USUAL_KEYS["name"]


def is_usual(name: str) -> bool:
    return any(key(split_unit(name)[0]) in keys for keys in USUAL_KEYS.values())


def quoted(argument: str) -> str:
    """As it is typed on a command line, on Windows too."""
    return argument if re.fullmatch(r"[\w:./-]+", argument) else f'"{argument}"'
