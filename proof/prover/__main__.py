"""`python -m prover Z3` exits with 0 only if z3 gives every question the answer that it must."""

import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from .model import Model
from .obligations import obligations
from .runs import plant, play, steps, world
from .script import Script
from .text import form, read, word

FOLDER = Path(__file__).parent.parent

# A limit on work, not on time, so that a slow machine gives the same answers.
OPTIONS = ["-in", "smt.random_seed=0", "sat.random_seed=0", "rlimit=30000000"]


@dataclass(frozen=True)
class Question:
    subject: str
    case: str
    script: Script
    answer: str


def questions() -> Iterator[Question]:
    sound = read(FOLDER / "model.lisp") + read(FOLDER / "safety.lisp")
    model = Model(sound)
    for claim, case, script in obligations(model):
        yield Question(f"{model.claims[claim].kind} {claim}", case, script, "unsat")

    forms = read(FOLDER / "runs.lisp") + read(FOLDER / "faults.lisp")
    routines = {form(each[1])[0]: each[1:] for each in forms if each[0] == "routine"}
    sound += [each for each in forms if each[0] not in ("routine", "run", "fault")]
    untaken = set(model.actions)
    for kind, name, *clauses in (each for each in forms if each[0] in ("run", "fault")):
        subject, run = f"{kind} {name}", list(steps(clauses, routines))
        planted = Model(plant(sound, tuple(run)))
        if kind == "run":
            untaken -= {clause[0] for clause in run}
        else:
            (failing,) = (tuple(map(word, clause[1:])) for clause in run if clause[0] == "fails")
            (script,) = (script for *step, script in obligations(planted, world(run)) if tuple(step) == failing)
            yield Question(subject, "the proof fails", script, "sat")
            yield Question(subject, "the run without the fault", play(Model(sound), run), "unsat")
        yield Question(subject, "the run", play(planted, run), "sat")
    if untaken:
        raise ValueError(f"no run takes {', '.join(sorted(untaken))}")


def is_answered(z3: str, question: Question) -> bool:
    """Anything but the one right word is a failure: "unknown", an error or a crash."""
    done = subprocess.run([z3, *OPTIONS], input=str(question.script), capture_output=True, text=True, check=False)
    said = (done.stdout + done.stderr).strip()
    if said == question.answer and done.returncode == 0:
        return True
    print(f"error: {question.subject}, {question.case}: z3 says {said!r}, not {question.answer!r}", file=sys.stderr)
    return False


def main(z3: str) -> int:
    answers: list[bool] = []
    for subject, group in groupby(questions(), lambda question: question.subject):
        start = time.monotonic()
        own = [is_answered(z3, question) for question in group]
        print(f"{'ok' if all(own) else 'FAILED':6} {time.monotonic() - start:5.1f} s  {subject}", flush=True)
        answers += own
    print(f"{sum(answers)} of {len(answers)} questions have the right answer")
    return 0 if all(answers) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
