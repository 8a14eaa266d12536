;; Thaws, ordered ledgers and payments.

;;; Testimonies

(invariant records-are-complete
  (forall ((v Validator))
    (and (recorded v (head v))
         (recorded v (stored-head v))
         (forall ((r Int) (h Block))
           (=> (and (reported v r h) (not (rejoining v)) (>= (round-of h) (record-start v))) (recorded v h)))))
  (using states-are-reachable permits-are-reachable signatures-are-counted states-agree-with-permits
         synced-means-stored rejoining-ends-past-signatures))

;; A validator has never had such a block as its head in a permit, and never will.
(invariant testimonies-stay-true
  (forall ((v Validator) (x Block))
    (=> (denied v x)
        (and (< (round-of x) (last-signed v))
             (=> (not (rejoining v)) (not (= (head v) x)))
             (=> (not (stored-rejoining v)) (not (= (stored-head v) x)))
             (forall ((r Int)) (not (reported v r x))))))
  (using records-are-complete states-agree-with-permits synced-means-stored rejoining-ends-past-signatures))

(invariant ruled-out-blocks-have-a-reason
  (forall ((x Block))
    (=> (ruled-out x)
        (or (exists ((y Block)) (and (is-proven y) (= (parents x) (parents y)) (< (round-of x) (round-of y))))
            (exists ((g Group))
              (and (is-enough-testimony (committee (epoch x)) g)
                   (not (correct (leader (round-of x))))
                   (not (member g (leader (round-of x))))
                   (forall ((w Validator)) (=> (and (member g w) (correct w)) (denied w x))))))))
  (using leaders-have-signed-once blocks-of-a-round-are-siblings one-anchor-in-an-epoch))

;; Since it holds in every state, it covers a seal that is put together after the thaw.
(theorem no-thaw-contradicts-a-seal
  (forall ((x Block)) (not (and (ruled-out x) (sealed x))))
  (using ruled-out-blocks-have-a-reason later-siblings-show-that-there-is-no-seal seals-have-proofs
         seals-follow-their-blocks proofs-have-quorums tips-are-heads testimonies-stay-true
         quorums-share-a-correct-witness))

;;; Ordered ledgers

(invariant ordered-layers-have-seals
  (and (forall ((v Validator)) (ordered (ledger v)))
       (forall ((l Layer))
         (=> (ordered l) (and (applied l) (exists ((x Block)) (and (is-decided x) (under l (reach x))))))))
  (using anchors layers-stand-on-the-one-below))

;; Of any two ledgers, at any two times, one is the start of the other.
(theorem ledgers-never-diverge
  (and (forall ((v Validator)) (ordered (ledger v)))
       (forall ((k Layer) (l Layer)) (=> (and (ordered k) (ordered l)) (or (under k l) (under l k)))))
  (using ordered-layers-have-seals later-decisions-reach-further one-decision-in-a-round under-is-transitive
         under-is-a-chain))

(theorem sealed-blocks-are-in-every-ledger
  (forall ((x Block) (l Layer))
    (=> (and (sealed x) (not (is-filler x)) (ordered l) (> (height l) (height (parents x)))) (covers l x)))
  (using ordered-layers-have-seals later-decisions-reach-further one-decision-in-a-round parents-are-next-under
         under-is-lower under-is-a-chain under-is-transitive tips))

;;; Payments

(lemma the-first-layer-is-empty
  (forall ((k Layer) (b Block) (t Payment)) (=> (and (under k first-layer) (has k b)) (not (holds b t))))
  (using under heights siblings tips anchors emptiness))

;; A payment is dropped only if its block is ruled out, or another block of its layer has a seal.
(invariant payments-are-kept
  (forall ((l Layer) (k Layer) (b Block) (t Payment))
    (=> (and (applied l) (under k l) (has k b) (holds b t))
        (or (executed l t)
            (and (frozen l t) (= (frozen-in l t) k))
            (ruled-out b)
            (exists ((x Block)) (and (has k x) (sealed x) (not (= x b)))))))
  (using layers-stand-on-the-one-below the-first-layer-is-empty anchors emptiness))

(theorem confirmed-payments-are-executed-or-await-their-own-release
  (forall ((x Block) (t Payment) (l Layer))
    (=> (and (sealed x) (holds x t) (ordered l) (> (height l) (height (parents x))))
        (or (executed l t)
            (and (frozen l t)
                 (has (frozen-in l t) x)
                 (not (ruled-out x))
                 (forall ((y Block)) (=> (and (has (frozen-in l t) y) (sealed y)) (= y x)))))))
  (using payments-are-kept sealed-blocks-are-in-every-ledger one-sealed-block-in-a-layer
         no-thaw-contradicts-a-seal ordered-layers-have-seals sealed-blocks-are-valid emptiness))

(invariant rivals-are-kept-apart
  (forall ((l Layer) (t Payment) (u Payment))
    (=> (and (applied l) (rivals t u) (takes-inputs l t) (takes-inputs l u))
        (and (not (executed l t))
             (= (frozen-in l t) (frozen-in l u))
             (forall ((b Block)) (=> (has (frozen-in l t) b) (not (and (holds b t) (holds b u))))))))
  (using rivalry anchors emptiness))

(invariant layers-are-applied-in-order
  (and (not (applied nothing))
       (forall ((l Layer)) (=> (applied l) (or (= (below l) nothing) (applied (below l)))))
       (forall ((l Layer) (t Payment)) (=> (takes-inputs l t) (applied l))))
  (using tips siblings heights))

(invariant payments-are-executed-once
  (forall ((l Layer) (t Payment))
    (=> (applied l)
        (and (not (and (executed l t) (frozen l t)))
             (not (and (executes l t) (executed (below l) t))))))
  (using layers-are-applied-in-order tips siblings heights))

;; Neither by two payments, nor by one that is executed again.
(theorem no-coin-is-spent-twice
  (forall ((l Layer) (t Payment) (u Payment))
    (=> (ordered l)
        (and (not (and (executed l t) (executed l u) (rivals t u)))
             (not (and (executes l t) (executed (below l) t))))))
  (using rivals-are-kept-apart payments-are-executed-once ordered-layers-have-seals))
