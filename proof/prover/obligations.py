"""What z3 must show for the claims to hold in every state that the model can reach.

A lemma or a theorem holds in any state in which the invariants do. It may use axioms, invariants, and the lemmas and
theorems before it. An invariant holds in the first state by the axioms, and after an action if it held before, along
with the facts that it uses. So all of them hold in every state, by induction on the length of the run.
"""

from collections.abc import Iterator, Mapping, Sequence

from .model import Claim, Model, names
from .script import Script
from .text import Term, form, replace, subterms, word

Finite = Mapping[str, Sequence[str]] | None


def cases(model: Model) -> Iterator[tuple[Claim, list[str]]]:
    """Each claim, with the cases in which it must be shown."""
    known = set(model.axioms) | {claim.name for claim in model.claims.values() if claim.kind == "invariant"}
    for claim in model.claims.values():
        if claim.kind == "invariant":
            yield claim, ["first-state", *model.actions]
        elif known.issuperset(claim.using):
            yield claim, ["any-state"]
            known.add(claim.name)
        else:
            raise ValueError(f"{claim.name} uses {set(claim.using) - known}, which is not proved before it")


def obligation(model: Model, claim: Claim, case: str, finite: Finite = None) -> Script | None:
    """A script that has no solution if the claim holds in that case."""
    if case == "any-state":
        return follows(model, claim, finite)
    if case == "first-state":
        return initially(model, claim, finite)
    return across(model, claim, case, finite)


def follows(model: Model, claim: Claim, finite: Finite) -> Script:
    script = Script(model, first=False, finite=finite)
    for name in claim.using:
        script.assume(model.fact(name))
    if claim.measure is None:
        script.assume(("not", claim.formula))
        return script
    # A counterexample with the least measure: the claim holds wherever the measure is from 0 to just under that.
    quantifier, params, body = form(claim.formula)
    if quantifier != "forall":
        raise ValueError(f"{claim.name}: induction needs a forall")
    sorts = [form(param)[1] for param in form(params)]
    least: dict[Term, Term] = {name: script.constant(name, sort) for name, sort in zip(names(form(params)), sorts)}
    is_smaller = ("and", ("<=", "0", claim.measure), ("<", claim.measure, replace(claim.measure, least)))
    script.assume(("forall", params, ("=>", is_smaller, body)))
    script.assume(("not", replace(body, least)))
    return script


def initially(model: Model, claim: Claim, finite: Finite) -> Script:
    script = Script(model, first=True, finite=finite)
    for name in claim.using:
        if is_timeless(model, name):
            script.assume(model.fact(name))
    script.assume(("not", claim.formula))
    return script


def is_timeless(model: Model, name: str) -> bool:
    """Whether a fact rests on axioms alone. Any other would assume the invariants that are to be shown."""
    claim = model.claims.get(name)
    return claim is None or (claim.kind != "invariant" and all(is_timeless(model, used) for used in claim.using))


def across(model: Model, claim: Claim, action: str, finite: Finite) -> Script | None:
    """There is nothing to show if the action changes nothing that the invariant speaks of."""
    script = Script(model, first=False, finite=finite)
    for name in (claim.name, *claim.using):
        script.assume(model.fact(name))
    arguments = [script.constant(word(name), sort) for name, sort in map(form, model.actions[action].params)]
    if script.take(action, arguments).isdisjoint(subterms(claim.formula)):
        return None
    script.assume(("not", claim.formula))
    return script
