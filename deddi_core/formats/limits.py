"""How much a file may hold. Each limit is checked from a header, before the samples are read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from deddi_core.errors import DeddiError
from deddi_core.formats.recording import Trace, channel_list
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.hit import MAX_DOFS

MAX_FILE_BYTES = 2 * 10**9  # reading takes about twice a file's samples in memory, so this needs some 4 GB
MAX_CHANNELS = MAX_DOFS + 32  # in one run; this leaves room for drives, triggers and temperatures beside the responses
MAX_COLUMNS = 2 * MAX_CHANNELS  # in one table, where each channel may have a time column of its own
BLOCK_BYTES = 1 << 16  # parsed or unpacked at a time: enough to be quick, and little memory beside the samples


class TooManyChannels(DeddiError):
    """The file is past the limit of channels or of DOFs."""


def check_size(size: int, what: str = "it") -> None:
    if size > MAX_FILE_BYTES:
        raise DeddiError(
            f"{what} takes {size / 1e9:.2f} GB, past the limit of {MAX_FILE_BYTES / 1e9:g} GB a file. "
            "Export fewer hits or channels to each file."
        )


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise TooManyChannels(
            f"it has {count} channels, past the limit of {MAX_CHANNELS}. "
            "Export only the force and the responses, one to a column."
        )


def check_channels(traces: Sequence[Trace]) -> None:
    check_channel_count(sum(trace.is_signal for trace in traces))


def check_dof_count(count: int, channels: str = "") -> None:
    if count > MAX_DOFS:
        raise TooManyChannels(
            f"{count} responses are past the limit of {MAX_DOFS} DOFs. "
            f"Choose at most {MAX_DOFS} (--responses). {channels}".strip()
        )


def check_channels_and_dofs(traces: Sequence[Trace]) -> None:
    """Refuse too many channels or DOFs, in a file whose responses the user has not chosen."""
    check_channels(traces)
    counts = Counter(trace.kind for trace in traces if trace.kind in QUANTITIES)
    check_dof_count(min(counts.values(), default=0), channel_list(traces))
