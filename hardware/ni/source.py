"""An NI device as a source of blocks."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np
from nidaqmx.constants import Coupling, TaskMode
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from deddi_core.arrays import Array
from hardware.ni import faults
from hardware.ni.devices import discover, driver_version
from hardware.ni.flags import Flags
from hardware.ni.task import Configured, configured
from hardware.ni.wiring import Wiring, wire_up
from hardware.setup import Setup
from hardware.source import BLOCK_S, Block, SourceError, Stream

READ_TIMEOUT_S = 2.0  # for one block; a device that is silent so long has stopped


class NiSource:
    """One continuous task, which runs across hits so that the sensors stay powered and settled."""

    def __init__(self, setup: Setup, device: str | None = None) -> None:
        """`device` overrides the set-up's. Nothing touches the driver before `open`."""
        self.setup = replace(setup, device=device) if device else setup
        self._resources = contextlib.ExitStack()
        self._running: _Running | None = None

    def open(self) -> Stream:
        """Return the stream of a newly started task, after closing any earlier one."""
        self.close()
        # Discovered anew each time, since a device that was plugged in again is a new one to the driver.
        wiring = wire_up(self.setup, discover())
        with faults.explained(f"The {wiring.label}"), contextlib.ExitStack() as resources:
            ready = resources.enter_context(configured(wiring, self.setup.sample_rate))
            running = _Running(ready, wiring)
            stream = self._stream(ready, wiring, running.flags)
            self._running, self._resources = running, resources.pop_all()
        return stream

    def read(self) -> Block:
        if self._running is None:
            raise SourceError("The NI device is closed. Connect again.")
        return self._running.read()

    def close(self) -> None:
        self._running = None
        self._resources.close()

    def _stream(self, ready: Configured, wiring: Wiring, flags: Flags) -> Stream:
        """Return the description of a task's stream, with what each hit stores of the device."""
        by_row = sorted(ready.channels, key=lambda entry: entry.wire.row)
        return Stream(
            description=wiring.label,
            sample_rate=ready.sample_rate,
            requested_rate=self.setup.sample_rate,
            channels=tuple(entry.channel for entry in by_row),
            quantity=self.setup.quantity,
            ac_corner=wiring.ac_corner or 0.0,
            simulated=wiring.simulated,
            needs_settling=wiring.coupling is Coupling.AC and not wiring.simulated,
            notices=(*self.setup.doubts, *wiring.notices, *flags.notices),
            base=self.setup.force.base,
            test_pattern=wiring.simulated,
            metadata={
                "driver": f"NI-DAQmx {driver_version()}",
                "devices": [{"name": d.name, "product": d.product, "serial": d.serial} for d in wiring.devices],
                "terminals": [entry.wire.terminal for entry in by_row],
                "polarities": [entry.wire.input.polarity for entry in by_row],
                "iepe_amperes": [entry.wire.current for entry in by_row],
                "coupling": wiring.coupling.name,
                "device_flags": flags.supported,
                "connection": wiring.connection,
                "cautions": list(ready.cautions),
            },
        )


class _Running:
    def __init__(self, ready: Configured, wiring: Wiring) -> None:
        self._task, self._name = ready.task, f"The {wiring.label}"
        self._rate, self._elapsed = ready.sample_rate, 0.0
        self._gains = np.array([[entry.gain] for entry in ready.channels])
        self._order = np.argsort([entry.wire.row for entry in ready.channels])
        self._buffer = np.zeros((len(ready.channels), max(1, round(BLOCK_S * self._rate))))
        self._reader = AnalogMultiChannelReader(self._task.in_stream)
        # A stopped task falls back to the state it started from. From this one, a restart keeps the device.
        self._task.control(TaskMode.TASK_COMMIT)
        self._task.start()
        self.flags = Flags(self._task.in_stream, wiring)

    def read(self) -> Block:
        with faults.explained(self._name):
            samples, gap = self._next_samples()
            self._elapsed += samples.shape[1] / self._rate
            dropout = self.flags.dropout(self._elapsed)
            return Block(samples, gap or dropout, self.flags.overloaded(samples.shape[1]))

    def _next_samples(self, may_restart: bool = True) -> tuple[Array, str]:
        """Return a whole block, and the reason if samples were lost before it. A second loss in a row is raised."""
        try:
            self._reader.read_many_sample(self._buffer, self._buffer.shape[1], timeout=READ_TIMEOUT_S)
        except DaqError as error:
            if not may_restart or error.error_code not in (*faults.OVERFLOW, *faults.TIMEOUT):
                raise
            # A short read packs the channels at the front of the buffer, so its samples are dropped with the gap.
            with contextlib.suppress(DaqError):
                self._task.stop()  # may repeat the error that stopped the device
            self._task.start()
            return self._next_samples(may_restart=False)[0], faults.explain(error, self._name)
        return (self._buffer * self._gains)[self._order], ""
