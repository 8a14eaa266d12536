;; One closing layer ends an epoch, and the next epoch stands on all that was sealed up to it.

;;; The layers under a valid block

(define (is-proven (b Block)) Bool (and (is-valid b) (not (is-anchor b))))

(lemma parents-are-valid
  (forall ((y Block))
    (=> (is-proven y)
        (and (exists ((b Block)) (has (parents y) b))
             (forall ((b Block))
               (=> (has (parents y) b) (and (is-valid b) (< (round-of b) (round-of y)) (= (epoch b) (epoch y))))))))
  (using proofs-are-for-valid-blocks))

(lemma fillers-stand-on-their-closing-layer
  (forall ((y Block))
    (=> (and (is-valid y) (is-filler y))
        (and (under (reach y) (parents y)) (= (closing (reach y)) (reach y)))))
  (induction (round-of y))
  (using parents-are-valid closing-layers-are-inherited parents-are-next-under under-is-transitive rounds anchors))

(lemma blocks-stand-on-an-anchor
  (forall ((y Block))
    (=> (is-proven y)
        (exists ((a Block)) (and (opened a) (= (epoch a) (epoch y)) (under (layer (tip a)) (reach y))))))
  (induction (round-of y))
  (using parents-are-valid closing-layers-are-inherited parents-are-next-under under-is-transitive rounds anchors))

(lemma lower-blocks-are-older
  (forall ((y Block) (k Layer) (x Block))
    (=> (and (is-valid y) (under k (parents y)) (has k x)) (< (round-of x) (round-of y))))
  (induction (+ (round-of y) 1))
  (using parents-are-valid anchors-have-seals sealed-blocks-are-valid fillers-stand-on-their-closing-layer
         parents-are-next-under under-is-transitive nothing-is-lowest rounds epochs-follow-each-other))

;; Between two blocks of an epoch there is no anchor, so a closing layer stays.
(lemma reach-grows-within-an-epoch
  (forall ((y Block) (x Block) (k Layer))
    (=> (and (is-proven y) (is-proven x) (= (epoch x) (epoch y)) (has k x) (under k (parents y)))
        (ite (is-filler x) (and (is-filler y) (= (reach y) (reach x))) (under k (reach y)))))
  (induction (round-of y))
  (using parents-are-valid closing-layers-are-inherited parents-are-next-under under-is-transitive rounds
         lower-blocks-are-older anchors-come-first))

;;; Handovers

(lemma seals-of-an-epoch-reach-further
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (not (is-anchor x)) (sealed y) (<= (round-of x) (round-of y)) (= (epoch x) (epoch y)))
        (or (= x y) (ite (is-filler x) (and (is-filler y) (= (reach y) (reach x))) (covers (reach y) x)))))
  (using sealed-blocks-of-an-epoch-form-a-chain reach-grows-within-an-epoch sealed-blocks-are-valid
         anchors-come-first))

(theorem one-closing-layer-in-an-epoch
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (sealed y) (is-filler x) (is-filler y) (= (epoch x) (epoch y)))
        (= (closing (parents x)) (closing (parents y)))))
  (using seals-of-an-epoch-reach-further))

(theorem one-anchor-in-an-epoch
  (forall ((a Block) (b Block)) (=> (and (opened a) (opened b) (= (epoch a) (epoch b))) (= a b)))
  (using anchors-have-seals one-closing-layer-in-an-epoch anchors rounds))

(lemma later-decisions-reach-further
  (forall ((y Block) (x Block))
    (=> (and (is-decided x) (is-decided y) (< (round-of x) (round-of y)))
        (and (under (reach x) (reach y)) (or (is-filler x) (covers (reach y) x)))))
  (induction (+ (round-of y) 1))
  (using seals-of-an-epoch-reach-further blocks-stand-on-an-anchor one-anchor-in-an-epoch anchors-have-seals
         sealed-blocks-are-valid anchors-come-first parents-are-next-under under-is-transitive tips rounds
         epochs-follow-each-other))

(lemma one-decision-in-a-round
  (forall ((x Block) (y Block)) (=> (and (is-decided x) (is-decided y) (= (round-of x) (round-of y))) (= x y)))
  (using sealed-blocks-of-an-epoch-form-a-chain one-anchor-in-an-epoch sealed-blocks-are-valid anchors-have-seals
         anchors-come-first lower-blocks-are-older))

(theorem handovers-keep-confirmed-payments
  (forall ((x Block) (t Payment) (a Block))
    (=> (and (sealed x) (holds x t) (opened a) (< (epoch x) (epoch a))) (covers (parents a) x)))
  (using later-decisions-reach-further sealed-blocks-are-valid anchors-have-seals emptiness parents-are-next-under
         tips epochs-follow-each-other))

;;; What a seal means in all epochs

(lemma proofs-stand-on-an-anchor
  (forall ((r Int) (p Position))
    (=> (proof r p) (exists ((a Block)) (and (opened a) (= (epoch a) (epoch-of r)) (under (reach a) (layer p))))))
  (using proofs-are-for-valid-blocks blocks-stand-on-an-anchor fillers-stand-on-their-closing-layer
         anchors-have-seals anchors parents-are-next-under under-is-transitive))

(theorem later-proofs-stand-on-a-sealed-block
  (forall ((x Block) (r Int) (p Position))
    (=> (and (sealed x) (proof r p) (> r (round-of x)) (or (not (is-filler x)) (= (epoch-of r) (epoch x))))
        (covers (layer p) x)))
  (using proofs-of-its-epoch-stand-on-a-sealed-block proofs-stand-on-an-anchor later-decisions-reach-further
         one-anchor-in-an-epoch sealed-blocks-are-valid under-is-transitive tips epochs-follow-each-other))

(theorem one-sealed-block-at-a-height
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (sealed y) (not (is-filler x)) (not (is-filler y))
             (= (height (parents x)) (height (parents y))))
        (= x y)))
  (using later-decisions-reach-further one-decision-in-a-round parents-are-next-under under-is-lower tips))

(lemma later-siblings-show-that-there-is-no-seal
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (is-proven y) (= (parents x) (parents y))) (<= (round-of y) (round-of x))))
  (using later-proofs-stand-on-a-sealed-block sealed-blocks-are-valid parents-are-valid parents-are-next-under
         under-is-lower))

(theorem one-sealed-block-in-a-layer
  (forall ((l Layer) (x Block) (y Block)) (=> (and (has l x) (has l y) (sealed x) (sealed y)) (= x y)))
  (using later-siblings-show-that-there-is-no-seal one-decision-in-a-round sealed-blocks-are-valid siblings anchors
         tips))
