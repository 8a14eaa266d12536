;; Mistakes in testifying, and in judging testimonies. Each run rules out a block that has a seal, or gets one.

;; Validators v1 and v2 seal a. Only v3 has accepted b, and says so.
(routine (hidden-seal a b)
  (equivocation a b)
  (accepts v1 a) (accepts v2 a) (accepts v3 b) (seals a 1)
  (testify v3 a))

(fault too-few-testimonies
  (change is-enough-testimony (* 2 (f c)) (- (* 2 (f c)) 1))
  (fails quorums-share-a-correct-witness any-state)
  (validators 4 v0) (values Block a b)
  (hidden-seal a b)
  (rule-out-by-testimony a b _)
  (breaks no-thaw-contradicts-a-seal))

(fault counting-the-leaders-testimony
  (drop rule-out-by-testimony "the leader is not among them")
  (fails ruled-out-blocks-have-a-reason rule-out-by-testimony)
  (validators 4 v0) (values Block a b)
  (hidden-seal a b)
  (rule-out-by-testimony a b _)
  (breaks no-thaw-contradicts-a-seal))

;; The leader is correct, so v0 is free to sign the seal and to deny it.
(fault testimony-against-a-lone-newest-block
  (drop rule-out-by-testimony "its leader has signed another block in that round")
  (fails ruled-out-blocks-have-a-reason rule-out-by-testimony)
  (validators 4 v0) (values Block a)
  (expect (is-block a 1 (tip genesis)))
  (all-skip 0)
  (builds a)
  (each v (v1 v3) (time-out v 1))
  (accepts v1 a) (accepts v2 a) (skips v3 1) (seals a 2)
  (testify v3 a)
  (rule-out-by-testimony a a _)
  (breaks no-thaw-contradicts-a-seal))

;; Validator v4 was an observer then, and truly has not accepted a.
(fault testimony-of-the-next-committee
  (change rule-out-by-testimony (committee (epoch x)) (committee (+ (epoch x) 1)))
  (fails ruled-out-blocks-have-a-reason rule-out-by-testimony)
  (validators 5 v0) (committees (v0 v1 v2 v3) (v1 v2 v3 v4)) (values Block a b)
  (hidden-seal a b)
  (accepts v4 b) (testify v4 a)
  (rule-out-by-testimony a b _)
  (breaks no-thaw-contradicts-a-seal))

(fault testimony-before-the-round-is-past
  (drop testify "the round on its disk is a later one")
  (fails testimonies-stay-true testify)
  (validators 4 v0) (values Block a b)
  (equivocation a b)
  (accepts v3 b) (testify v3 a) (testify v2 a)
  (rule-out-by-testimony a b _)
  (accepts v1 a) (accepts v2 a) (seals a 1)
  (breaks no-thaw-contradicts-a-seal))

;; It is fed the rival of the block that it sealed.
(fault testimony-while-rejoining
  (drop testify "it is not rejoining")
  (fails testimonies-stay-true testify)
  (validators 4 v0) (values Block a b)
  (hidden-seal a b)
  (lose-journal v2) (accept v2 b) (sync v2) (testify v2 a)
  (rule-out-by-testimony a b _)
  (breaks no-thaw-contradicts-a-seal))

(fault testimony-on-a-round-before-the-records-start
  (drop testify "its record covers the round")
  (fails testimonies-stay-true testify)
  (validators 4 v0) (values Block a b c) (values Position ab) (values Proposal m)
  (expect (and (is-merge ab a b) (is-block c 7 ab)))
  (hidden-seal a b)
  (propose v1 m)
  (each v (v1 v3) (adopts v m ab))
  (lose-journal v2)
  (each v (v1 v3) (show-evidence v 2) (hear v2 v 2))
  (hear v2 v0 2)
  (set-goal v2 _ 6)
  (each r (2 3 4 5 6) (each v (v1 v3) (time-out v r)) (each v (v1 v3) (skip v r _) (sync v)))
  (each v (v1 v3) (votes v))
  (builds c)
  (accept v2 c) (rejoin v2) (sync v2) (testify v2 a)
  (rule-out-by-testimony a b _)
  (breaks no-thaw-contradicts-a-seal))

(fault a-record-that-is-not-on-disk
  (change restart (and (recorded v b) (< (round-of b) (stored-round v))) (= b (stored-head v)))
  (fails records-are-complete restart)
  (validators 4 v0) (values Block a b c)
  (expect (is-block c 1 (tip a)))
  (hidden-seal a b)
  (build v1 c)
  (accepts v2 c) (restart v2) (testify v2 a)
  (rule-out-by-testimony a b _)
  (breaks no-thaw-contradicts-a-seal))

(fault ruling-out-a-block-by-a-sibling-of-its-own-round
  (change rule-out-by-round (< (round-of x) (round-of y)) (<= (round-of x) (round-of y)))
  (fails ruled-out-blocks-have-a-reason rule-out-by-round)
  (validators 4 v0) (values Block a b)
  (hidden-seal a b)
  (rule-out-by-round a b)
  (breaks no-thaw-contradicts-a-seal))
