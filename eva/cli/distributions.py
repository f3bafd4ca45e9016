"""Distributions on the command line, with the option named in any fault."""

from collections.abc import Callable
from typing import Any, TypeVar

from loss_models.counts import Count
from loss_models.errors import InputError
from loss_models.families import frequency_from, parse_mapping, severity_from
from loss_models.loss import Loss

Built = TypeVar("Built")


def parse_frequency(text: str, option: str = "--frequency") -> Count:
    return _parse(text, option, frequency_from)


def parse_severity(text: str, option: str = "--severity") -> Loss:
    return _parse(text, option, severity_from)


def _parse(text: str, option: str, build: Callable[[dict[str, Any]], Built]) -> Built:
    try:
        return build(parse_mapping(text))
    except InputError as error:
        raise InputError(f"{option} {text}: {error}") from None
