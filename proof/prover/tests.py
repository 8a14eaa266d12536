"""`python -m prover.tests Z3` tries the ways in which a false theorem could pass."""

import contextlib
import io
import sys
import unittest

from .__main__ import Question, is_answered, join
from .model import Model
from .obligations import cases, obligation
from .text import parse

FLAG = "(state (flag) Bool false) (action (raise) (set (flag) true))"


def unproved(model: str, safety: str) -> list[str]:
    """The claims that z3 does not confirm."""
    joined = Model(join(parse(model, "model"), parse(safety, "safety")))
    scripts = [(claim.name, obligation(joined, claim, case)) for claim, own in cases(joined) for case in own]
    with contextlib.redirect_stderr(io.StringIO()):
        return [name for name, s in scripts if s and not is_answered(sys.argv[1], Question(name, "", s, "unsat"))]


class Refusals(unittest.TestCase):
    def assert_refused(self, cause: str, model: str, safety: str = "") -> None:
        with self.subTest(model + safety), self.assertRaisesRegex(ValueError, cause):
            unproved(model, safety)

    def test_a_definition_that_reads_state_follows_it(self) -> None:
        self.assertEqual(unproved(FLAG, "(define (up) Bool flag) (invariant down (not up))"), ["down"])

    def test_nothing_that_z3_gets_as_an_axiom_reads_state(self) -> None:
        self.assert_refused("reads flag", FLAG, "(opaque (up) Bool flag) (invariant down (not up) (using up))")
        self.assert_refused("reads flag", FLAG, "(define (seen) Bool flag) (opaque (up) Bool seen)")
        self.assert_refused("reads flag", FLAG, "(recursive (up (k Int)) Bool flag) (measure up k)")
        self.assert_refused("reads flag", FLAG + "(axiom down (not flag))")

    def test_safety_assumes_nothing(self) -> None:
        self.assert_refused("belongs in model/", "", "(axiom anything false) (theorem t false (using anything))")

    def test_a_recursion_needs_a_measure(self) -> None:
        self.assert_refused("has no measure", "(recursive (g (k Int)) Int (+ (g k) 1))", "(theorem t false (using g))")

    def test_a_recursion_with_no_base_is_not_proved_to_end(self) -> None:
        for body, failures in [
            ("(ite (< 0 k) (+ (g (- k 1)) 1) 0)", []),
            ("(+ (g k) 1)", ["g ends"]),
            ("(+ (g (- k 1)) 1)", ["g ends"]),
            ("(ite (= k 0) 0 (+ (g (- k 1)) 1))", ["g ends"]),
            ("(ite (< 0 k) (+ (g k) 1) 0)", ["g ends"]),
            ("(ite (= (g k) 0) 1 0)", ["g ends"]),
            ("(ite (and (< 0 k) (= (g (- k 1)) 0)) 1 0)", []),
            ("(ite (or (< 0 k) (= (g (- k 1)) 0)) 1 0)", ["g ends"]),
            ("(ite (exists ((k Int)) (and (< 0 k) (= (g (- k 1)) 0))) 1 0)", ["g ends"]),
        ]:
            with self.subTest(body):
                self.assertEqual(unproved(f"(recursive (g (k Int)) Int {body})", "(measure g k)"), failures)

    def test_a_measure_does_not_rest_on_its_own_function(self) -> None:
        endless = "(recursive (g (k Int)) Int (+ (g k) 1))"
        self.assert_refused("nothing but axioms", endless, "(measure g k (using g))")
        self.assert_refused("nothing but axioms", endless, "(lemma l false (using g)) (measure g k (using l))")
        self.assert_refused("depends on g", endless, "(measure g (g k))")

    def test_no_recursion_hides(self) -> None:
        self.assert_refused("only if it is recursive", "(opaque (liar) Bool (not liar))")
        self.assert_refused("the functions before it", "(opaque (a) Bool (not b)) (opaque (b) Bool a)")
        self.assert_refused("cannot follow", "(recursive (liar) Bool (not liar))", "(measure liar 0)")
        self.assert_refused(
            "cannot follow", "(recursive (g (k Int)) Int (let ((k (+ k 1))) (g (- k 1))))", "(measure g k)"
        )


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
