"""The base of every table of a plan: immutable, strict about keys, and plain about what is wrong."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from loss_models import checks
from loss_models.errors import InputError

Place = tuple[str | int, ...]


class PlanError(InputError):
    """A fault at one place of a plan, such as ("lines", "motor", "sd"). A number is a position from 0."""

    def __init__(self, place: Place, problem: str) -> None:
        super().__init__(place, problem)
        self.place, self.problem = place, problem

    def __str__(self) -> str:
        where = "".join(f" (entry {key + 1})" if isinstance(key, int) else f".{key}" for key in self.place)
        return f"{where.lstrip('.')}: {self.problem}" if where else self.problem


class PlanConflict(PlanError):
    """Values that are each possible, but not together. In a sweep that is a point without a book."""


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explained(type(self), keys, error) from None

    def given(self) -> dict[str, Any]:
        """The keys that were set, ready to build a changed copy from."""
        return {key: getattr(self, key) for key in type(self).model_fields if key in self.model_fields_set}


def _explained(kind: type[Part], keys: dict[str, Any], error: ValidationError) -> PlanError:
    # A misspelt key also leaves one missing; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = _named(fault["loc"], keys)
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, PlanError):
        return type(cause)(place + cause.place, cause.problem)
    if cause is not None:
        return PlanError(place, str(cause).strip())
    if fault["type"] == "extra_forbidden":
        known = [key for key, field in kind.model_fields.items() if not field.exclude]
        return PlanError(place, f"unknown key. {checks.suggestion(str(place[-1]), known)}")
    if fault["type"] == "missing":
        return PlanError(place, f"missing. Add it: {kind.model_fields[str(place[0])].description}.")
    wanted = _SHAPES.get(fault["type"], fault["msg"].removeprefix("Input should be "))
    return PlanError(place, f"must be {wanted}, not {fault['input']!r:.60}.")


_SHAPES = {
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "tuple_type": "a list (in TOML: [a, b], or tables headed with double brackets)",
    "bool_type": "true or false",
    "string_type": "text in quotes",
}


def _named(place: Place, keys: dict[str, Any]) -> Place:
    """Call an entry of a list by its name, where it has one."""
    if len(place) < 2 or not isinstance(place[1], int):
        return place
    entries = keys[str(place[0])]
    entry = entries[place[1]] if isinstance(entries, list | tuple) else None
    name = entry.get("name") if isinstance(entry, Mapping) else None
    return (place[0], name, *place[2:]) if isinstance(name, str) and name.strip() else place


def checked(check: Callable[[str, Any], Any]) -> BeforeValidator:
    """Use a check of `loss_models`. The place stands in for the argument's name."""
    return BeforeValidator(lambda value: check("", value))


def one_of(*choices: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if value not in choices:
            raise InputError(f"{value!r} is not known. {checks.suggestion(value, choices)}")
        return value

    return BeforeValidator(check)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"must be some text in quotes, not {value!r}.")
    return value


def _amount(name: str, value: Any) -> float:
    result = checks.non_negative(name, value)
    if result > 1e30:
        raise InputError(f"{result:g} is beyond the limit of 1e30. Use a larger unit of money.")
    return result


def _count(name: str, value: Any) -> int:
    result = checks.whole(name, value)
    if result > MOST_CONTRACTS:
        raise InputError(f"{result:,} is beyond the limit of {MOST_CONTRACTS:,}. Make one contract larger.")
    return result


MOST_CONTRACTS = 10**13

Name = Annotated[str, BeforeValidator(_name)]
Amount = Annotated[float, checked(_amount)]
Positive = Annotated[float, checked(checks.positive)]
Fraction = Annotated[float, checked(checks.probability)]
Level = Annotated[float, checked(checks.level)]
Count = Annotated[int, checked(_count)]
