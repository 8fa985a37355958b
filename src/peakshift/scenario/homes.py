"""From the settings to what each home has of its own: a base load, solar, a battery and a policy."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from msgspec import structs

from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.series import StepSeries
from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.home import HomeKind, HomePolicy
from peakshift.model.site.limits import SITE
from peakshift.model.site.supply import PhasedBase
from peakshift.model.site.thermal import ThermalSpec
from peakshift.scenario.adoption import adopts
from peakshift.scenario.demands.wiring import Wiring, wiring_of
from peakshift.scenario.policy import PolicyChoice
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.homes import HomeGroup
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.text.document import KeyPath, path_text


@dataclass
class Homes:
    base: StepSeries  # the site's and theirs
    solar: StepSeries  # the part of that which is solar
    kinds: dict[str, HomeKind] = field(default_factory=dict)
    batteries: list[BatterySpec] = field(default_factory=list)
    policies: dict[KeyPath, PolicyChoice] = field(default_factory=dict)
    phased: dict[str | None, PhasedBase] = field(
        default_factory=dict
    )  # by home, with None for the site's own

    def phased_base(self, homes: Iterable[str] | None = None) -> PhasedBase:
        """Of these homes, or of the whole site."""
        parts = (
            part for home in (self.phased if homes is None else homes) for part in self.phased.get(home, ())
        )
        return tuple(
            (phases, StepSeries().plus(part, count)) for (phases, part), count in Counter(parts).items()
        )


def build_homes(
    reader: SeriesReader, site_base: StepSeries, trace: Sequence[DemandSpec], thermals: Sequence[ThermalSpec]
) -> Homes:
    settings, root = reader.settings, reader.root
    homes = Homes(site_base, _solar(site_base) if settings.solar else StepSeries())

    def policy_at(*at: str | int) -> HomePolicy:
        choice = homes.policies[at] = PolicyChoice.read(root.nearest(at), path_text(at))
        return HomePolicy(choice.name, choice.options)

    wiring = wiring_of(settings)
    common = policy_at("home_policy") if settings.home_policy else None
    for index, group in enumerate(settings.homes):
        base = reader.power({("homes", index, "base_load"): 1, ("homes", index, "solar"): -1})
        policy = policy_at("homes", index, "policy") if group.policy else None
        solar = _solar(base) if group.solar else StepSeries()
        kind = HomeKind(base, group.battery.spec("") if group.battery else None, policy, solar)
        homes.base = homes.base.plus(base, group.size)
        homes.solar = homes.solar.plus(solar, group.size)
        if base or kind.battery or policy or len(group.sources) < len(group.appliances):
            homes.kinds |= dict.fromkeys(group.names(), kind)
        if wiring is not None:
            _put_on_phases(homes, wiring, group, base, group.names())
    if wiring is not None:
        _put_on_phases(homes, wiring, settings, site_base, [None])
    if common is not None:
        nothing, adopting = HomeKind(StepSeries(), None, None), dict[HomeKind, HomeKind]()
        for home in settings.home_names(trace):
            kind = homes.kinds.get(home, nothing)
            if kind.policy is None and adopts(settings, home):
                if kind not in adopting:
                    adopting[kind] = replace(kind, policy=common)
                homes.kinds[home] = adopting[kind]
    own = [spec for home, kind in homes.kinds.items() if (spec := kind.battery_of(home))]
    shared = settings.battery.spec(SITE) if settings.battery else None
    if shared and wiring and settings.battery and settings.battery.phases:
        shared = structs.replace(shared, phases=wiring.lines(SITE, settings.battery.phases))
    if any(spec.name == SITE for spec in own):
        raise root.error(
            ("homes",),
            f'gives a battery to "{SITE}", which is what the site\'s own is called. Rename the home.',
        )
    if clash := {spec.name for spec in own} & {spec.name for spec in thermals}:
        raise root.error(
            ("homes",), f'has a home and a thermal appliance that are both called "{min(clash)}". Rename one.'
        )
    if own and settings.network and settings.limits_import:
        raise root.error(
            ("network",),
            "cannot go with a limit, or a call, and batteries in homes: the controller could not tell when "
            "one runs empty. Leave out one of the three, or put the battery at the site.",
        )
    homes.batteries = [shared, *own] if shared else own
    return homes


def _put_on_phases(
    homes: Homes, wiring: Wiring, owner: Settings | HomeGroup, base: StepSeries, names: Sequence[str | None]
) -> None:
    """Notes the parts of a base load that name their phases, and gives a home's battery its own."""
    forms = [form for form in (owner.base_load, owner.solar) if form is not None]
    parts = [
        (form.phases, StepSeries((part,)))
        for form, part in zip(forms, base.parts, strict=True)
        if form.phases
    ]
    kinds: dict[Phases, HomeKind] = {}
    for home in names:
        if parts:
            homes.phased[home] = tuple((wiring.lines(home or "", phases), part) for phases, part in parts)
        if (
            home in homes.kinds
            and owner.battery
            and owner.battery.phases
            and (spec := homes.kinds[home].battery)
        ):
            lines = wiring.lines(home, owner.battery.phases)
            kind = replace(homes.kinds[home], battery=structs.replace(spec, phases=lines))
            homes.kinds[home] = kinds.setdefault(lines, kind)


def _solar(base: StepSeries) -> StepSeries:
    """Of a base load that has solar, which is read last."""
    return StepSeries(base.parts[-1:])
