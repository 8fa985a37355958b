"""The line that says what the controller was told, wherever a result is shown."""

from peakshift.results.display.measures import Summary, value_at

_TOLD = {
    "all": "The controller was told all: each demand's deadline and need, as it arrived.",
    "nothing": "The controller was told nothing: not when a car would leave, nor what it needed.",
    "stated": "The controller was told the departures and needs that drivers stated, which may be wrong.",
    "mixed": "The controller was told more about some demands' deadlines and needs than about others'.",
    "outside": "Each outside device chooses what it tells the controller.",
    "varied": "What the controller was told differs from point to point.",
}
_PLAN = "The plan has foresight: it knows every arrival, deadline and need in advance."
_OPTIMUM = " The optimum has foresight."


def told_line(summary: Summary) -> str:
    """For a run, a plan or a study. The summary may be anyone's writing; one with no `told` was told all."""
    if summary.get("kind") == "plan" or value_at(summary, "policy.name") == "planned":
        return _PLAN
    line = _TOLD.get(str(summary.get("told")), _TOLD["all"])
    policies = value_at(summary, "vary.policy")
    if isinstance(policies, list) and any(str(each).split(",")[0] == "planned" for each in policies):
        line += " The policy planned has foresight."
    return line + _OPTIMUM * bool(summary.get("optimum"))
