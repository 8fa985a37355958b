"""The answer of a run or a plan."""

from peakshift.model.text import counted, listed
from peakshift.results.display import measures
from peakshift.results.display.bills import AIMS
from peakshift.results.display.comfort import discomfort
from peakshift.results.display.dates import length
from peakshift.results.display.measures import Summary, judged_by, rough, share_saved, value_at
from peakshift.web.report.answers.reasons import Contrast, share_words, why_bill, why_load
from peakshift.web.report.answers.terms import short_name


def schedule_answer(summary: Summary) -> list[str]:
    """Of the sentences that apply, the first two. The first says under what, and over what period."""
    under = f"Under {_scheduler(summary)}"
    if not summary.get("complete", True):
        reached_h = value_at(summary, "time.reached_h")
        after = f" after {length(reached_h)}" if reached_h else ""
        return [f"{under}, the work stopped{after}, so it is too soon to tell what it saves."]
    contrast = Contrast(
        lambda measure: value_at(summary, measure.key),
        lambda measure: measure.unscheduled(summary),
        value_at(summary, "bill.currency"),
    )
    is_billed = bool(summary.get("bill"))
    is_short = bool(value_at(summary, "demands.missed_deadline"))
    findings = [
        _sessions(summary),
        _bill(summary, contrast) if is_billed else "",
        _calls(summary),
        _excess(summary),
        discomfort(summary).removesuffix(".") if summary.get("calls") else "",
        _service(summary) if is_short or not is_billed else "",
        _cost(summary, contrast) if not is_billed and measures.shows_cost(summary) else "",
        _curtailment(summary) if not is_billed else "",
    ]
    first, *more = [*filter(None, findings)] or [f"the peak is {rough(contrast.ours(measures.PEAK) or 0)} kW"]
    why = (is_billed and why_bill(contrast)) or why_load(contrast, [measures.UNSERVED, measures.OVER_H])
    second = f"{more[0][0].upper()}{more[0][1:]}." if more else why
    return [f"{under}, over {length(summary['time']['horizon_h'])}, {first}.", second]


def _scheduler(summary: Summary) -> str:
    if summary.get("kind") == "plan":
        return f"this plan for {AIMS[summary['objective']]}"
    name, homes = short_name(summary["policy"]["name"]), summary.get("home_policies")
    if not homes or not (deciding := value_at(summary, "deciding.homes")):
        return name
    of = summary["deciding"]["of"]
    where = "every home" if deciding == of else f"{deciding:,} of {of:,} homes"
    own = f"{listed(map(short_name, homes))} in {where}"
    return own if name == "default" else f"{name}, with {own}"


def _bill(summary: Summary, contrast: Contrast) -> str:
    by = judged_by(summary)
    ours, before, saved = contrast.ours(by) or 0.0, contrast.theirs(by) or 0.0, contrast.saved(by)
    words = f"the {by.name.lower()} is {by.amount(ours, contrast.currency)}"
    if abs(saved) < 0.005:
        return f"{words}, as with no scheduling"
    # A share of a bill says little where that is nothing or less.
    share = f" ({share_words(saved / before)})" if before >= 0.005 else ""
    return (
        f"{words}: {contrast.money(saved)}{share} {'less' if saved > 0 else 'more'} than with no scheduling"
    )


def _cost(summary: Summary, contrast: Contrast) -> str:
    by = judged_by(summary, measures.COST)
    share = share_saved(contrast.saved(by), contrast.theirs(by))
    if share is None:
        return ""
    change = (
        f"{share_words(share)} {'lower' if share > 0 else 'higher'} than"
        if abs(share) > 1e-9
        else "the same as"
    )
    return f"the {by.name.lower()} is {change} with no scheduling"


def _service(summary: Summary) -> str:
    demands = summary["demands"]
    if not measures.UNSERVED.applies(summary) or not demands["requested"] or "sessions" in summary:
        return ""
    if not demands["missed_deadline"]:
        within = " within the limits" * ("limit" in summary and not value_at(summary, measures.OVER_H.key))
        return f"every demand is served in time{within}" * ("limit" in summary)
    missed = f"{demands['missed_deadline']:,} of {counted(demands['requested'], 'demand')}"
    if not demands["unserved_kwh"]:
        return f"all the energy is served, but {missed} finish late"
    served = measures.SERVED.text(demands["served_share"], noise=0.01)
    lacking = f"{rough(demands['unserved_kwh'])} kWh"
    return f"{served} of the energy is served: {lacking} is not, and {missed} end short or late"


def _excess(summary: Summary) -> str:
    """Of the site and its circuits, the one that went furthest over its limit."""
    places = {"the site": summary.get("limit") or {}, **(summary.get("circuits") or {})}
    name, worst = max(places.items(), key=lambda place: place[1].get("over_kwh", 0))
    if worst.get("over_kwh", 0) < measures.NO_KWH:
        return ""
    subject = name if name == "the site" else f"the circuit {name}"
    return f"{subject} is over its limit for {length(worst['over_h'])}, by {rough(worst['over_kwh'])} kWh"


def _calls(summary: Summary) -> str:
    if not (calls := summary.get("calls")):
        return ""
    shed_kwh = sum(call["shed_kwh"] for call in calls)
    words = (
        f"{'the call sheds' if len(calls) == 1 else f'the {len(calls):,} calls shed'} {rough(shed_kwh)} kWh"
    )
    if not (ended := [call for call in calls if call["rebound_kw"] is not None]):
        return words
    worst = max(ended, key=lambda call: call["rebound_kw"])
    usual = f"{rough(worst['baseline_rebound_kw'])} kW with no call"
    return f"{words}, and the load then rebounds to {rough(worst['rebound_kw'])} kW, against {usual}"


def _curtailment(summary: Summary) -> str:
    if (kwh := value_at(summary, measures.CURTAILED.key)) is None:
        return ""
    before = rough(measures.CURTAILED.unscheduled(summary))
    return f"the export limit curtails {rough(kwh)} kWh of solar, against {before} kWh with no scheduling"


def _sessions(summary: Summary) -> str:
    """Those of real chargers, whose cars' needs nobody knows."""
    if not (sessions := summary.get("sessions")):
        return ""
    return (
        f"the chargers gave {rough(sessions['delivered_kwh'])} kWh in {counted(sessions['count'], 'session')}"
    )
