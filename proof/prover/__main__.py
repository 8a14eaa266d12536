"""`python -m prover Z3 [WORD]...` exits with 0 only if z3 gives every question the answer that it must.

With words, it asks only about the claims, runs and faults that have one of them in their kind or name.
"""

import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from .model import Model
from .obligations import cases, obligation
from .runs import plant, play, steps, world
from .script import Script
from .text import Form, form, read, show, word

FOLDER = Path(__file__).parent.parent

# A file builds on those before it.
MODEL = ["terms", "validator", "ledger"]
SAFETY = ["terms", "signing", "seals", "epochs", "rejoining", "ledger"]
FAULTS = ["voting", "epochs", "thaws"]

SAFETY_KINDS = ("define", "opaque", "recursive", "measure", "invariant", "lemma", "theorem")

# A limit on work, not on time, so that a slow machine gives the same answers.
OPTIONS = ["-in", "smt.random_seed=0", "sat.random_seed=0", "rlimit=100000000"]


@dataclass(frozen=True)
class Question:
    subject: str
    case: str
    script: Script
    answer: str


def read_all(folder: str, names: list[str]) -> list[Form]:
    if {path.stem for path in (FOLDER / folder).glob("*.lisp")} != set(names):
        raise ValueError(f"the files in {folder} are not {', '.join(names)}")
    return [each for name in names for each in read(FOLDER / folder / f"{name}.lisp")]


def join(model: Sequence[Form], safety: Sequence[Form]) -> list[Form]:
    """All that is assumed stands in the model, where the manual lists it and the simulator reads it."""
    for kind, head, *_ in safety:
        if kind not in SAFETY_KINDS:
            raise ValueError(f"the {show(kind)} {show(head)} belongs in model/: safety/ may only define and prove")
    return [*model, *safety]


def questions(words: Sequence[str]) -> Iterator[Question]:
    def is_wanted(subject: str) -> bool:
        return not words or any(part in subject for part in words)

    sound = join(read_all("model", MODEL), read_all("safety", SAFETY))
    model = Model(sound)
    for claim, own in cases(model):
        subject = f"{claim.kind} {claim.name}"
        for case in own if is_wanted(subject) else ():
            if script := obligation(model, claim, case):
                yield Question(subject, case, script, "unsat")

    forms = read(FOLDER / "runs.lisp") + read_all("faults", FAULTS)
    routines = {form(each[1])[0]: each[1:] for each in forms if each[0] == "routine"}
    sound += [each for each in forms if each[0] not in ("routine", "run", "fault")]
    untaken = set(model.actions)
    for kind, name, *clauses in (each for each in forms if each[0] in ("run", "fault")):
        subject, run = f"{kind} {name}", list(steps(clauses, routines))
        if kind == "run":
            untaken -= {clause[0] for clause in run}
        if not is_wanted(subject):
            continue
        planted = Model(plant(sound, tuple(run)))
        if kind == "fault":
            yield Question(subject, "the proof fails", failing_step(planted, run), "sat")
            yield Question(subject, "the run without the fault", play(Model(sound), run), "unsat")
        yield Question(subject, "the run", play(planted, run), "sat")
    if untaken:
        raise ValueError(f"no run takes {', '.join(sorted(untaken))}")


def failing_step(planted: Model, fault: Sequence[Form]) -> Script:
    ((name, case),) = (map(word, clause[1:]) for clause in fault if clause[0] == "fails")
    (claim,) = (claim for claim, own in cases(planted) if claim.name == name and case in own)
    if script := obligation(planted, claim, case, world(fault)):
        return script
    raise ValueError(f"{case} changes nothing that {name} speaks of")


def is_answered(z3: str, question: Question) -> bool:
    """Anything but the one right word is a failure: "unknown", an error or a crash."""
    done = subprocess.run([z3, *OPTIONS], input=str(question.script), capture_output=True, text=True, check=False)
    said = (done.stdout + done.stderr).strip()
    if said == question.answer and done.returncode == 0:
        return True
    print(f"error: {question.subject}, {question.case}: z3 says {said!r}, not {question.answer!r}", file=sys.stderr)
    return False


def main(z3: str, *words: str) -> int:
    answers: list[bool] = []
    for subject, group in groupby(questions(words), lambda question: question.subject):
        start = time.monotonic()
        own = [is_answered(z3, question) for question in group]
        print(f"{'ok' if all(own) else 'FAILED':6} {time.monotonic() - start:5.1f} s  {subject}", flush=True)
        answers += own
    print(f"{sum(answers)} of {len(answers)} questions have the right answer")
    return 0 if answers and all(answers) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
