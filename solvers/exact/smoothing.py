"""`abs` as an epigraph. IPOPT cannot converge at a kink, and that is where the optimum of an `abs` usually lies."""

from pyomo.core.expr import replace_expressions

from dgjax.lowering.declare import Expression, Model, maximum
from dgjax.lowering.directions import kinks_of


def replace_abs(m: Model) -> None:
    """Wherever a smaller value is never worse, |x| becomes the maximum of x and −x. Call it before adding physics."""
    kinks = [(owner, kink) for owner, kink in kinks_of(m) if not kink.node.is_variable_type()]
    unsafe = {id(kink.node) for _, kink in kinks if kink.sign != 1}
    safe = {id(kink.node): kink.node for _, kink in kinks if id(kink.node) not in unsafe}
    if not safe:
        return
    peaks = {key: maximum(m, [node.args[0], -node.args[0]]) for key, node in safe.items()}
    for peak in peaks.values():
        peak.set_value(0.0)  # one may be inside another, whose value is worked out first

    def replaced(expression: Expression) -> Expression:
        return replace_expressions(expression, peaks)

    m.peak_terms[:] = [list(map(replaced, terms)) for terms in m.peak_terms]
    for owner in {id(owner): owner for owner, _ in kinks}.values():
        owner.set_value(replaced(owner.expr))
