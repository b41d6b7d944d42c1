"""The DAQmx functions that concern one physical input: its connections and its sensor's TEDS."""

from nidaqmx.error_codes import DAQmxErrors as Code

from emulator.binding import Refusal, answer

CONNECTIONS, MODEL, SERIAL = 0x2342, 0x21DB, 0x21DC
SENSITIVITY_AND_UNIT = {"acceleration": (0x692, 0x219C), "force": (0x2F81, 0x2F82)}


class Terminals:
    """A part of `Driver`."""

    def DAQmxGetPhysicalChanAttribute(self, terminal, attribute, target):
        device, _, short = terminal.partition("/")
        if attribute == CONNECTIONS:
            return answer(self._profile(device).connections(short), target)
        *_, model, serial = self.sheets[terminal]
        return answer({MODEL: model, SERIAL: serial}[attribute], target)

    def DAQmxConfigureTEDS(self, terminal, path):
        device, sheet = terminal.partition("/")[0], self.cables[terminal].teds
        if not self._profile(device).teds:
            raise Refusal(Code.TEDS_NOT_SUPPORTED)
        if device in self.reserved_elsewhere or any(t.reserved and device in t.devices for t in self.tasks.values()):
            raise Refusal(Code.PAL_RESOURCE_RESERVED)
        if not isinstance(sheet, tuple):
            raise Refusal(sheet or Code.TEDS_SENSOR_NOT_DETECTED)
        self.sheets[terminal] = sheet

    def DAQmxClearTEDS(self, terminal):
        del self.sheets[terminal]

    def DAQmxCreateTEDSAIAccelChan(self, *arguments):
        self._add_from_teds("acceleration", self.DAQmxCreateAIAccelChan, *arguments)

    def DAQmxCreateTEDSAIForceIEPEChan(self, *arguments):
        self._add_from_teds("force", self.DAQmxCreateAIForceIEPEChan, *arguments)

    def teds_attributes(self, terminal):
        if terminal not in self.sheets:
            return {}
        kind, sensitivity, unit, *_ = self.sheets[terminal]
        return dict(zip(SENSITIVITY_AND_UNIT[kind], (sensitivity, unit.value), strict=True))

    def _add_from_teds(self, wanted, add, handle, terminal, *arguments):
        kind, sensitivity, unit, *_ = self.sheets[terminal]
        if kind != wanted:
            raise Refusal(Code.TEDS_INCOMPATIBLE_SENSOR_AND_MEAS_TYPE)
        add(handle, terminal, *arguments[:-3], sensitivity, unit.value, *arguments[-3:])
