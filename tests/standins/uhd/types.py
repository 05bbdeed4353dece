"""UHD's value types. Like the real ones, they take no attribute that they do not have."""

import enum
import math


class StreamMode(enum.Enum):
    start_cont = 97
    stop_cont = 111


class RXMetadataErrorCode(enum.Enum):
    none = 0
    timeout = 1
    late = 2
    broken_chain = 4
    overflow = 8
    alignment = 12
    bad_packet = 15


class TimeSpec:
    __slots__ = ("_frac", "_full")

    def __init__(self, seconds, fraction=None, /):
        if fraction is not None and not isinstance(seconds, int):
            raise TypeError("__init__(): incompatible constructor arguments")
        whole = math.floor(seconds)
        self._full, self._frac = whole, seconds - whole + (fraction or 0.0)

    def get_full_secs(self):
        return self._full

    def get_frac_secs(self):
        return self._frac

    def get_real_secs(self):
        return self._full + self._frac


class StreamCMD:
    __slots__ = ("_mode", "stream_now", "time_spec")

    def __init__(self, mode, /):
        self._mode, self.stream_now, self.time_spec = StreamMode(mode), True, TimeSpec(0.0)


class RXMetadata:
    __slots__ = ("error_code", "has_time_spec", "out_of_sequence", "time_spec")

    def __init__(self):
        self.reset()

    def reset(self):
        self.error_code, self.time_spec = RXMetadataErrorCode.none, TimeSpec(0.0)
        self.has_time_spec = self.out_of_sequence = False

    def strerror(self):
        return f"ERROR_CODE_{self.error_code.name.upper()}"


class TuneRequest:
    __slots__ = ("target_freq",)

    def __init__(self, target_freq=0.0):
        self.target_freq = float(target_freq)


class SensorValue:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value

    def to_bool(self):
        return self.value is True

    def to_int(self):
        return int(self.value)
