"""Notes for the log why a device's own rules forbid an order."""

from peakshift.control.flexibility import Flexibility
from peakshift.control.notes import Cut
from peakshift.control.state import ControlState


def note_refusal(state: ControlState, device: Flexibility, power_mw: int) -> None:
    """A policy that tries again and again gets one line."""
    if not state.notes.explains:
        return
    now_us, remaining = state.now_us, device.remaining(state.now_us)
    is_pause = device.power_mw and not power_mw
    if power_mw and now_us < device.earliest_on_us:
        cut = Cut(power_mw, "min_off", until_us=device.earliest_on_us)
    elif is_pause and now_us < device.earliest_off_us:
        cut = Cut(0, "min_on", until_us=device.earliest_off_us)
    elif is_pause and remaining is not None and remaining < device.full_mw * device.min_on_us:
        cut = Cut(0, "min_on")  # what is left would be too short a run
    else:
        cut = Cut(power_mw, "comfort" if device.stands else "slack")
    if device.refusal != (refusal := (cut.reason, device.switched_us)):
        device.refusal = refusal
        state.note_held(device, state.policy_of, cut)
