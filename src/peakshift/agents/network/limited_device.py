"""Under a limit on a modelled network, a home draws only what it was granted, and confirms letting go."""

from peakshift.agents.messages import Confirmation
from peakshift.agents.network.device import Duty, NetworkDevice
from peakshift.model.units import NEVER


class LimitedDevice(NetworkDevice):
    """It starts nothing by itself that can wait, so a home that hears nothing may go short."""

    def _obey(self, duty: Duty) -> None:
        demand, order, now_us = duty.demand, duty.order, self.host.now_us
        until_us = NEVER if order is None or order.until_us is None else order.until_us
        power_mw, again_us = (duty.ordered_mw, until_us) if now_us < until_us else (0, NEVER)
        if demand.is_fixed:
            power_mw = demand.full_mw
        elif power_mw and not demand.power_mw:
            if now_us < demand.earliest_on_us:
                power_mw, again_us = 0, demand.earliest_on_us
            elif now_us + demand.unbroken_us(now_us) > until_us:
                power_mw = 0
        elif demand.power_mw and not power_mw and now_us < demand.earliest_off_us:
            power_mw, again_us = demand.least_mw, demand.earliest_off_us
        self._draw(duty, power_mw)
        self._obey_again(duty, again_us)
        if order and order.confirm and order.confirm > duty.confirmed and power_mw <= order.power_mw:
            duty.confirmed = order.confirm
            duty.channel.insist(Confirmation(demand.id, order.confirm))
