"""What z3 must show for a recursive function to have a base."""

from collections.abc import Sequence

from .text import Term, show, subterms


def termination(name: str, params: Sequence[str], body: Term, measure: Term) -> Term:
    """That wherever the body calls the function, the measure is not negative, and the call's is smaller."""

    def descends(term: Term) -> Term:
        if name not in subterms(term):
            return "true"
        match term:
            case "ite", condition, one, other:
                return ("and", descends(condition), ("ite", condition, descends(one), descends(other)))
            case ("and" | "or") as kind, first, *others:
                rest = descends((kind, *others))
                return ("and", descends(first), ("=>" if kind == "and" else "or", first, rest))
            case "forall" | "exists", bound, inner:
                return ("forall", bound, descends(inner))
            case str(head), *arguments if head not in ("let", "match", "lambda", "!"):
                own: Term = "true"
                if head == name:
                    next_measure = ("let", tuple(zip(params, arguments, strict=True)), measure)
                    own = ("and", ("<=", "0", "measure!"), ("<", next_measure, "measure!"))
                return ("and", own, *map(descends, arguments))
            case _:
                raise ValueError(f"{name}: cannot follow the recursion in {show(term)}")

    # It is named first, so that no quantifier of the body captures a parameter in it.
    return ("let", (("measure!", measure),), descends(body))
