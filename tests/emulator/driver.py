"""The DAQmx functions, with the state that a test sets up and inspects."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from nidaqmx import constants
from nidaqmx.constants import Coupling, ExcitationSource, TaskMode, UsageTypeAI
from nidaqmx.error_codes import DAQmxErrors as Code

from emulator.binding import Refusal, answer
from emulator.inputs import Cable, Channel

STANDARD_GRAVITY, POUND_FORCE = 9.80665, 4.4482216152605
VERSION = {0x1272: 25, 0x1923: 5, 0x2F22: 0}
DEVICE_NAMES, TASK_NAME, TASK_CHANNELS = 0x193B, 0x1276, 0x1273
RATE, BUFFER_SIZE, CHANNEL_COUNT = 0x1344, 0x186C, 0x217B
AI_MAX, AI_COUPLING, AI_EXCITATION_SOURCE, AI_EXCITATION = 0x17DD, 0x64, 0x17F4, 0x17F5
FLAGS = {0x2174: "overload", 0x2A09: "open", 0x29E6: "short"}
FLAG_LISTS = {0x2175: "overload", 0x2A0A: "open", 0x29E7: "short"}
SI_PER_UNIT = {
    constants.AccelUnits.G.value: STANDARD_GRAVITY,
    constants.AccelUnits.METERS_PER_SECOND_SQUARED.value: 1.0,
    constants.ForceUnits.NEWTONS.value: 1.0,
    constants.ForceUnits.POUNDS.value: POUND_FORCE,
}
VOLTS_PER_SI = {
    constants.AccelSensitivityUnits.MILLIVOLTS_PER_G.value: 1e-3 / STANDARD_GRAVITY,
    constants.AccelSensitivityUnits.VOLTS_PER_G.value: 1 / STANDARD_GRAVITY,
    constants.ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON.value: 1e-3,
    constants.ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_POUND.value: 1e-3 / POUND_FORCE,
}


@dataclass
class Task:
    channels: list = field(default_factory=list)
    asked_rate: float | None = None
    continuous: bool = False
    buffer: int = 0
    committed: bool = False
    reserved: bool = False
    running: bool = False
    failure: int = 0  # repeats on every read until the task is stopped
    removed: bool = False  # its device was unplugged; plugging it in again does not revive the task
    flagged: dict = field(default_factory=dict)

    @property
    def devices(self):
        return {channel.terminal.split("/")[0] for channel in self.channels}


class Driver:
    """Samples are made as they are read, so a test runs as fast as it can compute."""

    def __init__(self, **devices):
        self.devices = devices  # name: Profile
        self.cables = defaultdict(Cable)  # by terminal
        self.between_reads = threading.Lock()  # hold it to change several cables at the same sample
        self.tasks = {}
        self.reserved_elsewhere = set()
        self.read_errors = []  # one for each coming read; 0 lets it pass
        self.before_read = lambda: None
        self.power_ups = 0
        self.last_error = ""
        self._handles = 0

    def unplug(self, name):
        for task in self.tasks.values():
            task.removed |= name in task.devices
        return self.devices.pop(name)

    def DAQmxGetExtendedErrorInfo(self, target, size):
        return answer(self.last_error, target, size)

    def DAQmxGetSystemInfoAttribute(self, attribute, *target):
        return answer({**VERSION, DEVICE_NAMES: ", ".join(self.devices)}[attribute], *target)

    def DAQmxGetDeviceAttribute(self, name, attribute, *target):
        profile = self._profile(name)
        known = {0x631: profile.product, 0x632: 0 if profile.simulated else 0x1A2B3C4, 0x22CA: profile.simulated}
        known[0x231E] = ", ".join(f"{name}/ai{n}" for n in range(profile.inputs))
        if profile.inputs:
            known[0x298D], known[0x298F] = profile.top_rate, profile.simultaneous
            known[0x2990] = np.array([limit for volts in profile.ranges for limit in (-volts, volts)])
            known[0x2994] = 0b11 if profile.ac_corner else 0b10
            known[0x2FD2] = np.array([usage.value for usage in profile.measurements], np.int32)
        if profile.currents:
            known[0x29CB] = np.array([0.0, *profile.currents])
        if attribute not in known:
            raise Refusal(Code.ATTR_NOT_SUPPORTED)
        return answer(known[attribute], *target)

    def DAQmxCreateTask(self, name, handle):
        self._handles += 1
        self.tasks[self._handles] = Task()
        return answer(self._handles, handle)

    def DAQmxClearTask(self, handle):
        if self.tasks.pop(handle.value).removed:
            raise Refusal(Code.DEVICE_REMOVED)

    def DAQmxGetTaskAttribute(self, handle, attribute, *target):
        names = ", ".join(channel.terminal for channel in self._task(handle).channels)
        return answer({TASK_NAME: f"_unnamedTask<{handle.value}>", TASK_CHANNELS: names}[attribute], *target)

    def DAQmxCreateAIVoltageChan(self, handle, terminal, name, wiring, low, high, units, scale):
        self._add(handle, terminal, UsageTypeAI.VOLTAGE, low, high)

    def DAQmxCreateAIAccelChan(self, *arguments):
        self._add_iepe(UsageTypeAI.ACCELERATION_ACCELEROMETER_CURRENT_INPUT, *arguments)

    def DAQmxCreateAIForceIEPEChan(self, *arguments):
        self._add_iepe(UsageTypeAI.FORCE_IEPE_SENSOR, *arguments)

    def DAQmxCfgSampClkTiming(self, handle, source, rate, edge, mode, samples):
        task = self._idle(handle)
        task.asked_rate, task.buffer = rate, samples
        task.continuous = mode == constants.AcquisitionType.CONTINUOUS.value

    def DAQmxGetTimingAttribute(self, handle, attribute, target):
        return answer({RATE: self._verify(self._task(handle))}[attribute], target)

    def DAQmxSetBufferAttribute(self, handle, attribute, value):
        assert attribute == BUFFER_SIZE
        self._idle(handle).buffer = value.value

    def DAQmxGetChanAttribute(self, handle, terminal, attribute, target):
        channel = self._channel(handle, terminal)
        self._verify(self._task(handle))
        return answer({AI_MAX: channel.range / channel.volts_per_unit}[attribute], target)

    def DAQmxSetChanAttribute(self, handle, terminal, attribute, value):
        self._idle(handle)
        channel = self._channel(handle, terminal)
        if attribute == AI_COUPLING:
            channel.coupling = Coupling(value.value)
        elif attribute == AI_EXCITATION_SOURCE:
            channel.internal_excitation = value.value == ExcitationSource.INTERNAL.value
        else:
            assert attribute == AI_EXCITATION
            channel.current = value.value

    def DAQmxTaskControl(self, handle, action):
        assert action == TaskMode.TASK_COMMIT.value
        task = self._idle(handle)
        self._reserve(task)
        task.committed = True

    def DAQmxStartTask(self, handle):
        task = self._idle(handle)
        self._reserve(task)
        task.running = True

    def DAQmxStopTask(self, handle):
        task = self._task(handle)
        failure, task.failure, task.running, task.reserved = task.failure, 0, False, task.committed
        if failure:
            raise Refusal(failure)

    def DAQmxGetReadAttribute(self, handle, attribute, *target):
        task = self._task(handle)
        if attribute == CHANNEL_COUNT:
            return answer(len(task.channels), *target)
        flag = (FLAGS | FLAG_LISTS)[attribute]
        if flag not in task.channels[0].profile.flags or not task.running:
            raise Refusal(Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)
        if attribute in FLAG_LISTS:
            if flag not in task.flagged:
                raise Refusal(Code.OVERLOADED_CHANS_EXIST_NOT_READ)
            return answer(", ".join(task.flagged.pop(flag)), *target)
        raised = [c for c in task.channels if (c.overloaded if flag == "overload" else c.cable.state == flag)]
        task.flagged[flag] = [channel.terminal for channel in raised]
        for channel in raised:
            channel.overloaded &= flag != "overload"
        return answer(bool(raised), *target)

    def DAQmxReadAnalogF64(self, handle, count, timeout, layout, samples, size, read, reserved):
        self.before_read()
        task = self._task(handle)
        assert task.running and task.continuous and 0 < count <= task.buffer and size == count * len(task.channels)
        assert layout == constants.FillMode.GROUP_BY_CHANNEL.value and timeout > count / self._verify(task)
        code = task.failure or (self.read_errors.pop(0) if self.read_errors else 0)
        if code == Code.SAMPLES_NOT_YET_AVAILABLE:
            count //= 2
        elif code:
            for channel in task.channels:
                channel.convert(count)
            task.failure = code
            raise Refusal(code)
        # A short read packs the channels at the front of the buffer.
        with self.between_reads:
            rows = [channel.convert(count) for channel in task.channels]
        samples.reshape(-1)[: count * len(task.channels)] = np.concatenate(rows)
        answer(count, read)
        if code:
            raise Refusal(code)

    def _profile(self, name):
        if name not in self.devices:
            raise Refusal(Code.INVALID_DEVICE_ID, f"Device identifier is invalid.\nDevice Specified: {name}")
        return self.devices[name]

    def _task(self, handle):
        if handle is None or handle.value not in self.tasks:
            raise Refusal(Code.INVALID_TASK)
        if self.tasks[handle.value].removed:
            raise Refusal(Code.DEVICE_REMOVED)
        return self.tasks[handle.value]

    def _idle(self, handle):
        if self._task(handle).running:
            raise Refusal(Code.CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING)
        return self._task(handle)

    def _channel(self, handle, terminal):
        task = self._task(handle)
        channel = next(channel for channel in task.channels if channel.terminal == terminal)
        if task.asked_rate is None and channel.profile.needs_rate_first:
            raise Refusal(Code.SAMP_CLK_RATE_MUST_BE_SPECD)
        return channel

    def _add(self, handle, terminal, measurement, low, high, **sensor):
        task, (name, _, short) = self._idle(handle), terminal.partition("/")
        profile = self._profile(name)
        if short not in [f"ai{n}" for n in range(profile.inputs)]:
            raise Refusal(Code.PHYSICAL_CHAN_DOES_NOT_EXIST)
        if any(channel.terminal == terminal for channel in task.channels):
            raise Refusal(Code.CHAN_ALREADY_IN_TASK)
        if any(channel.terminal > terminal for channel in task.channels):
            raise Refusal(Code.INVALID_AI_CHAN_ORDER)
        task.channels.append(Channel(terminal, profile, self.cables[terminal], measurement, max(-low, high), **sensor))

    def _add_iepe(self, measurement, handle, terminal, name, wiring, low, high, units, *sensor):
        sensitivity, sensitivity_units, source, current, _ = sensor
        self._add(
            *(handle, terminal, measurement, low, high),
            volts_per_unit=sensitivity * VOLTS_PER_SI[sensitivity_units] * SI_PER_UNIT[units],
            current=current,
            internal_excitation=source == ExcitationSource.INTERNAL.value,
        )

    def _verify(self, task):
        """Bad settings surface only here. Returns the rate."""
        for channel in task.channels:
            profile = channel.profile
            if channel.powered and channel.coupling is Coupling.DC:
                raise Refusal(Code.IEPE_WITH_DC_NOT_ALLOWED)
            for name, fine in {
                "DAQmx_SampClk_Rate": task.asked_rate <= profile.top_rate,
                "DAQmx_AI_MeasType": channel.measurement in profile.measurements,
                "DAQmx_AI_Max": channel.range is not None,
                "DAQmx_AI_Excit_Val": not channel.powered or channel.current in profile.currents,
                "DAQmx_AI_Coupling": channel.coupling is Coupling.DC or profile.ac_corner,
            }.items():
                if not fine:
                    raise Refusal(Code.INVALID_ATTRIBUTE_VALUE, f"Requested value is not supported.\nProperty: {name}")
        return task.channels[0].profile.coerce(task.asked_rate)

    def _reserve(self, task):
        rate = self._verify(task)
        if task.reserved:
            return
        taken = self.reserved_elsewhere.union(*(t.devices for t in self.tasks.values() if t.reserved and not t.removed))
        if task.devices & taken:
            raise Refusal(Code.PAL_RESOURCE_RESERVED)
        task.reserved = True
        self.power_ups += 1
        for seed, channel in enumerate(task.channels):
            channel.switch_on(rate, seed)
