;; What a seal means within its epoch.

(lemma one-proof-in-a-round
  (forall ((r Int) (p Position) (q Position)) (=> (and (proof r p) (proof r q)) (= p q)))
  (using proofs-have-quorums one-position-in-a-round quorums-share-a-correct-validator))

(lemma tips-are-heads
  (forall ((v Validator) (r Int) (x Block))
    (=> (permitted v r (tip x))
        (and (reported v r x) (is-valid x) (< (round-of x) r) (= (epoch x) (epoch-of r)))))
  (using permits-are-reachable merges-have-proposals tips))

(lemma seals-follow-their-blocks
  (forall ((x Block) (r Int))
    (=> (proof r (tip x)) (and (is-valid x) (< (round-of x) r) (= (epoch x) (epoch-of r)))))
  (using proofs-have-quorums tips-are-heads quorums-share-a-correct-validator))

(lemma sealed-blocks-are-valid
  (forall ((x Block)) (=> (is-decided x) (is-valid x)))
  (using seals-have-proofs seals-follow-their-blocks anchors-have-seals))

(lemma proofs-are-for-valid-blocks
  (forall ((r Int) (p Position))
    (=> (proof r p)
        (and (exists ((b Block)) (has (layer p) b))
             (forall ((b Block))
               (=> (has (layer p) b) (and (is-valid b) (< (round-of b) r) (= (epoch b) (epoch-of r))))))))
  (using proofs-have-quorums quorums-share-a-correct-validator permits-are-reachable merges-have-proposals tips
         epochs-follow-each-other))

(lemma anchors-come-first
  (forall ((a Block) (b Block))
    (=> (and (is-anchor a) (is-valid b) (<= (epoch a) (epoch b)))
        (or (< (round-of a) (round-of b)) (and (is-anchor b) (= (epoch a) (epoch b)) (= (round-of a) (round-of b))))))
  (using proofs-are-for-valid-blocks anchors epochs-follow-each-other))

;; After the round of x, v reports x or a newer head.
(define (protects (v Validator) (x Block)) Bool
  (forall ((r Int) (h Block))
    (=> (and (reported v r h) (> r (round-of x))) (or (= h x) (> (round-of h) (round-of x))))))

(lemma signers-protect
  (forall ((v Validator) (r Int) (x Block)) (=> (permitted v r (tip x)) (protects v x)))
  (using tips-are-heads heads-stay))

(lemma every-quorum-protects-a-sealed-block
  (forall ((x Block) (g Group))
    (=> (and (sealed x) (is-quorum (committee (epoch x)) g))
        (exists ((w Validator)) (and (member g w) (correct w) (protects w x)))))
  (using seals-have-proofs seals-follow-their-blocks proofs-have-quorums signers-protect
         quorums-share-a-correct-validator))

;; Layer l holds x, or a block that got its proof in the epoch of x, after x and before round r.
(define (keeps (l Layer) (x Block) (r Int)) Bool
  (exists ((b Block))
    (and (has l b)
         (or (= b x)
             (and (proof (round-of b) (position-of b)) (< (round-of x) (round-of b) r) (= (epoch b) (epoch x)))))))

(lemma blocks-of-a-round-are-siblings
  (forall ((x Block) (y Block))
    (=> (and (is-valid x) (is-valid y) (= (round-of x) (round-of y)))
        (ite (is-anchor x) (is-anchor y) (= (position-of x) (position-of y)))))
  (using one-proof-in-a-round anchors-come-first))

(lemma merges-keep-a-sealed-block
  (forall ((x Block) (m Proposal) (p Position))
    (=> (and (sealed x) (not (is-anchor x)) (adopted m p)
             (> (proposal-round m) (round-of x)) (= (epoch-of (proposal-round m)) (epoch x)))
        (keeps (layer p) x (proposal-round m))))
  (using every-quorum-protects-a-sealed-block merges-have-proposals blocks-of-a-round-are-siblings
         sealed-blocks-are-valid anchors-come-first))

(lemma permits-keep-a-sealed-block
  (forall ((x Block) (v Validator) (r Int) (p Position))
    (=> (and (sealed x) (not (is-anchor x)) (protects v x) (permitted v r p)
             (> r (round-of x)) (= (epoch-of r) (epoch x)))
        (keeps (layer p) x r)))
  (using permits-are-reachable merges-keep-a-sealed-block sealed-blocks-are-valid anchors-come-first tips
         epochs-keep-their-order))

(lemma proofs-keep-a-sealed-block
  (forall ((x Block) (r Int) (p Position))
    (=> (and (sealed x) (not (is-anchor x)) (proof r p) (> r (round-of x)) (= (epoch-of r) (epoch x)))
        (keeps (layer p) x r)))
  (using every-quorum-protects-a-sealed-block proofs-have-quorums permits-keep-a-sealed-block))

(lemma proofs-of-its-epoch-stand-on-a-sealed-block
  (forall ((x Block) (r Int) (p Position))
    (=> (and (sealed x) (not (is-anchor x)) (proof r p) (> r (round-of x)) (= (epoch-of r) (epoch x)))
        (covers (layer p) x)))
  (induction r)
  (using proofs-keep-a-sealed-block children-cover rounds))

(lemma sealed-blocks-of-an-epoch-form-a-chain
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (not (is-anchor x)) (sealed y) (<= (round-of x) (round-of y)) (= (epoch x) (epoch y)))
        (or (= x y) (covers (parents y) x))))
  (using proofs-of-its-epoch-stand-on-a-sealed-block seals-have-proofs seals-follow-their-blocks tips
         parents-are-next-under))
