"""The set-up dialog's questions to the driver, asked off the GUI thread because a driver can take seconds."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from deddi_core.progress import UPDATE_INTERVAL_S
from deddi_gui.views.fields import TYPING_PAUSE_MS
from hardware.noise import Noise, measure_noise
from hardware.setup import Setup
from hardware.source import SourceError

if TYPE_CHECKING:
    from hardware.ni.devices import Device
    from hardware.ni.rehearsal import Rehearsal
    from hardware.ni.teds import Sheets


@dataclass(frozen=True)
class DeviceScan:
    devices: tuple[Device, ...] = ()
    rehearsal: Rehearsal | None = None
    problem: str = ""


class Probe(QObject):
    """Only the answer to the latest question of each kind is announced."""

    scanned = Signal(DeviceScan)
    measured = Signal(object)  # a `Noise` or `Sheets`
    measuring_failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, "deddi-setup")
        self._cancel = threading.Event()
        self._setup: Setup | None = None
        self._scan: Future[DeviceScan] | None = None
        self._measurement: Future[Noise | Sheets] | None = None
        self._typing = QTimer(self, singleShot=True, interval=TYPING_PAUSE_MS)
        self._typing.timeout.connect(self._start_scan)
        self._polling = QTimer(self, interval=round(1000 * UPDATE_INTERVAL_S))
        self._polling.timeout.connect(self._collect)

    def scan(self, setup: Setup | None) -> None:
        """List the devices, and try the set-up on them if there is one."""
        if not self._cancel.is_set():
            self._setup, self._scan = setup, None
            self._typing.start()

    def measure(self, setup: Setup) -> None:
        self._measurement = self._submit(_listen, setup, self._cancel)

    def read_teds(self, setup: Setup) -> None:
        self._measurement = self._submit(_read_teds, setup)

    def close(self) -> None:
        """Returns once the device is free for the recorder."""
        self._cancel.set()
        self._typing.stop()
        self._polling.stop()
        self._pool.shutdown(wait=False, cancel_futures=True)
        if self._measurement and not self._measurement.cancelled():
            wait([self._measurement])

    def _start_scan(self) -> None:
        self._scan = self._submit(_scan, self._setup)

    def _submit(self, job: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._polling.start()
        return self._pool.submit(job, *arguments)

    def _collect(self) -> None:
        if (scan := self._scan) and scan.done():
            self._scan = None
            self.scanned.emit(DeviceScan(problem=str(scan.exception())) if scan.exception() else scan.result())
        if (taken := self._measurement) and taken.done():
            self._measurement = None
            if taken.exception():
                self.measuring_failed.emit(str(taken.exception()))
            else:
                self.measured.emit(taken.result())
        if not (self._scan or self._measurement):
            self._polling.stop()


# nidaqmx is imported in these, on the probe's thread, so that the dialog opens at once.
def _scan(setup: Setup | None) -> DeviceScan:
    """Return the devices that are attached, and how the set-up fares on them."""
    from hardware.ni.devices import discover
    from hardware.ni.rehearsal import rehearse

    devices = tuple(discover())
    try:
        return DeviceScan(devices, rehearse(setup, devices) if setup else None)
    except SourceError as error:
        return DeviceScan(devices, problem=str(error))


def _listen(setup: Setup, cancel: threading.Event) -> Noise:
    from hardware.ni import NiSource

    return measure_noise(NiSource(setup), setup.capture, cancel)


def _read_teds(setup: Setup) -> Sheets:
    from hardware.ni.devices import discover
    from hardware.ni.teds import read_teds

    return read_teds(setup, discover())
