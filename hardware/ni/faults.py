"""The driver's errors, as a cause and a remedy."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

from nidaqmx import errors
from nidaqmx.error_codes import DAQmxErrors as Code

from hardware.source import SourceError

T = TypeVar("T")

OVERFLOW = (Code.SAMPLES_NO_LONGER_AVAILABLE, Code.INPUT_FIFO_OVERFLOW, Code.INPUT_FIFO_OVERFLOW_2)
TIMEOUT = (Code.SAMPLES_NOT_YET_AVAILABLE,)
RESERVED = (Code.PAL_RESOURCE_RESERVED, Code.RESOURCE_ALREADY_RESERVED)
UNPLUGGED = (
    Code.DEVICE_REMOVED,
    Code.DEV_CANNOT_BE_ACCESSED,
    Code.DRIVER_DEVICE_GUID_NOT_FOUND_ROUTING,
    Code.RESOURCE_NOT_IN_POOL_ROUTING,
    Code.RUNTIME_ABORTED_ROUTING,
    Code.RUNTIME_ABORTING_ROUTING,
    Code.PAL_TRANSFER_ABORTED,
)
UNSUPPORTED = (Code.ATTR_NOT_SUPPORTED, Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)
EXPLANATIONS = {
    OVERFLOW: "{} lost samples: the computer did not read them in time. "
    "Close other programs, plug it in without a USB hub, or lower the sample rate.",
    TIMEOUT: "{} stopped sending samples. Check its cable and power, and turn off USB power saving.",
    RESERVED: "{} is in use by another program. "
    "Close its test panel in NI MAX, LabVIEW or another DEDDI, then connect again.",
    UNPLUGGED: "{} was unplugged, lost power or was reset, as when the computer sleeps. "
    "Plug it in, wait until its light is steady, then connect again.",
}
WITHOUT_DEVICE = "The simulated tower (--source twin) and replays work without it."


def explain(error: Exception, device: str) -> str:
    if isinstance(error, errors.DaqError):
        for codes, explanation in EXPLANATIONS.items():
            if error.error_code in codes:
                return f"{explanation.format(device)} (NI-DAQmx error {error.error_code})"
        return f"{device}: NI-DAQmx reports: {' '.join(str(error).split())}. Check the set-up, then connect again."
    if isinstance(error, errors.DaqNotFoundError):
        return (
            "The NI-DAQmx driver is not installed. Install it from ni.com/downloads, "
            f"or with `python -m nidaqmx installdriver`, and restart the computer. {WITHOUT_DEVICE}"
        )
    if isinstance(error, errors.DaqNotSupportedError):
        return f"NI-DAQmx does not exist for this operating system. Acquire on Windows or Linux. {WITHOUT_DEVICE}"
    if isinstance(error, errors.DaqFunctionNotSupportedError):
        return f"The NI-DAQmx driver is too old. {error}"
    return f"The NI-DAQmx driver is installed but does not work ({error}). Repair it in NI Package Manager."


def ask(owner: Any, name: str, unsupported: T) -> T:
    """A property that some kinds of device lack. Any other failure says nothing of that, and is raised."""
    try:
        return getattr(owner, name)
    except errors.DaqError as error:
        if error.error_code not in UNSUPPORTED:
            raise
        return unsupported


@contextlib.contextmanager
def explained(device: str = "The NI device") -> Iterator[None]:
    try:
        yield
    # A missing or old driver is no DaqError, and a broken installation is an OSError.
    except (errors.Error, OSError) as error:
        raise SourceError(explain(error, device)) from error
