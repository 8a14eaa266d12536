;; The theorems about model.lisp, and the lemmas and invariants that lead to them.
;;
;; Nothing here is assumed. z3 proves each claim from the facts that `using` names, and each invariant for the first
;; state and across every action. Only the theorems, and the definitions in them, need a reader's trust.

;;; Quorums

(define (share-correct (a Group) (b Group)) Bool
  (exists ((w Validator)) (and (correct w) (member a w) (member b w))))

(lemma disjoint-groups-are-small
  (forall ((a Group) (b Group) (k Int))
    (=> (and (<= 0 k) (<= k n) (not (share-correct a b)))
        (<= (+ (count a k) (count b k)) (+ k (count byzantine k)))))
  (induction k)
  (using count))

(theorem quorums-share-a-correct-validator
  (forall ((a Group) (b Group)) (=> (and (is-quorum a) (is-quorum b)) (share-correct a b)))
  (using disjoint-groups-are-small committee few-byzantine))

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

;; Layer l holds x, or stands on a layer that does.
(define (covers (l Layer) (x Block)) Bool (exists ((k Layer)) (and (has k x) (under k l))))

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
       (or (= p (tip h))
           (exists ((m Proposal)) (and (adopted m p) (< (round-of h) (proposal-round m) r))))))

(invariant states-are-reachable
  (forall ((v Validator))
    (and (is-reachable (round v) (position v) (head v))
         (is-reachable (stored-round v) (stored-position v) (stored-head v))))
  (using rounds))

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
          (and (is-quorum g)
               (forall ((w Validator)) (=> (and (member g w) (correct w)) (permitted w r p))))))))

(invariant merges-have-proposals
  (forall ((m Proposal) (p Position))
    (=> (adopted m p)
        (and (is-genuine m)
             (not (is-tip p))
             (merges m (layer p))
             (forall ((b Block))
               (=> (has (layer p) b) (and (is-valid b) (< (round-of b) (proposal-round m)))))))))

(invariant seals-have-proofs (forall ((b Block)) (=> (sealed b) (exists ((r Int)) (proof r (tip b))))))

;;; Rejoining: a validator comes back past all that it has signed

;; Round r has begun, so a quorum has signed in the round before.
(define (has-begun (r Int)) Bool
  (or (<= r 0)
      (exists ((g Group))
        (and (is-quorum g)
             (forall ((w Validator)) (=> (and (member g w) (correct w)) (>= (last-signed w) (- r 1))))))))

(invariant rounds-have-begun
  (forall ((v Validator)) (and (has-begun (round v)) (has-begun (stored-round v)) (has-begun (last-signed v))))
  (using proofs-have-quorums signatures-are-counted rounds))

(invariant clock-runs-forward
  (and (forall ((v Validator)) (>= (highest v) 0))
       (forall ((v Validator) (r Int)) (<= (showed-at v r) losses))))

;; The quorum that let v into its last round cannot show v an older one.
(invariant answers-are-recent
  (forall ((v Validator))
    (=> (and (stored-rejoining v) (> (last-signed v) 0))
        (exists ((g Group))
          (and (is-quorum g)
               (forall ((w Validator))
                 (=> (and (member g w) (correct w))
                     (and (>= (last-signed w) (- (last-signed v) 1))
                          (=> (heard v w) (>= (highest v) (- (last-signed v) 1)))
                          (forall ((r Int))
                            (=> (>= (showed-at w r) (lost-at v)) (>= r (- (last-signed v) 1)))))))))))
  (using rounds-have-begun clock-runs-forward synced-means-stored states-agree-with-permits))

(invariant goals-are-past-signatures
  (forall ((v Validator)) (=> (and (rejoining v) (waiting v)) (>= (goal v) (last-signed v))))
  (using answers-are-recent clock-runs-forward synced-means-stored quorums-share-a-correct-validator committee))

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
  (using synced-means-stored signatures-are-counted goals-are-past-signatures states-are-reachable))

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
  (using states-agree-with-permits signatures-are-counted goals-are-past-signatures states-are-reachable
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

;;; What a seal means

(lemma one-proof-in-a-round
  (forall ((r Int) (p Position) (q Position)) (=> (and (proof r p) (proof r q)) (= p q)))
  (using proofs-have-quorums one-position-in-a-round quorums-share-a-correct-validator))

(lemma tips-are-heads
  (forall ((v Validator) (r Int) (x Block))
    (=> (permitted v r (tip x)) (and (reported v r x) (is-valid x) (< (round-of x) r))))
  (using permits-are-reachable merges-have-proposals tips))

(lemma seals-follow-their-blocks
  (forall ((x Block) (r Int)) (=> (proof r (tip x)) (and (is-valid x) (< (round-of x) r))))
  (using proofs-have-quorums tips-are-heads quorums-share-a-correct-validator))

;; After the round of x, v reports x or a newer head.
(define (protects (v Validator) (x Block)) Bool
  (forall ((r Int) (h Block))
    (=> (and (reported v r h) (> r (round-of x))) (or (= h x) (> (round-of h) (round-of x))))))

(lemma signers-protect
  (forall ((v Validator) (r Int) (x Block)) (=> (permitted v r (tip x)) (protects v x)))
  (using tips-are-heads heads-stay))

(lemma every-quorum-protects-a-sealed-block
  (forall ((x Block) (g Group))
    (=> (and (sealed x) (is-quorum g))
        (exists ((w Validator)) (and (member g w) (correct w) (protects w x)))))
  (using seals-have-proofs proofs-have-quorums signers-protect quorums-share-a-correct-validator))

(lemma children-cover
  (forall ((l Layer) (b Block) (x Block))
    (=> (and (has l b) (or (= b x) (covers (parents b) x))) (covers l x)))
  (using parents-are-next-under under-is-transitive))

(lemma merges-keep-a-sealed-block
  (forall ((x Block) (m Proposal) (p Position))
    (=> (and (sealed x) (adopted m p) (> (proposal-round m) (round-of x)))
        (exists ((b Block))
          (and (has (layer p) b)
               (or (= b x)
                   (and (proof (round-of b) (position-of b)) (< (round-of x) (round-of b) (proposal-round m))))))))
  (using every-quorum-protects-a-sealed-block merges-have-proposals one-proof-in-a-round seals-have-proofs
         seals-follow-their-blocks rounds))

(lemma proofs-keep-a-sealed-block
  (forall ((x Block) (r Int) (p Position))
    (=> (and (sealed x) (proof r p) (> r (round-of x)))
        (exists ((b Block))
          (and (has (layer p) b)
               (or (= b x) (and (proof (round-of b) (position-of b)) (< (round-of x) (round-of b) r)))))))
  (using every-quorum-protects-a-sealed-block proofs-have-quorums permits-are-reachable
         merges-keep-a-sealed-block tips rounds))

(theorem later-proofs-stand-on-a-sealed-block
  (forall ((x Block) (r Int) (p Position))
    (=> (and (sealed x) (proof r p) (> r (round-of x))) (covers (layer p) x)))
  (induction r)
  (using proofs-keep-a-sealed-block children-cover rounds))

(lemma sealed-blocks-form-a-chain
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (sealed y) (<= (round-of x) (round-of y))) (or (= x y) (covers (parents y) x))))
  (using later-proofs-stand-on-a-sealed-block seals-have-proofs seals-follow-their-blocks tips
         parents-are-next-under))

;; So at most one block of a layer is sealed.
(theorem one-sealed-block-at-a-height
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (sealed y) (= (height (parents x)) (height (parents y)))) (= x y)))
  (using sealed-blocks-form-a-chain parents-are-next-under under-is-lower))

(theorem one-sealed-block-in-a-layer
  (forall ((l Layer) (x Block) (y Block)) (=> (and (has l x) (has l y) (sealed x) (sealed y)) (= x y)))
  (using one-sealed-block-at-a-height siblings))

;;; Ordered ledgers

(lemma layers-stand-on-the-one-below
  (and (forall ((l Layer)) (under l l))
       (forall ((k Layer) (l Layer))
         (=> (not (= l nothing)) (= (under k l) (or (= k l) (under k (below l)))))))
  (using under))

(invariant applied-layers-stand-on-the-genesis
  (forall ((l Layer)) (=> (applied l) (under first-layer l)))
  (using layers-stand-on-the-one-below))

(invariant ordered-layers-have-seals
  (and (forall ((v Validator)) (ordered (ledger v)))
       (forall ((l Layer))
         (=> (ordered l)
             (and (applied l)
                  (or (= l first-layer) (exists ((x Block)) (and (sealed x) (under l (parents x))))))))))

(lemma sealed-blocks-order-one-chain
  (forall ((x Block) (y Block))
    (=> (and (sealed x) (sealed y)) (or (under (parents x) (parents y)) (under (parents y) (parents x)))))
  (using sealed-blocks-form-a-chain parents-are-next-under under-is-transitive))

;; Of any two ledgers, at any two times, one is the start of the other.
(theorem ledgers-never-diverge
  (and (forall ((v Validator)) (ordered (ledger v)))
       (forall ((k Layer) (l Layer)) (=> (and (ordered k) (ordered l)) (or (under k l) (under l k)))))
  (using ordered-layers-have-seals applied-layers-stand-on-the-genesis sealed-blocks-order-one-chain
         under-is-transitive under-is-a-chain))

(lemma proofs-are-for-blocks
  (forall ((r Int) (p Position)) (=> (proof r p) (exists ((b Block)) (has (layer p) b))))
  (using proofs-have-quorums quorums-share-a-correct-validator permits-are-reachable merges-have-proposals tips))

(lemma only-the-genesis-is-sealed-in-the-first-layer
  (forall ((x Block)) (=> (and (sealed x) (> (height first-layer) (height (parents x)))) (has first-layer x)))
  (using seals-have-proofs seals-follow-their-blocks proofs-are-for-blocks heights siblings tips))

(theorem sealed-blocks-are-in-every-ledger
  (forall ((x Block) (l Layer))
    (=> (and (sealed x) (ordered l) (> (height l) (height (parents x)))) (covers l x)))
  (using ordered-layers-have-seals sealed-blocks-form-a-chain parents-are-next-under under-is-lower
         under-is-a-chain only-the-genesis-is-sealed-in-the-first-layer))

;;; Payments

(lemma the-first-layer-is-empty
  (forall ((k Layer) (b Block) (t Payment)) (=> (and (under k first-layer) (has k b)) (not (holds b t))))
  (using under heights siblings tips empty-genesis))

;; Only the seal of another block of its layer drops a payment.
(invariant payments-are-kept
  (forall ((l Layer) (k Layer) (b Block) (t Payment))
    (=> (and (applied l) (under k l) (has k b) (holds b t))
        (or (executed l t)
            (and (frozen l t) (= (frozen-in l t) k))
            (exists ((x Block)) (and (has k x) (sealed x) (not (= x b)))))))
  (using layers-stand-on-the-one-below the-first-layer-is-empty))

(theorem confirmed-payments-are-executed-or-await-their-own-release
  (forall ((x Block) (t Payment) (l Layer))
    (=> (and (sealed x) (holds x t) (ordered l) (> (height l) (height (parents x))))
        (or (executed l t)
            (and (frozen l t)
                 (has (frozen-in l t) x)
                 (forall ((y Block)) (=> (and (has (frozen-in l t) y) (sealed y)) (= y x)))))))
  (using payments-are-kept sealed-blocks-are-in-every-ledger one-sealed-block-in-a-layer
         ordered-layers-have-seals))

(invariant rivals-are-kept-apart
  (forall ((l Layer) (t Payment) (u Payment))
    (=> (and (applied l) (rivals t u) (takes-inputs l t) (takes-inputs l u))
        (and (not (executed l t))
             (= (frozen-in l t) (frozen-in l u))
             (forall ((b Block)) (=> (has (frozen-in l t) b) (not (and (holds b t) (holds b u))))))))
  (using one-sealed-block-in-a-layer rivalry))

(theorem no-coin-is-spent-twice
  (forall ((l Layer) (t Payment) (u Payment))
    (=> (and (ordered l) (executed l t) (executed l u)) (not (rivals t u))))
  (using rivals-are-kept-apart ordered-layers-have-seals))
