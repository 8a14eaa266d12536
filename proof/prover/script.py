"""A question for z3, in SMT-LIB. Each state of a run has its own copy of the variables: `round@0`, `round@1`."""

from collections.abc import Iterator, Mapping, Sequence

from .model import Action, Function, Model, names
from .text import Form, Term, form, replace, show, subterms, word


class Script:
    """Starts in any state at all, or with `first` in the model's first one. Sorts in `finite` have just those values."""

    def __init__(self, model: Model, *, first: bool, finite: Mapping[str, Sequence[str]] | None = None) -> None:
        self.model = model
        self.finite = finite or {}
        self.lines: list[str] = []
        self.steps = 0
        self.constants = 0
        self.current: dict[Term, Term] = {name: f"{name}@0" for name in model.functions}
        for sort in model.sorts:
            values = self.finite.get(sort)
            self.emit(("declare-datatype", sort, tuple((v,) for v in values)) if values else ("declare-sort", sort))
        for function in model.functions.values():
            if function.body and function.kind == "opaque" and finite:
                self.define(function, self.now(function.body))
            elif function.body and function.is_computed() and first and finite:
                self.define(function, self.now(function.body), "define-fun-rec")
            elif function.body is None or function.has_axiom() or (function.kind == "state" and not first):
                sorts = tuple(form(param)[1] for param in function.params)
                self.emit(("declare-fun", self.current[function.name], sorts, function.sort))
            else:
                self.define(function, self.now(function.body))

    def emit(self, command: Form) -> None:
        self.lines.append(show(self.spell_out(command) if self.finite else command))

    def spell_out(self, term: Term) -> Term:
        """Turns a quantifier over a finite sort into a list of cases, since z3 is slow to find models otherwise."""
        match term:
            case str():
                return term
            case ("forall" | "exists") as kind, ((name, str(sort)), *others), body:
                inner = self.spell_out((kind, tuple(others), body) if others else body)
                if sort not in self.finite:
                    return (kind, ((name, sort),), inner)
                cases = (("let", ((name, value),), inner) for value in self.finite[sort])
                return ("and" if kind == "forall" else "or", *cases)
            case _:
                return tuple(map(self.spell_out, term))

    def now(self, term: Term) -> Term:
        """What a term of the model means in the present state."""
        return replace(term, self.current)

    def assume(self, formula: Term) -> None:
        self.emit(("assert", self.now(formula)))

    def constant(self, name: str, sort: Term) -> str:
        """Any value of a sort."""
        self.constants += 1
        self.emit(("declare-const", f"{name}?{self.constants}", sort))
        return f"{name}?{self.constants}"

    def define(self, function: Function, body: Term, command: str = "define-fun") -> None:
        self.current[function.name] = f"{function.name}@{self.steps}"
        self.emit((command, self.current[function.name], self.now(function.params), function.sort, body))

    def take(self, name: str, arguments: Sequence[Term]) -> set[Term]:
        """Assumes an action's guards, and goes on to the state after it. Gives the functions that have changed."""
        bodies: dict[str, Term] = {}
        for clause in self.clauses(self.model.actions[name], arguments):
            match clause:
                case "require", _, guard:
                    self.assume(guard)
                case "set", (str(variable), *place), value:
                    self.assign(bodies, variable, (), place, value)
                case "set-all", free, (str(variable), *place), value:
                    self.assign(bodies, variable, form(free), place, value)
                case _:
                    raise ValueError(f"{name}: cannot read {show(clause)}")
        self.steps += 1
        changed: set[Term] = set()
        for function in self.model.functions.values():
            if function.name in bodies:
                self.define(function, bodies[function.name])
            elif function.kind == "define" and function.body and not changed.isdisjoint(subterms(function.body)):
                self.define(function, self.now(function.body))
            else:
                continue
            changed.add(function.name)
        return changed

    def clauses(self, action: Action, arguments: Sequence[Term]) -> Iterator[Form]:
        """An action's own clauses and those of its parts. The arguments are named, so no quantifier captures them."""
        bound: dict[Term, Term] = {}
        for (name, sort), argument in zip(map(form, action.params), arguments, strict=True):
            self.constants += 1
            bound[name] = f"{word(name)}?{self.constants}"
            self.emit(("define-fun", bound[name], (), sort, self.now(argument)))
        for clause in form(replace(action.clauses, bound)):
            match clause:
                case "do", (str(part), *passed):
                    yield from self.clauses(self.model.parts[part], passed)
                case _:
                    yield form(clause)

    def assign(self, bodies: dict[str, Term], name: str, free: Form, place: Sequence[Term], value: Term) -> None:
        """All effects of an action read the state before it."""
        variable = self.model.functions[name]
        if variable.kind != "state" or name in bodies:
            raise ValueError(f"{name} is no variable, or is set twice in one action")
        pairs = list(zip(place, names(variable.params), strict=True))
        fixed: list[Term] = [("=", param, at) for at, param in pairs if at not in names(free)]
        value = replace(value, {at: param for at, param in pairs if at in names(free)})
        bodies[name] = self.now(("ite", ("and", "true", *fixed), value, variable.call()))

    def __str__(self) -> str:
        return "\n".join([*self.lines, "(check-sat)"])
