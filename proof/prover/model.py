"""The forms of the model and its proof, sorted by kind."""

from collections.abc import Iterable
from dataclasses import dataclass

from .termination import termination
from .text import Form, Term, form, options, subterms, word


@dataclass(frozen=True)
class Function:
    """A given, a definition or a variable of the state. The body of a variable is its first value."""

    kind: str
    name: str
    params: Form
    sort: Term
    body: Term | None

    def has_axiom(self) -> bool:
        """Whether z3 knows its body only in the claims that use it by name."""
        return self.kind in ("recursive", "opaque")

    def is_computed(self) -> bool:
        """Whether its axiom is about all numbers. In a run z3 computes such a function instead."""
        return self.has_axiom() and any(form(param)[1] == "Int" for param in self.params)

    def call(self) -> Term:
        """The function, applied to its own parameters."""
        return (self.name, *names(self.params)) if self.params else self.name


@dataclass(frozen=True)
class Action:
    params: Form
    clauses: Form


@dataclass(frozen=True)
class Claim:
    """An invariant, a lemma, a theorem, or that a recursion ends."""

    kind: str
    name: str
    formula: Term
    using: tuple[str, ...]
    measure: Term | None


def names(params: Form) -> list[str]:
    return [word(form(param)[0]) for param in params]


def forall(params: Form, body: Term) -> Term:
    return ("forall", params, body) if params else body


class Model:
    def __init__(self, forms: Iterable[Form]) -> None:
        self.sorts: list[str] = []
        self.functions: dict[str, Function] = {}
        self.actions: dict[str, Action] = {}
        self.parts: dict[str, Action] = {}
        self.axioms: dict[str, Term] = {}
        self.claims: dict[str, Claim] = {}
        seen: set[Term] = set()
        for kind, head, *rest in forms:
            if kind == "measure":
                self.add_measure(word(head), *rest)
                continue
            name, *params = (head,) if isinstance(head, str) else head
            if name in seen:
                raise ValueError(f"{name} is declared twice")
            seen.add(name)
            self.add(word(kind), word(name), tuple(params), tuple(rest))
        self.check_definitions()

    def add(self, kind: str, name: str, params: Form, rest: Form) -> None:
        match kind, rest:
            case "sort", ():
                self.sorts.append(name)
            case "given", (sort,):
                self.functions[name] = Function(kind, name, params, sort, None)
            case "define" | "state", (sort, body):
                self.functions[name] = Function(kind, name, params, sort, body)
            case "recursive" | "opaque", (sort, body):
                self.functions[name] = Function(kind, name, params, sort, body)
                self.axioms[name] = forall(params, ("=", self.functions[name].call(), body))
            case "axiom", (formula,):
                self.axioms[name] = formula
            case "action" | "part", _:
                (self.actions if kind == "action" else self.parts)[name] = Action(params, rest)
            case "invariant" | "lemma" | "theorem", (formula, *hints):
                hint = options(tuple(hints))
                using = tuple(map(word, hint.get("using", ())))
                self.claims[name] = Claim(kind, name, formula, using, hint.get("induction", (None,))[0])
            case _:
                raise ValueError(f"cannot read the {kind} {name}")

    def add_measure(self, name: str, measure: Term, *hints: Term) -> None:
        """A recursion that never ends can contradict itself, and then its axiom proves anything."""
        function, using = self.functions[name], tuple(map(word, options(hints).get("using", ())))
        if function.kind != "recursive" or function.body is None:
            raise ValueError(f"{name} has a measure, and is not recursive")
        if name in self.reached(measure) or self.state_in(measure):
            raise ValueError(f"the measure of {name} depends on {name} or on state")
        if any(used in self.functions or used not in self.axioms for used in using):
            raise ValueError(f"the measure of {name} may use nothing but axioms")
        formula = forall(function.params, termination(name, names(function.params), function.body, measure))
        self.claims[f"{name} ends"] = Claim("recursion", f"{name} ends", formula, using, None)

    def check_definitions(self) -> None:
        """Refuses what would give z3 a false axiom. An axiom is assumed of one state, and is used in all."""
        for name, axiom in self.axioms.items():
            if variables := self.state_in(axiom):
                raise ValueError(f"{name} must be the same in every state, and reads {', '.join(variables)}")
        later: set[Term] = set(self.functions)
        for name, function in self.functions.items():
            if function.kind == "recursive":
                later.remove(name)
                if f"{name} ends" not in self.claims:
                    raise ValueError(f"{name} is recursive, and has no measure")
            if function.has_axiom() and function.body and not later.isdisjoint(subterms(function.body)):
                raise ValueError(f"{name} may use only the functions before it, and itself only if it is recursive")
            later.discard(name)

    def reached(self, term: Term) -> set[str]:
        """The functions that a term names, and those that their bodies name."""
        found: set[str] = set()
        waiting = [term]
        while waiting:
            for part in subterms(waiting.pop()):
                if isinstance(part, str) and part in self.functions and part not in found:
                    found.add(part)
                    waiting.append(self.functions[part].body or ())
        return found

    def state_in(self, term: Term) -> list[str]:
        return sorted(name for name in self.reached(term) if self.functions[name].kind == "state")

    def fact(self, name: str) -> Term:
        return self.axioms[name] if name in self.axioms else self.claims[name].formula
