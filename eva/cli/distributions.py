"""Distributions on the command line: `family:key=value,...`, with a list written as `key=1/2/3`."""

from collections.abc import Callable
from typing import Any, TypeVar

from loss_models.counts import Count
from loss_models.errors import InputError
from loss_models.families import frequency_from, severity_from
from loss_models.loss import Loss

Built = TypeVar("Built")


def parse_frequency(text: str, option: str = "--frequency") -> Count:
    return _parse(text, option, frequency_from)


def parse_severity(text: str, option: str = "--severity") -> Loss:
    return _parse(text, option, severity_from)


def _parse(text: str, option: str, build: Callable[[dict[str, Any]], Built]) -> Built:
    try:
        return build(_mapping(text))
    except InputError as error:
        raise InputError(f"{option} {text}: {error}") from None


def _mapping(text: str) -> dict[str, Any]:
    family, _, settings = text.partition(":")
    mapping: dict[str, Any] = {"family": family.strip().lower()}
    for setting in settings.split(",") if settings.strip() else []:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(
                f"'{setting}' is not key=value. Write family:key=value,key=value, with a decimal point, "
                "no thousands separator, and a list as key=1/2/3."
            )
        if key in mapping:
            raise InputError(f"'{key}' is given twice. Keep one.")
        try:
            numbers = [float(item) for item in value.removesuffix("/").split("/")]
        except ValueError:
            raise InputError(f"{key} must be a number such as 2.5 or 1e4, not '{value}'.") from None
        mapping[key] = numbers if "/" in value else numbers[0]
    return mapping
