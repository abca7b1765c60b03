"""Checks of the arguments that entry points share."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real

from noisecurve._common.types import ChannelKey
from noisecurve._native import core
from noisecurve.errors import InputError

_MOST_THREADS = 1024


def integer(name: str, value: object, low: int, high: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `low` to `high`; with `above`, `low` itself is refused."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a single number, not a {type(value).__name__}")
    result = float(value)
    if not math.isfinite(result) or not low <= result <= high or (above and result == low):
        limits = ["finite"]
        if low > -math.inf:
            limits.append(f"{'above' if above else 'at least'} {low:g}")
        if high < math.inf:
            limits.append(f"at most {high:g}")
        raise InputError(f"{name} must be {' and '.join(limits)}, not {result:g}")
    return result


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def thread_count(threads: object) -> int:
    if threads is None:
        return core.default_threads()
    return integer("threads", threads, 1, _MOST_THREADS)


def channel_index(channels: Sequence[str], channel: ChannelKey) -> int:
    if channel is None and len(channels) == 1:
        return 0
    if isinstance(channel, str) and channel in channels:
        return channels.index(channel)
    if isinstance(channel, int | Integral) and -len(channels) <= int(channel) < len(channels):
        return int(channel) % len(channels)
    problem = "there are several channels" if channel is None else f"no channel {channel!r}"
    raise InputError(f"{problem}: pass channel= as one of {', '.join(channels)}, or its index")


def axes(value: object, shape: tuple[int, ...]) -> str:
    """tifffile's letters for an array of that shape. Only Q, an unknown axis, may be repeated."""
    letters = value.upper() if isinstance(value, str) else ""
    named = letters.replace("Q", "")
    sound = letters.isalpha() and len(set(named)) == len(named) and {"Y", "X"} <= set(named)
    if not sound or len(letters) != len(shape):
        raise InputError(
            f'axes must have a letter for each axis of shape {shape}, such as "ZYX", with '
            f"Y and X among them, not {value!r}"
        )
    return letters
