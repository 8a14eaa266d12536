;; Mistakes in closing an epoch and in opening the next.

(fault a-payment-on-a-closing-layer
  (change is-valid (or (is-empty b) (not (is-filler b))) true)
  (fails handovers-keep-confirmed-payments any-state)
  (validators 4 v0) (values Block a filler anchor) (values Payment t)
  (expect (holds filler t))
  (closes (v1 v2) a filler)
  (hand-over filler anchor)
  (breaks handovers-keep-confirmed-payments))

;; A sibling joins the amendment's block after that has been sealed.
(fault a-handover-from-the-seal-of-the-amendments-own-block
  (change hand-over (and (sealed x) (is-filler x) (= (closing (parents x)) (parents a)))
    (and (sealed x) (= (closing (layer (tip x))) (parents a)) (not (= (parents a) nothing))))
  (fails anchors-have-seals hand-over)
  (validators 4 v0) (values Block a b filler on-a on-ab) (values Position ab) (values Proposal m)
  (expect (and (amends a) (is-merge ab a b) (is-block filler 2 ab)))
  (equivocation a b)
  (accepts v1 a) (accepts v2 a) (seals a 1)
  (hand-over a on-a)
  (propose v1 m)
  (each v (v1 v2) (adopts v m ab))
  (builds filler)
  (each v (v1 v2) (accepts v filler))
  (seals filler 3)
  (hand-over filler on-ab)
  (breaks one-anchor-in-an-epoch))

(fault a-seal-that-orders-above-the-closing-layer
  (change reach (ite (is-filler x) (closing (parents x)) (parents x)) (parents x))
  (fails fillers-stand-on-their-closing-layer any-state)
  (validators 4 v0) (values Block a filler second anchor)
  (expect (is-block second 2 (tip filler)))
  (closes (v1 v2) a filler)
  (build v2 second)
  (each v (v1 v2) (accepts v second))
  (seals second 3)
  (hand-over filler anchor)
  (each b (a filler anchor) (apply (layer (tip b))))
  (each v (v1 v2) (order v (layer (tip a)) filler))
  (order v1 (layer (tip filler)) second)
  (order v2 (layer (tip anchor)) anchor)
  (breaks ledgers-never-diverge))

;; A permit names an anchor without a round, so any block passes for a newer head. Here v0 names the amendment's own.
(fault a-head-of-another-epoch
  (change is-genuine (= (epoch (head-in m w)) (epoch-of (proposal-round m))) true)
  (change merges (<= (round-of (head-in m w)) (round-of newest))
    (or (is-anchor (head-in m w)) (<= (round-of (head-in m w)) (round-of newest))))
  (fails merges-have-proposals adopt)
  (validators 4 v0) (values Block a filler anchor) (values Position back) (values Proposal m)
  (expect (and (is-merge back a a) (= (proposal-round m) (later 0))))
  (closes (v1 v2) a filler)
  (hand-over filler anchor)
  (each v (v1 v2) (enters v anchor))
  (seals anchor (later 0))
  (each v (v1 v2) (adopts v m back))
  (gather (later 1) back _)
  (breaks later-proofs-stand-on-a-sealed-block))

;; In the new epoch v0 signs two blocks. Validator v2 helps to seal x, and then loses its journal.
(routine (seals-and-forgets anchor x y)
  (expect (and (is-block x (later 0) (tip anchor)) (is-block y (later 0) (tip anchor))))
  (each v (v2 v4) (enters v anchor))
  (mints x)
  (each v (v2 v4) (accepts v x))
  (seals x (later 1))
  (lose-journal v2))

(routine (seals-the-rival anchor y) (votes v2) (enter v5 anchor) (accepts v5 y) (seals y (later 1)))

;; The members of the old committee have not heard of the handover.
(routine (surveys-the-old-committee)
  (each v (v1 v3) (show-evidence v 2) (hear v2 v 2))
  (hear v2 v0 2)
  (set-goal v2 _ 6))

(fault a-handover-that-does-not-restart-the-survey
  (drop enter (do (forget-answers v)))
  (fails goals-are-past-signatures enter)
  (validators 6 v0) (committees (v0 v1 v2 v3) (v0 v2 v4 v5)) (values Block a filler anchor x y)
  (closes (v1 v2) a filler)
  (hand-over filler anchor)
  (seals-and-forgets anchor x y)
  (surveys-the-old-committee)
  (enter v2 anchor) (accept v2 y) (rejoin v2)
  (seals-the-rival anchor y)
  (breaks one-sealed-block-at-a-height))

(fault a-filler-that-ends-rejoining
  (drop rejoin "its head stands on no closing layer")
  (fails states-agree-with-permits rejoin)
  (validators 6 v0) (committees (v0 v1 v2 v3) (v0 v2 v4 v5)) (values Block a filler late anchor x y)
  (expect (is-block late 7 (tip filler)))
  (closes (v1 v2) a filler)
  (accepts v3 filler)
  (hand-over filler anchor)
  (seals-and-forgets anchor x y)
  (surveys-the-old-committee)
  (each r (2 3 4 5 6) (each v (v1 v3) (time-out v r)) (each v (v1 v3) (skip v r _) (sync v)))
  (each v (v1 v3) (votes v))
  (builds late)
  (accept v2 late) (rejoin v2)
  (enter v2 anchor) (accept v2 y)
  (seals-the-rival anchor y)
  (breaks one-sealed-block-at-a-height))

(define (is-founder (v Validator)) Bool
  (or (= v (seat (committee 0) 0)) (= v (seat (committee 0) 1))
      (= v (seat (committee 0) 2)) (= v (seat (committee 0) 3))))

;; It starts from the genesis, where it has no seat, and so sees no need to rejoin.
(fault an-added-member-that-starts-anew-as-an-observer
  (change lose-journal (set (rejoining v) true) (set (rejoining v) (is-founder v)))
  (fails states-agree-with-permits lose-journal)
  (validators 6 v0) (committees (v0 v1 v3 v4) (v0 v2 v4 v5)) (values Block a filler anchor x y)
  (closes (v1 v3) a filler)
  (hand-over filler anchor)
  (seals-and-forgets anchor x y)
  (enter v2 anchor) (accept v2 y)
  (seals-the-rival anchor y)
  (breaks one-sealed-block-at-a-height))
