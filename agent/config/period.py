"""`[period]`, checked."""

from collections.abc import Mapping

from agent.config.spec import StudySpec
from agent.errors import InputError, suggest
from agent.problem.dependence.copula import Correlations
from agent.problem.inputs.marginal import Marginal
from agent.problem.layout import Layout, input_of
from agent.problem.period import Period

NO_AUDIT = "an audit's runs are single events, and cannot bound a period with lasting inputs."


def period_of(
    spec: StudySpec, marginals: Mapping[str, Marginal], correlations: Correlations
) -> Period:
    if not spec.period:
        return Period()
    uncertain = Layout(spec.inputs).uncertain
    known = [*dict.fromkeys(map(input_of, uncertain))]
    for name in (name for name in spec.period.lasting if name not in known):
        raise InputError(f'period.lasting: "{name}" is no uncertain input. {suggest(name, known)}')
    lasting = {name for name in uncertain if input_of(name) in spec.period.lasting}
    anew = {*uncertain, *filter(None, [spec.simulator.seed])} - lasting
    links = [*correlations, *((name, *marginals[name].parents) for name in lasting & {*marginals})]
    for names in map(set, links):
        if names & lasting and names & anew:
            raise InputError(
                f'period.lasting: "{min(names & lasting)}" lasts, and yet is tied to '
                f'"{min(names & anew)}", which is drawn anew. Let both last; or let the parameters '
                "of the second depend on the first."
            )
    if lasting and anew and spec.budget.audit:
        raise InputError(f"budget.audit: {NO_AUDIT} Remove this key.")
    return Period(spec.period.events, frozenset(lasting)) if anew else Period()
