"""The sentence that opens a run's report: which policy is best, and how sure that is."""

from pandas import DataFrame

from brothline.reporting.sentences import TOO_FEW, figure, listed, run_cost_name
from brothline.results.orders import known_batches
from brothline.results.study_result import StudyResult
from brothline.results.summaries import clearly_below

# By KPI, its words and its price. A policy can buy less tardiness with more of these.
_SIDE_EFFECTS = {
    "lost_batches": ("lost batches", "lost_batch"),
    "overhold": ("overhold", "overhold"),
}


def study_finding(study: StudyResult) -> str:
    means = study.summary().set_index("policy")
    best = study.best_policy
    name = run_cost_name(study.scenario)
    cost = f"{figure(means['mean'][best])} {study.scenario.time_unit}"
    on_time = ""
    if any(batch.due is not None for batch in known_batches(study.scenario)):
        on_time = f", with {means['on_time_rate'][best]:.0%} of orders on time"
    if study.replications < 2:
        return (
            f"In this one replication, {best} has a {name} of {cost}{on_time}"
            f"{_side_effects(study, means)}. One run cannot tell policies apart."
        )
    if len(means) == 1:
        interval = f"95% interval {figure(means['low'][best])} to {figure(means['high'][best])}"
        if means["too_few"][best]:
            interval = f"{study.replications} replications are {TOO_FEW} how sure that is"
        return f"Under {best}, the mean {name} is {cost} ({interval}){on_time}."
    opening = f"{best} has the lowest mean {name}, {cost}{on_time}"
    return _against_the_others(study, means, opening, with_on_time=bool(on_time))


def _against_the_others(
    study: StudyResult, means: DataFrame, opening: str, with_on_time: bool
) -> str:
    best, baseline = study.best_policy, study.best_baseline
    unit = study.scenario.time_unit
    others = study.compare(best).set_index("policy")
    others = others.sort_values("difference", kind="stable")
    beaten = list(others.index[others["clear"]])
    untold = list(others.index[others["too_few"]])
    too_few = f"{study.replications} replications are {TOO_FEW}"
    caveat = _side_effects(study, means)

    def margin(rival: str) -> str:
        """Such as "20% below static (500 h, 61% on time)"."""
        share = others["difference"][rival] / (means["mean"][rival] or 1)
        facts = f"{figure(means['mean'][rival])} {unit}"
        facts += f", {means['on_time_rate'][rival]:.0%} on time" * with_on_time
        return f"{share:.0%} below {rival} ({'the best baseline: ' * (rival == baseline)}{facts})"

    if not beaten:
        doubt = f"{too_few} which policy is best."
        if not untold:
            doubt = (
                f"There is no clear difference between the policies in {study.replications} "
                "replications."
            )
        if baseline and baseline != best and others["difference"][baseline]:
            opening += f": {margin(baseline)}"
        if caveat:
            return f"{opening}{caveat}. {doubt}"
        return f"{doubt} {opening}, but that may be luck."
    # A margin over a worse baseline would flatter it, however clear that is.
    rival = baseline if baseline and baseline != best else beaten[0]
    sure = f"95% sure: {figure(others['low'][rival])} to {figure(others['high'][rival])}"
    saving = f"a saving of {figure(others['difference'][rival])} {unit} ({sure})"
    sentences = [
        f"{opening}: {margin(rival)}, {saving if rival in beaten else 'which may be luck'}{caveat}."
    ]
    if best == baseline and len(study._baselines) < len(means):
        sentences.append("It is itself the best baseline.")
    if level := [policy for policy in others.index if policy not in beaten + untold]:
        sentences.append(f"It is not clearly different from {' or '.join(level)}.")
    if untold:
        sentences.append(f"{too_few} it from {' or '.join(untold)}.")
    return " ".join(sentences)


def _side_effects(study: StudyResult, means: DataFrame) -> str:
    """A clause on what the best policy has clearly more of than another; or nothing."""
    best, baseline = study.best_policy, study.best_baseline
    found = []
    for kpi, (words, price) in _SIDE_EFFECTS.items() if len(means) > 1 else ():
        if below := clearly_below(study.kpis, best, kpi, study._evidence):
            other = baseline if baseline in below else below[0]
            unit = f" {study.scenario.time_unit}" * (kpi == "overhold")
            amounts = f"{figure(means[kpi][best])} against {figure(means[kpi][other])}{unit}"
            unpriced = "" if getattr(study.scenario.costs, price) else ", at no price"
            found.append(f"more {words} than {other} ({amounts}{unpriced})")
    return f"; but it has {listed(found)}" if found else ""
