"""Parenthesised text: reading it, writing it, and replacing parts of it."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

Term = str | tuple["Term", ...]
Form = tuple[Term, ...]


def read(path: Path) -> list[Form]:
    """The top-level forms of a file."""
    return parse(path.read_text(), str(path))


def parse(text: str, source: str) -> list[Form]:
    stack: list[list[Term]] = [[]]
    for token in re.findall(r';.*|"[^"]*"|[()]|[^\s();]+', text):
        if token == "(":
            stack.append([])
        elif token == ")" and len(stack) > 1:
            closed = tuple(stack.pop())
            stack[-1].append(closed)
        elif not token.startswith(";"):
            stack[-1].append(token)
    if len(stack) > 1:
        raise ValueError(f"{source}: a parenthesis is not closed")
    return [form(term) for term in stack[0]]


def form(term: Term) -> Form:
    if isinstance(term, str):
        raise TypeError(f"expected a list, found {term}")
    return term


def word(term: Term) -> str:
    if not isinstance(term, str):
        raise TypeError(f"expected a name, found {show(term)}")
    return term


def show(term: Term) -> str:
    return term if isinstance(term, str) else f"({' '.join(map(show, term))})"


def subterms(term: Term) -> Iterator[Term]:
    yield term
    for part in () if isinstance(term, str) else term:
        yield from subterms(part)


def replace(term: Term, changes: Mapping[Term, Term]) -> Term:
    if term in changes:
        return changes[term]
    return term if isinstance(term, str) else tuple(replace(part, changes) for part in term)


def options(parts: Form) -> dict[str, Form]:
    """`(using a b) (induction k)` by first word."""
    return {word(form(part)[0]): form(part)[1:] for part in parts}
