"""The runs of runs.lisp and of the faults, as scripts that have a solution if the run is possible."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

from .model import Model
from .script import Script
from .text import Form, Term, form, replace, show, subterms, word

GROUPS = 6
EPOCHS = 3
ROUNDS = 8


def plant(forms: Sequence[Form], fault: Form) -> list[Form]:
    """The model with a fault's changes, each of which must match in exactly one place."""
    planted = list(forms)
    for clause in fault:
        match clause:
            case "drop", name, label:
                index = place(planted, name)
                (old,) = (part for part in planted[index] if label == part or part[:2] == ("require", label))
                planted[index] = tuple(part for part in planted[index] if part != old)
            case "change", name, before, after:
                index = place(planted, name)
                if list(subterms(planted[index])).count(before) != 1:
                    raise ValueError(f"{show(name)} does not have {show(before)} exactly once")
                planted[index] = form(replace(planted[index], {before: after}))
    return planted


def place(forms: Sequence[Form], name: Term) -> int:
    return [head[0] for _, head, *_ in forms].index(name)


def steps(clauses: Sequence[Term], routines: Mapping[Term, Form]) -> Iterator[Form]:
    """With every loop and routine written out."""
    for clause in map(form, clauses):
        match clause:
            case "each", name, values, *body:
                for value in form(values):
                    yield from steps(form(replace(tuple(body), {name: value})), routines)
            case name, *arguments if name in routines:
                params, body = form(routines[name][0])[1:], list(routines[name][1:])
                yield from steps(form(replace(tuple(body), dict(zip(params, arguments, strict=True)))), routines)
            case _:
                yield clause


def mark(value: Term) -> str:
    """A name that no quantifier of the model can capture."""
    return f"{word(value)}!"


def committees(run: Sequence[Form]) -> list[Form]:
    """Those of the first epochs. The last one stays. If the run names none, all its validators have a seat."""
    (size,) = (int(word(clause[1])) for clause in run if clause[0] == "validators")
    named = [form(seats) for clause in run if clause[0] == "committees" for seats in clause[1:]]
    return named or [tuple(f"v{index}" for index in range(size))]


def seating(run: Sequence[Form]) -> Iterator[Term]:
    """Who sits in each epoch, and who leads its first rounds."""
    lists = committees(run)
    for index, seats in enumerate(lists):
        yield ("=", ("n", f"Committee{index}"), str(len(seats)))
        yield from (("=", ("seat", f"Committee{index}", str(k)), seat) for k, seat in enumerate(seats))
    for epoch in range(EPOCHS):
        index = min(epoch, len(lists) - 1)
        yield ("=", ("committee", str(epoch)), f"Committee{index}")
        for k, seat in zip(range(ROUNDS), cycle(lists[index])):
            yield ("=", ("leader", ("+", ("first-round", str(epoch)), str(k))), seat)


def world(run: Sequence[Form]) -> dict[str, list[str]]:
    """The values of each sort: those that the run names, and enough others for what the axioms ask."""
    named = {word(clause[1]): list(map(mark, clause[2:])) for clause in run if clause[0] == "values"}
    (size,) = (int(word(clause[1])) for clause in run if clause[0] == "validators")
    blocks = ["Block0", *named.get("Block", [])]
    positions = [*named.get("Position", []), *(f"Position{index}" for index in range(len(blocks) + 1))]
    return {
        "Validator": [f"v{index}" for index in range(size)],
        "Group": [f"Group{index}" for index in range(GROUPS)],
        "Committee": [f"Committee{index}" for index in range(len(committees(run)))],
        "Block": blocks,
        "Position": positions,
        "Layer": [f"Layer{index}" for index in range(len(positions))],
        "Proposal": named.get("Proposal", ["Proposal0"]),
        "Payment": named.get("Payment", ["Payment0"]),
    }


def play(model: Model, run: Sequence[Form]) -> Script:
    finite = world(run)
    script = Script(model, first=True, finite=finite)
    for name, axiom in model.axioms.items():
        if name not in model.functions or not model.functions[name].is_computed():
            script.assume(axiom)
    script.assume(("=", "genesis", "Block0"))
    script.assume(("and", *seating(run)))
    marks: dict[Term, Term] = {name: mark(name) for clause in run if clause[0] == "values" for name in clause[2:]}
    for clause in form(replace(tuple(run), marks)):
        match clause:
            case "validators", _, *byzantine:
                for seat in finite["Validator"]:
                    script.assume(("=", ("correct", seat), "false" if seat in byzantine else "true"))
            case "expect", formula:
                script.assume(formula)
            case "breaks", str(theorem):
                script.assume(("not", model.fact(theorem)))
            case "committees" | "values" | "drop" | "change" | "fails", *_:
                pass
            case str(action), *arguments:
                typed = zip(arguments, model.actions[action].params, strict=True)
                script.take(action, [script.constant("any", form(p)[1]) if a == "_" else a for a, p in typed])
            case _:
                raise ValueError(f"cannot read {show(clause)}")
    return script
