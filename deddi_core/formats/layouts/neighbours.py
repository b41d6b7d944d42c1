"""The settings that lie around an array in a tree: in variables beside it, in a header, or in a table of channels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from deddi_core.formats import labels, properties, units
from deddi_core.formats.containers.tree import Tree, text_of, texts_of, values_of
from deddi_core.formats.limits import MAX_CHANNELS
from deddi_core.formats.patterns import FEWEST_PATTERN_VALUES
from deddi_core.formats.properties import Setting


def is_signal(key: str, value: Any) -> bool:
    """Return whether a field holds samples. A gain for each of many channels does not."""
    values = values_of(value)
    if not isinstance(values, np.ndarray) or values.size < FEWEST_PATTERN_VALUES:
        return False
    caption = properties.parse(key)
    return not (caption.topic and not caption.owner and caption.topic != "overload" and values.size <= MAX_CHANNELS)


def settings_in(struct: Tree, before: str = "") -> Iterator[Setting]:
    """Yield a struct's settings. Those of an inner struct with no signals have its name before theirs."""
    for key, value in struct.items():
        caption = f"{before} {key}".strip()
        if isinstance(value, list) and len(value) > 1 and all(isinstance(item, Mapping) for item in value):
            value = {field: [item.get(field) for item in value] for field in value[0]}  # one struct to a channel
        if isinstance(value, Mapping):
            if not _holds_signals(value):
                yield from settings_in(value, caption)
        elif not is_signal(key, value) and (properties.parse(caption).topic or _lists_names(caption)):
            yield caption, values_of(value)


def _holds_signals(value: Any, key: str = "") -> bool:
    if isinstance(value, Mapping):
        return any(_holds_signals(item, field) for field, item in value.items())
    return any(map(_holds_signals, value)) if isinstance(value, list) else is_signal(key, value)


def _lists_names(caption: str) -> bool:
    words = labels.words(caption)
    last = ("names", "name", "labels", "label", "channels", "columns", "header", "channelnames", "columnnames")
    return bool(words) and words[-1] in last and not properties.parse(caption).topic


def column_names(settings: Sequence[Setting], count: int) -> list[str]:
    """Return a name for each of `count` columns, from the first list of names that fits; or none."""
    lists = (
        texts_of(value, count) for caption, value in settings if _lists_names(caption) and _is_of_channels(caption)
    )
    return next(filter(None, lists), [])


def _is_of_channels(caption: str) -> bool:
    """Return whether a list of names is that of the channels, and not, say, that of the files or the operators."""
    return all(
        properties.is_neutral(word) or word in ("column", "columns", "col", "variable", "var")
        for word in labels.words(caption)[:-1]
    )


def for_column(settings: Sequence[Setting], column: int, count: int) -> list[Setting]:
    """Return one column's values of the settings that have one value for each of `count` columns."""
    found = []
    for caption, value in settings:
        if isinstance(value, list) and units.parse(text_of(value)) and len({*text_of(value)}) > 1:
            continue  # one unit such as mg, stored one letter to a row
        if isinstance(value, np.ndarray):
            values: Sequence[Any] = list(value.reshape(-1, 1))
        else:
            values = texts_of(value, count) or (value if isinstance(value, list) else [])
        if len(values) == count:
            found.append((caption, values[column]))
    return found


def listed_by_name(settings: Sequence[Setting], name: str) -> list[Setting]:
    """Return the settings of an array that a list of names mentions, from the lists beside that."""
    for caption, value in settings:
        names = [text_of(item) for item in value] if _lists_names(caption) and isinstance(value, list) else []
        if name in names:
            return for_column(settings, names.index(name), len(names))
    return []
