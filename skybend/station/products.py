"""From a stored window to its products. The station and `skybend reprocess` both use this."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from skybend.formats.surface import SurfaceReading
from skybend.formats.times import iso_from_seconds
from skybend.logs import describe
from skybend.profiling.profiler import Profiler, SectorProfile, rejected_profiles
from skybend.service.link import topic_of
from skybend.settings import Settings
from skybend.store import Product, StoreReader, Window, WindowOutput
from skybend.store.records import Records

log = logging.getLogger(__name__)

PROFILES_STATE = "profiles"


@dataclass(frozen=True)
class WindowData:
    """All that was measured in a window."""

    window: Window
    observations: Records
    surface: SurfaceReading | None

    @property
    def empty(self) -> bool:
        return not any(len(records) for records in self.tables().values())

    def tables(self) -> dict[str, Records]:
        """Return the records by the store's table."""
        return {"observations": self.observations}


def read_window(store: StoreReader, window: Window) -> WindowData:
    """Return a window's data."""
    return WindowData(
        window, store.observations(window.start_s, window.end_s), store.surface_near(window.end_s)
    )


def output_from_window(settings: Settings, data: WindowData, states: Mapping[str, str]) -> WindowOutput:
    """Retrieve a window, starting from what earlier ones taught. A failure gives rejected products."""
    window = data.window
    # If what was learnt is the cause of a failure, it would fail every later window too.
    for state in dict.fromkeys([states.get(PROFILES_STATE), None]):
        try:
            profiler = Profiler(settings, state)
            profiles = profiler.profiles(
                data.observations, window.start_s, window.end_s, surface=data.surface
            )
            output = _output_from_profiles(settings, window, profiles)
            output.states[PROFILES_STATE] = profiler.state()
        except Exception as error:  # noqa: BLE001 (one window must not stop the next)
            log.error("the retrieval of %s failed: %s", iso_from_seconds(window.start_s), describe(error))
        else:
            return output
    return failed_output(settings, window)


def failed_output(settings: Settings, window: Window) -> WindowOutput:
    """Return the rejected products of a window that could not be retrieved."""
    profiles = rejected_profiles(settings, window.start_s, window.end_s, ["retrieval_failed"])
    return _output_from_profiles(settings, window, profiles)


def _output_from_profiles(
    settings: Settings, window: Window, profiles: Sequence[SectorProfile]
) -> WindowOutput:
    output = WindowOutput(residuals=[profile.residuals for profile in profiles])
    for message in (profile.message for profile in profiles):
        topic = topic_of(settings.station.id, "profile", message.id.rsplit("/", 1)[1])
        output.products.append(Product("profile", topic, window.start_s, message.to_json()))
    return output
