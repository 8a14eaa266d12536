;; A validator that has lost its journal comes back past all that it has signed, in any epoch.

;; Round r is the first of its epoch, or a quorum has signed in the round before.
(define (has-begun (r Int)) Bool
  (or (<= r (first-round (epoch-of r)))
      (exists ((g Group))
        (and (is-quorum (committee-of r) g)
             (forall ((w Validator)) (=> (and (member g w) (correct w)) (>= (last-signed w) (- r 1))))))))

(invariant rounds-have-begun
  (forall ((v Validator)) (and (has-begun (round v)) (has-begun (stored-round v)) (has-begun (last-signed v))))
  (using proofs-have-quorums signatures-are-counted states-are-reachable anchors-have-seals anchors
         epochs-follow-each-other))

;; In each epoch before e, a quorum has sealed a block that stands on the closing layer.
(define (follows-handovers (e Int)) Bool
  (forall ((d Int))
    (=> (and (<= 0 d) (< d e))
        (exists ((x Block) (g Group))
          (and (sealed x) (is-filler x) (= (epoch x) d) (is-quorum (committee d) g)
               (forall ((w Validator)) (=> (and (member g w) (correct w)) (>= (last-signed w) (round-of x)))))))))

(lemma anchors-follow-handovers
  (forall ((a Block)) (=> (opened a) (follows-handovers (epoch a))))
  (induction (+ (round-of a) 1))
  (using anchors-have-seals blocks-stand-on-an-anchor seals-have-proofs seals-follow-their-blocks
         proofs-have-quorums signatures-are-counted rounds epochs-follow-each-other))

(define (is-open (e Int)) Bool (exists ((a Block)) (and (opened a) (= (epoch a) e))))

(lemma valid-blocks-are-of-open-epochs
  (forall ((b Block)) (=> (is-valid b) (is-open (epoch b))))
  (using blocks-stand-on-an-anchor))

(invariant signatures-are-of-open-epochs
  (forall ((v Validator)) (is-open (epoch-of (last-signed v))))
  (using valid-blocks-are-of-open-epochs states-are-reachable rounds))

(invariant clock-runs-forward
  (and (forall ((v Validator)) (>= (highest v) 0))
       (forall ((v Validator) (r Int)) (<= (showed-at v r) losses))))

;; The correct members of g were in round s before v lost its journal, so they cannot show it an older one.
(define (shows (g Group) (v Validator) (s Int)) Bool
  (forall ((w Validator))
    (=> (and (member g w) (correct w))
        (and (>= (last-signed w) s)
             (=> (heard v w) (>= (highest v) s))
             (forall ((r Int)) (=> (>= (showed-at w r) (lost-at v)) (>= r s)))))))

;; That holds of the quorum that let v into its last round,
(invariant answers-are-recent
  (forall ((v Validator))
    (=> (and (stored-rejoining v) (> (last-signed v) (first-round (epoch-of (last-signed v)))))
        (exists ((g Group))
          (and (is-quorum (committee-of (last-signed v)) g) (shows g v (- (last-signed v) 1))))))
  (using rounds-have-begun clock-runs-forward synced-means-stored states-agree-with-permits))

;; and of the quorums that ended the epochs before it.
(invariant answers-are-past-closing-layers
  (forall ((v Validator) (d Int))
    (=> (and (stored-rejoining v) (<= 0 d) (< d (epoch-of (last-signed v))))
        (exists ((x Block) (g Group))
          (and (sealed x) (is-filler x) (= (epoch x) d) (is-quorum (committee d) g) (shows g v (round-of x))))))
  (using anchors-follow-handovers signatures-are-of-open-epochs clock-runs-forward synced-means-stored
         states-agree-with-permits))

(invariant goals-are-past-signatures
  (forall ((v Validator))
    (=> (and (rejoining v) (waiting v))
        (and (>= (goal v) 0)
             (=> (= (epoch-of (round v)) (epoch-of (last-signed v)))
                 (or (>= (goal v) (last-signed v)) (<= (last-signed v) (first-round (epoch-of (round v))))))
             (=> (< (- 1) (epoch-of (round v)) (epoch-of (last-signed v)))
                 (exists ((x Block))
                   (and (sealed x) (is-filler x) (= (epoch x) (epoch-of (round v))) (> (goal v) (round-of x))))))))
  (using answers-are-recent answers-are-past-closing-layers clock-runs-forward synced-means-stored
         quorums-share-a-correct-validator committees))

(lemma blocks-after-a-sealed-filler-are-fillers
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (is-filler x) (is-valid y) (= (epoch x) (epoch y)) (< (round-of x) (round-of y)))
        (is-filler y)))
  (using proofs-of-its-epoch-stand-on-a-sealed-block reach-grows-within-an-epoch sealed-blocks-are-valid
         anchors-come-first))

(lemma rejoining-ends-past-signatures
  (forall ((v Validator))
    (=> (and (rejoining v) (waiting v) (>= (round-of (head v)) (goal v)) (= (closing (parents (head v))) nothing))
        (>= (round-of (head v)) (last-signed v))))
  (using goals-are-past-signatures states-are-reachable blocks-after-a-sealed-filler-are-fillers anchors-have-seals
         sealed-blocks-are-valid fillers-stand-on-their-closing-layer parents-are-valid rounds
         epochs-follow-each-other))
