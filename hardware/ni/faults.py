"""The driver's errors, as a cause and a remedy."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

from nidaqmx import errors
from nidaqmx.error_codes import DAQmxErrors as Code

from hardware.source import SourceError

T = TypeVar("T")

OVERFLOW = (
    Code.SAMPLES_NO_LONGER_AVAILABLE,
    Code.INPUT_FIFO_OVERFLOW,
    Code.INPUT_FIFO_OVERFLOW_2,
    Code.INPUT_FIFO_OVERFLOW_3,
    Code.ACQ_STOPPED_TO_PREVENT_INTERMEDIATE_BUFFER_OVERFLOW,
)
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
ABSENT = (Code.DEV_ABSENT_OR_UNAVAILABLE, Code.DEV_ABSENT_OR_UNAVAILABLE_ROUTING)
USB_FAILED = (Code.PAL_USB_TRANSACTION_ERROR, Code.DEVICE_NOT_USABLE_UNTIL_USB_REPLUG)
NETWORK_UNRESERVED = (Code.NETWORK_DEVICE_NOT_RESERVED_BY_HOST,)
NETWORK_TAKEN = (Code.NETWORK_DEVICE_RESERVED_BY_ANOTHER_HOST, Code.NETWORK_DEVICE_IN_USE)
NETWORK_LOST = (
    Code.NETWORK_STATUS_CONNECTION_LOST,
    Code.NETWORK_STATUS_DOWN,
    Code.NETWORK_STATUS_TIMED_OUT,
    Code.NETWORK_TARGET_NOT_FOUND,
    Code.NETWORK_TARGET_UNREACHABLE,
    Code.RETRIEVING_NETWORK_DEVICE_PROPERTIES,
    Code.CHASSIS_COMMUNICATION_INTERRUPTED,
)
NO_COMMON_CLOCK = (
    Code.MULTI_DEVS_IN_TASK,
    Code.CANNOT_SYNCHRONIZE_DEVICES,
    Code.DEVS_WITHOUT_SYNC_STRATEGIES,
    Code.DEVS_WITHOUT_COMMON_SYNC_STRATEGY,
    Code.DEVS_WITHOUT_COMMON_SYNC_CONNECTION_STRATEGY,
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
    ABSENT: "{} is known to the driver, but is absent. Plug it in and switch it on, seat the module firmly in its "
    "chassis, then connect again. If it was renamed in NI MAX, choose it again in the set-up.",
    USB_FAILED: "{} had a failed USB transfer. Unplug it and plug it in again, with a short cable and no hub, and "
    "turn off USB power saving. Then connect again.",
    NETWORK_UNRESERVED: "{} is in a network chassis that this computer has not reserved. "
    "In NI MAX, choose the chassis under Network Devices and press Reserve Chassis, then connect again.",
    NETWORK_TAKEN: "{} is in a network chassis that another computer has reserved. "
    "Release it there, or take it over with Reserve Chassis in NI MAX, then connect again.",
    NETWORK_LOST: "{} does not answer over the network. Check the chassis's power and network cable, and that "
    "NI MAX can reach it, then connect again.",
    NO_COMMON_CLOCK: "{} cannot share one sample clock. "
    "Put all the modules in one chassis, or synchronise the chassis and declare that in NI MAX.",
}
WITHOUT_DEVICE = "The simulated tower (--source twin) and replays work without it."


def concerns_device(error: errors.DaqError) -> bool:
    """Return whether it is a known fault of the device as a whole, rather than of one input or setting."""
    return any(error.error_code in codes for codes in EXPLANATIONS)


def explain(error: Exception, device: str) -> str:
    """Return the cause and the remedy. `device` opens the sentence, as "The NI 9234 (Dev1)" does."""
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
    """Return a property, or `unsupported` if this kind of device lacks it. Any other failure is raised."""
    try:
        return getattr(owner, name)
    except errors.DaqError as error:
        if error.error_code not in UNSUPPORTED:
            raise
        return unsupported


@contextlib.contextmanager
def explained(device: str = "The NI device") -> Iterator[None]:
    """Return a context in which the driver's errors become a `SourceError` that explains them."""
    try:
        yield
    # A missing or old driver is no DaqError, and a broken installation is an OSError.
    except (errors.Error, OSError) as error:
        raise SourceError(explain(error, device)) from error
