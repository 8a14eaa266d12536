;; Runs of the model. For each, z3 must find a world in which all the axioms hold, every step is allowed, and all
;; that the run expects is true. So the axioms do not contradict each other, and no action is impossible.
;;
;; `validators` gives their number and the Byzantine ones. They are v0, v1 and so on, and lead in turn. `committees`
;; seats them in one epoch after another. `_` is any value that fits.

;; Round k of epoch 1.
(define (later (k Int)) Int (+ (first-round 1) k))

(define (is-block (b Block) (r Int) (p Position)) Bool (and (= (round-of b) r) (= (position-of b) p)))

(define (is-merge (p Position) (a Block) (b Block)) Bool
  (and (not (is-tip p)) (forall ((x Block)) (= (has (layer p) x) (or (= x a) (= x b))))))

(routine (votes v) (sync v) (permit v (round v) (position v) (head v)))
(routine (accepts v b) (accept v b) (votes v))
(routine (adopts v m p) (adopt v m p) (votes v))
(routine (enters v a) (enter v a) (votes v))
(routine (skips v r) (skip v r _) (votes v))

;; A Byzantine leader needs the proof alone.
(routine (mints b) (gather (round-of b) (position-of b) _))
(routine (builds b) (mints b) (build (leader (round-of b)) b))
(routine (seals b r) (gather r (tip b) _) (seal r b))

;; With v0 Byzantine.
(routine (all-skip r) (each v (v1 v2 v3) (time-out v r)) (each v (v1 v2 v3) (skips v r)))

;; Validator v0 signs two blocks in round 0.
(routine (equivocation a b)
  (expect (and (is-block a 0 (tip genesis)) (is-block b 0 (tip genesis))))
  (each v (v1 v2 v3) (votes v))
  (mints a))

;; Block a has an amendment, and the filler on it is sealed. The voters make a quorum with v0.
(routine (closes voters a filler)
  (expect (and (is-block a 0 (tip genesis)) (amends a) (is-block filler 1 (tip a))))
  (each v voters (votes v))
  (mints a)
  (each v voters (accepts v a))
  (builds filler)
  (each v voters (accepts v filler))
  (seals filler 2))

;; Two rival payments are frozen by a merge, and a hidden seal releases one of them.
(run a-fork-is-merged-and-released
  (validators 4 v0) (values Block a b c d e) (values Position ab) (values Proposal m) (values Payment t u)
  (expect (and (holds a t) (holds b u) (rivals t u) (is-merge ab a b) (= (winner (layer (tip d)) (layer ab)) a)))
  (expect (and (is-block c 2 ab) (is-block d 3 (tip c)) (is-block e 4 (tip d))))
  (equivocation a b)
  (accepts v1 a) (accepts v2 a) (accepts v3 b)
  (seals a 1)
  (propose v1 m)
  (each v (v1 v2 v3) (adopts v m ab))
  (builds c)
  (each v (v1 v2 v3) (accepts v c))
  (seals c 3)
  (apply (layer ab)) (order v1 (layer ab) c)
  (expect (and (frozen (ledger v1) t) (frozen (ledger v1) u)))
  (builds d)
  (each v (v1 v2 v3) (accepts v d))
  (mints e)
  (each v (v1 v2) (accepts v e))
  (seals e 5)
  (expect (is-release (layer (tip d)) (layer ab)))
  (each b (c d) (apply (layer (tip b))) (order v1 (layer (tip b)) e))
  (load v3 (ledger v1))
  (expect (and (executed (ledger v3) t) (not (takes-inputs (ledger v3) u)))))

(run a-validator-rejoins-and-seals-an-early-block
  (validators 4 v0) (values Block a)
  (expect (is-block a 5 (tip genesis)))
  (all-skip 0)
  (lose-journal v3)
  (restart v2)
  (each v (v1 v2) (show-evidence v 1) (hear v3 v 1))
  (hear v3 v0 0)
  (set-goal v3 _ 5)
  (each r (1 2 3 4) (each v (v1 v2) (time-out v r)) (each v (v1 v2) (skips v r)))
  (build-early v1 a)
  (builds a)
  (accepts v1 a)
  (accept v3 a) (rejoin v3) (votes v3)
  (seals a 6))

;; Validator v3 wakes up in the new epoch, v4 and v5 join, and v1 and v2 leave.
(run a-payment-crosses-a-handover
  (validators 6 v0) (committees (v0 v1 v2 v3) (v3 v4 v5 v0)) (values Block a filler anchor b) (values Payment t u)
  (expect (and (holds a t) (holds b u) (not (rivals t u)) (is-block b (later 0) (tip anchor))))
  (closes (v1 v2) a filler)
  (hand-over filler anchor)
  (each v (v3 v4) (enters v anchor))
  (builds b)
  (each v (v3 v4) (accepts v b))
  (seals b (later 1))
  (apply (layer (tip a))) (order v4 (layer (tip a)) filler)
  (apply (layer (tip anchor))) (order v4 (layer (tip anchor)) anchor)
  (expect (executed (ledger v4) t)))

(run a-validator-rejoins-across-a-handover
  (validators 4 v0) (values Block a filler anchor b)
  (expect (is-block b (later 4) (tip anchor)))
  (closes (v1 v2) a filler)
  (lose-journal v2)
  (hand-over filler anchor)
  (each v (v1 v3) (enter v anchor) (sync v) (show-evidence v (later 0)))
  (enter v2 anchor)
  (each v (v0 v1 v3) (hear v2 v (later 0)))
  (set-goal v2 _ (later 4))
  (each k (0 1 2 3) (each v (v1 v3) (time-out v (later k))) (each v (v1 v3) (skip v (later k) _) (sync v)))
  (each v (v1 v3) (votes v))
  (mints b)
  (accept v2 b) (rejoin v2) (votes v2))

;; Testimonies rule out b, so the thaw names a. Only afterwards does a's seal turn up.
(run a-fork-is-thawed
  (validators 4 v0) (values Block a b c) (values Position ab) (values Proposal m) (values Payment t u)
  (expect (and (holds a t) (holds b u) (rivals t u) (is-merge ab a b) (is-block c 2 ab)))
  (equivocation a b)
  (accepts v1 a) (accepts v2 a) (accepts v3 b)
  (propose v1 m)
  (each v (v1 v2) (adopts v m ab))
  (builds c)
  (testify v1 b) (testify v2 b)
  (rule-out-by-testimony b a _)
  (apply (layer ab)) (apply (layer (tip c)))
  (expect (and (executed (layer (tip c)) t) (not (takes-inputs (layer (tip c)) u))))
  (seals a 1))

(run a-block-of-a-skipped-round-is-ruled-out
  (validators 4 v0) (values Block a b)
  (expect (and (is-block a 0 (tip genesis)) (is-block b 1 (tip genesis))))
  (each v (v1 v2) (votes v))
  (mints a)
  (all-skip 0)
  (builds b)
  (rule-out-by-round a b))
