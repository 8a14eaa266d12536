;; What follows from the axioms alone: quorums, epochs and the tree of layers.
;;
;; Nothing in this folder is assumed. z3 proves each claim from the facts that `using` names, and each invariant for
;; the first state and across every action. Only the theorems, and the definitions in them, need a reader's trust.

;;; The model's recursions end

(measure count k)
(measure under (height l) (using heights))
(measure closing (height l) (using heights))

;;; Quorums

(define (share-correct (a Group) (b Group)) Bool
  (exists ((w Validator)) (and (correct w) (member a w) (member b w))))

(lemma disjoint-groups-are-small
  (forall ((c Committee) (a Group) (b Group) (k Int))
    (=> (and (<= 0 k) (<= k (n c)) (not (share-correct a b)))
        (<= (+ (count c a k) (count c b k)) (+ k (count c byzantine k)))))
  (induction k)
  (using count))

(theorem quorums-share-a-correct-validator
  (forall ((c Committee) (a Group) (b Group)) (=> (and (is-quorum c a) (is-quorum c b)) (share-correct a b)))
  (using disjoint-groups-are-small committees few-byzantine))

;; One less, if the Byzantine validator in seat j is not in b.
(lemma disjoint-groups-without-the-leader-are-smaller
  (forall ((c Committee) (a Group) (b Group) (j Int) (k Int))
    (=> (and (<= 0 j) (< j k) (<= k (n c)) (not (share-correct a b))
             (not (correct (seat c j))) (not (member b (seat c j))))
        (< (+ (count c a k) (count c b k)) (+ k (count c byzantine k)))))
  (induction k)
  (using count disjoint-groups-are-small))

(lemma quorums-share-a-correct-witness
  (forall ((x Block) (a Group) (b Group))
    (=> (and (is-quorum (committee (epoch x)) a) (is-enough-testimony (committee (epoch x)) b)
             (not (correct (leader (round-of x)))) (not (member b (leader (round-of x)))))
        (share-correct a b)))
  (using disjoint-groups-without-the-leader-are-smaller leaders few-byzantine))

;;; Rounds and epochs

(lemma epochs-follow-each-other
  (and (= (epoch-of (- 1)) 0)
       (= (epoch-of 0) 0)
       (= (first-round 0) 0)
       (forall ((r Int)) (<= (first-round (epoch-of r)) (+ r 1)))
       (forall ((r Int) (s Int)) (=> (< (epoch-of r) (epoch-of s)) (< (+ r 1) (first-round (epoch-of s)))))
       (forall ((r Int) (s Int)) (=> (= r (first-round (epoch-of s))) (= (epoch-of r) (epoch-of s)))))
  (using first-round epoch-of))

(lemma epochs-keep-their-order
  (forall ((r Int) (s Int)) (=> (<= r s) (<= (epoch-of r) (epoch-of s))))
  (using epoch-of))

;;; Layers form a tree

(lemma under-is-lower
  (forall ((k Layer) (l Layer)) (=> (under k l) (or (= k l) (< (height k) (height l)))))
  (induction (+ (height l) 1))
  (using under heights))

(lemma under-is-transitive
  (forall ((j Layer) (k Layer) (l Layer)) (=> (and (under j k) (under k l)) (under j l)))
  (induction (+ (height l) 1))
  (using under heights))

(lemma under-is-a-chain
  (forall ((j Layer) (k Layer) (l Layer)) (=> (and (under j l) (under k l)) (or (under j k) (under k j))))
  (induction (+ (height l) 1))
  (using under heights))

(lemma parents-are-next-under
  (and (forall ((l Layer)) (under l l))
       (forall ((l Layer) (b Block))
         (=> (has l b) (and (under (parents b) l) (= (height l) (+ (height (parents b)) 1)))))
       (forall ((k Layer) (l Layer) (b Block))
         (=> (and (has l b) (under k l)) (or (= k l) (under k (parents b))))))
  (using under heights siblings))

(lemma nothing-is-lowest
  (forall ((k Layer) (b Block)) (=> (has k b) (not (under k (parents genesis)))))
  (using under heights siblings))

;; Layer l holds x, or stands on a layer that does.
(define (covers (l Layer) (x Block)) Bool (exists ((k Layer)) (and (has k x) (under k l))))

(lemma children-cover
  (forall ((l Layer) (b Block) (x Block))
    (=> (and (has l b) (or (= b x) (covers (parents b) x))) (covers l x)))
  (using parents-are-next-under under-is-transitive))

(lemma layers-stand-on-the-one-below
  (and (forall ((l Layer)) (under l l))
       (forall ((k Layer) (l Layer))
         (=> (not (= l nothing)) (= (under k l) (or (= k l) (under k (below l)))))))
  (using under))

(lemma closing-layers-are-inherited
  (and (= (closing nothing) nothing)
       (forall ((l Layer) (b Block))
         (=> (has l b)
             (ite (is-anchor b)
                  (= (closing l) nothing)
                  (or (= (closing l) (closing (parents b))) (and (= (closing l) l) (not (is-filler b))))))))
  (using closing siblings anchors tips))
