"""The errors and warnings that bayesvol raises."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Self


class Message(str):
    """A message whose remedy is an argument in Python, and a flag `for_command`.

    Join it to other text with +, which keeps both wordings. An f-string keeps only Python's.
    """

    for_command: str

    def __new__(cls, text: str, for_command: str | None = None) -> Self:
        message = super().__new__(cls, text)
        message.for_command = str(text) if for_command is None else for_command
        return message

    @staticmethod
    def of(source: object) -> "Message":
        """The message of an error or a warning, or any text."""
        given = source.args[0] if isinstance(source, Exception) and source.args else source
        return given if isinstance(given, Message) else Message(str(source))

    def __add__(self, other: str) -> "Message":
        return Message(str(self) + str(other), self.for_command + Message.of(other).for_command)

    def __radd__(self, other: str) -> "Message":
        return Message(other) + self


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class SamplingError(RuntimeError):
    """The sampler could not run at all."""


class BayesvolWarning(UserWarning):
    """The parent of every warning below."""


class DataWarning(BayesvolWarning):
    """The data were used, but something was dropped, assumed or looks wrong."""


class UnitsWarning(BayesvolWarning):
    """A series may be in other units than it should be."""


class ConvergenceWarning(BayesvolWarning):
    """A sampler or an optimizer did not reach an answer that can be trusted."""


class IdentificationWarning(BayesvolWarning):
    """The data say too little about a parameter for its standard error to hold."""


class BackendWarning(BayesvolWarning):
    """The fused compiler could not be used, so `pm.sample` was."""


class ModelWarning(BayesvolWarning):
    """The model is not being used as it assumes."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[BayesvolWarning]) -> None:
    """Warn at the caller's own line, however deep in the package the trouble was found."""
    if (messages := _collected.get()) is not None:
        messages.append(str(message))
    else:
        warnings.warn(message, category, skip_file_prefixes=(str(Path(__file__).parent),))


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather bayesvol's own warnings in a list instead of raising them. No filter is touched."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Answer a bad option with the valid ones."""
    if not any(value == choice for choice in choices):
        listed = ", ".join(repr(choice) for choice in choices)
        raise DataError(f"{name} must be one of {listed}, not {value!r}.")


def require_count(name: str, value: object, minimum: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < minimum:
        raise DataError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def require_probability(name: str, value: float) -> None:
    if isinstance(value, str | list | tuple | None) or not 0 < value < 1:
        raise DataError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
