"""Works out why a device does not get what is wished for it. It only reads what has been decided."""

from peakshift.control.allocation.foresight import Foresight
from peakshift.control.flexibility import Flexibility
from peakshift.control.notes import Cut
from peakshift.control.state import ControlState


def note_cuts(state: ControlState, foresight: Foresight) -> None:
    """Once an instant's grants are final. A command carries its device's cut, and a note any other."""
    for device in state.touched:
        if device.wish_mw == device.power_mw:
            device.cut = None
        elif (cut := _cut(device, state.now_us, foresight)) != device.cut:
            device.cut = cut
            if cut and device.power_mw == (device.commanded_mw if device.lowest_mw else device.before[0]):
                state.note_held(device, device.decided_by, cut)


def _cut(device: Flexibility, now_us: int, foresight: Foresight) -> Cut | None:
    wish_mw, is_off = device.wish_mw, not device.power_mw
    if wish_mw < device.power_mw:
        return Cut(wish_mw, "export") if wish_mw < 0 else None
    if now_us < device.earliest_on_us:
        return Cut(wish_mw, "min_off", until_us=device.earliest_on_us)
    if is_off and now_us < device.held_until_us:
        return Cut(wish_mw, "guard")
    if not device.weights:
        return None
    rooms_mw = [(each.limit_mw - each.load_mw) // weight for each, weight in device.weights]
    tightest = device.weights[rooms_mw.index(min(rooms_mw))][0]
    if min(rooms_mw) < (device.least_mw if is_off else wish_mw - device.power_mw):
        return Cut(wish_mw, "limit", tightest.name)
    if is_off and (dips := foresight.dips(device)):
        return Cut(wish_mw, "ahead", dips[0][0].name)
    unreleased = next((each for each, _ in device.weights if each.unreleased_mw), None)
    return Cut(wish_mw, "release", unreleased.name) if unreleased else Cut(wish_mw, "ahead", tightest.name)
