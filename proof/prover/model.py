"""The forms of the model and its proof, sorted by kind."""

from collections.abc import Iterable
from dataclasses import dataclass

from .text import Form, Term, form, options, word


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
    """An invariant, a lemma or a theorem."""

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
            name, *params = (head,) if isinstance(head, str) else head
            if name in seen:
                raise ValueError(f"{name} is declared twice")
            seen.add(name)
            self.add(word(kind), word(name), tuple(params), tuple(rest))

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

    def fact(self, name: str) -> Term:
        return self.axioms[name] if name in self.axioms else self.claims[name].formula
