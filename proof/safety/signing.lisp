;; What a correct validator signs, through crashes and lost journals.

;;; A validator's memory and journal

(invariant synced-means-stored
  (forall ((v Validator))
    (and (=> (synced v)
             (and (= (round v) (stored-round v))
                  (= (position v) (stored-position v))
                  (= (head v) (stored-head v))
                  (= (rejoining v) (stored-rejoining v))))
         (=> (rejoining v) (stored-rejoining v))
         (<= 0 (stored-round v) (round v)))))

;; How one comes to be in round r with position p and head h.
(define (is-reachable (r Int) (p Position) (h Block)) Bool
  (and (is-valid h)
       (< (round-of h) r)
       (= (epoch h) (epoch-of r))
       (or (= p (tip h))
           (exists ((m Proposal)) (and (adopted m p) (< (round-of h) (proposal-round m) r))))))

(invariant states-are-reachable
  (forall ((v Validator))
    (and (is-reachable (round v) (position v) (head v))
         (is-reachable (stored-round v) (stored-position v) (stored-head v))))
  (using rounds anchors epochs-follow-each-other anchors-have-seals))

(invariant signatures-are-counted
  (and (forall ((v Validator) (r Int) (p Position)) (=> (permitted v r p) (<= r (last-signed v))))
       (forall ((v Validator) (r Int) (h Block)) (=> (reported v r h) (<= r (last-signed v))))
       (forall ((v Validator) (r Int)) (=> (timed-out v r) (<= r (last-signed v))))
       (forall ((b Block)) (=> (header-signed b) (<= (round-of b) (last-signed (leader (round-of b))))))
       (forall ((b Block)) (=> (block-sent b) (header-signed b)))
       (forall ((m Proposal))
         (=> (proposed m) (<= (proposal-round m) (last-signed (leader (proposal-round m))))))))

(invariant proofs-have-quorums
  (forall ((r Int) (p Position))
    (=> (proof r p)
        (exists ((g Group))
          (and (is-quorum (committee-of r) g)
               (forall ((w Validator)) (=> (and (member g w) (correct w)) (permitted w r p))))))))

(invariant merges-have-proposals
  (forall ((m Proposal) (p Position))
    (=> (adopted m p)
        (and (is-genuine m)
             (not (is-tip p))
             (merges m (layer p))
             (forall ((b Block))
               (=> (has (layer p) b)
                   (and (is-valid b)
                        (< (round-of b) (proposal-round m))
                        (= (epoch b) (epoch-of (proposal-round m))))))))))

(invariant seals-have-proofs (forall ((b Block)) (=> (sealed b) (exists ((r Int)) (proof r (tip b))))))

(invariant anchors-have-seals
  (and (opened genesis)
       (forall ((a Block))
         (=> (opened a)
             (and (is-anchor a)
                  (or (= a genesis)
                      (exists ((x Block))
                        (and (sealed x) (is-filler x) (= (reach x) (parents a)) (= (epoch a) (+ (epoch x) 1)))))))))
  (using anchors))

;;; What a correct validator signs

;; It may go on from round r, position p and head h, given the permits that it has signed.
(define (agrees (v Validator) (r Int) (p Position) (h Block)) Bool
  (and (<= (last-signed v) r)
       (forall ((q Position)) (=> (permitted v r q) (= q p)))
       (forall ((s Int) (g Block)) (=> (and (reported v s g) (< (round-of h) s)) (= g h)))))

(invariant states-agree-with-permits
  (forall ((v Validator))
    (and (=> (not (rejoining v)) (agrees v (round v) (position v) (head v)))
         (=> (not (stored-rejoining v)) (agrees v (stored-round v) (stored-position v) (stored-head v)))))
  (using synced-means-stored signatures-are-counted rejoining-ends-past-signatures states-are-reachable))

(invariant permits-are-reachable
  (and (forall ((v Validator) (r Int) (p Position))
         (=> (permitted v r p) (exists ((h Block)) (and (reported v r h) (is-reachable r p h)))))
       (forall ((v Validator) (r Int) (h Block)) (=> (reported v r h) (< (round-of h) r))))
  (using states-are-reachable))

(invariant one-position-in-a-round
  (forall ((v Validator) (r Int) (p Position) (q Position))
    (=> (and (permitted v r p) (permitted v r q)) (= p q)))
  (using states-agree-with-permits))

;; A head is reported in every round from the one after its own, until a block of a later round replaces it.
(invariant heads-stay
  (forall ((v Validator) (r Int) (g Block) (s Int) (h Block))
    (=> (and (reported v r g) (reported v s h) (< (round-of h) r) (<= r s)) (= g h)))
  (using states-agree-with-permits signatures-are-counted states-are-reachable))

(theorem one-permit-in-a-round
  (forall ((v Validator) (r Int) (p Position) (q Position) (g Block) (h Block))
    (and (=> (and (permitted v r p) (permitted v r q)) (= p q))
         (=> (and (reported v r g) (reported v r h)) (= g h))))
  (using one-position-in-a-round heads-stay permits-are-reachable))

(invariant leaders-remember-their-turn
  (forall ((v Validator))
    (=> (and (may-lead v) (not (rejoining v)) (= v (leader (round v))))
        (and (forall ((b Block))
               (=> (and (header-signed b) (= (round-of b) (round v)))
                   (and (= b (early-block v)) (not (block-sent b)))))
             (forall ((m Proposal)) (=> (proposed m) (not (= (proposal-round m) (round v))))))))
  (using states-agree-with-permits signatures-are-counted rejoining-ends-past-signatures states-are-reachable
         synced-means-stored rounds))

(define (leaders-sign-once) Bool
  (and (forall ((a Block) (b Block))
         (=> (and (header-signed a) (header-signed b) (= (round-of a) (round-of b))) (= a b)))
       (forall ((k Proposal) (m Proposal))
         (=> (and (proposed k) (proposed m) (= (proposal-round k) (proposal-round m))) (= k m)))
       (forall ((b Block) (m Proposal))
         (=> (and (block-sent b) (proposed m)) (not (= (round-of b) (proposal-round m)))))))

(invariant leaders-have-signed-once
  leaders-sign-once
  (using leaders-remember-their-turn signatures-are-counted synced-means-stored rounds))

(theorem one-header-and-one-result-in-a-round leaders-sign-once (using leaders-have-signed-once))
