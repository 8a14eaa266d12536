;; PermitBFT as docs/protocol.md tells it: what exists, what is remembered, and an action for each rule.
;;
;; z3 proves the theorems of safety.lisp about this text, and the simulator holds the validators to the same text.
;; docs/proof.md explains the notation.
;;
;; There is no network. What a correct validator has signed stays in the history, and any action may use it at any
;; later time, often or never: so messages are delayed, reordered, repeated and lost. Guards ask about the signatures
;; of correct validators alone: so the Byzantine ones have signed everything.

;;; Validators and quorums

(sort Validator)
(sort Group) ; A set of validators, such as the signers of a proof.

(given (n) Int)
(given (seat (k Int)) Validator) ; The committee, from seat 0 to seat n - 1.
(given (leader (r Int)) Validator) ; Safety holds whoever leads.
(given (member (g Group) (v Validator)) Bool)
(given (byzantine) Group)

(define (f) Int (div (- n 1) 3))
(define (correct (v Validator)) Bool (not (member byzantine v)))

;; How many of the first k seats are in the group.
(recursive (count (g Group) (k Int)) Int
  (ite (and (< 0 k) (<= k n))
       (+ (count g (- k 1)) (ite (member g (seat (- k 1))) 1 0))
       0))

(define (is-quorum (g Group)) Bool (>= (count g n) (- n f)))

;; A genesis file names at least one validator.
(axiom committee (>= n 1))

;; The assumption of the protocol. A validator that crashes, or loses its journal and rejoins, is still correct.
(axiom few-byzantine (<= (count byzantine n) f))

;;; Blocks, positions and layers
;;
;; These sorts have everything that anyone could write down, signed or not. An id is a hash, so it names one header.

(sort Block)
(sort Position)
(sort Layer) ; A list of block ids. Unless they are siblings it has no blocks, and stands on nothing.

(given (genesis) Block)
(given (round-of (b Block)) Int)
(given (position-of (b Block)) Position)

(given (tip (b Block)) Position)
(given (is-tip (p Position)) Bool) ; Any other position is a merge.
(given (layer (p Position)) Layer)

(given (nothing) Layer) ; The empty list, which the genesis stands on.
(given (has (l Layer) (b Block)) Bool)
(given (below (l Layer)) Layer)
(given (height (l Layer)) Int)

(define (parents (b Block)) Layer (layer (position-of b)))
(define (first-layer) Layer (layer (tip genesis)))

;; Layer k is l, or l stands on it.
(recursive (under (k Layer) (l Layer)) Bool
  (or (= k l) (and (not (= l nothing)) (under k (below l)))))

;; Rounds are unsigned numbers, and the genesis is older than round 0.
(axiom rounds
  (forall ((b Block)) (ite (= b genesis) (= (round-of b) (- 1)) (>= (round-of b) 0))))

;; Tip(b) is written differently from every merge, and its layer is b alone.
(axiom tips
  (and (forall ((b Block)) (and (is-tip (tip b)) (has (layer (tip b)) b)))
       (forall ((a Block) (b Block)) (=> (has (layer (tip b)) a) (= a b)))))

;; The blocks of a layer are siblings. This is what `has` and `below` mean.
(axiom siblings
  (forall ((l Layer) (b Block)) (=> (has l b) (and (not (= l nothing)) (= (below l) (parents b))))))

;; A header holds the hashes of its parents, so no layer stands on itself, and each has a height.
(axiom heights
  (and (= (height nothing) (- 1))
       (= (parents genesis) nothing)
       (forall ((l Layer))
         (=> (not (= l nothing)) (and (>= (height l) 0) (= (height l) (+ (height (below l)) 1)))))))

;;; Proposals

(sort Proposal)

(given (proposal-round (m Proposal)) Int)
(given (signers (m Proposal)) Group) ; Those whose permits it carries.
(given (head-in (m Proposal) (v Validator)) Block)

;;; Payments

(sort Payment)

(given (holds (b Block) (t Payment)) Bool)
(given (releases (b Block) (x Block)) Bool) ; The body of b has a release of x.
(given (rivals (t Payment) (u Payment)) Bool)

;; Rivals are two different payments with an input in common.
(axiom rivalry
  (forall ((t Payment) (u Payment)) (=> (rivals t u) (and (rivals u t) (not (= t u))))))

;; The genesis has coins, but no body.
(axiom empty-genesis (forall ((t Payment)) (not (holds genesis t))))

;;; What a validator has in memory

(state (round (v Validator)) Int 0)
(state (position (v Validator)) Position (tip genesis))
(state (head (v Validator)) Block genesis)
(state (rejoining (v Validator)) Bool false)
(state (synced (v Validator)) Bool true) ; None of those four has changed since the last sync.

(state (may-lead (v Validator)) Bool true) ; It has given no result in this round, and has not restarted in it.
(state (early-block (v Validator)) Block genesis) ; The one of this round, or the genesis for none.

(state (heard (v Validator) (w Validator)) Bool false) ; While v rejoins: w has shown it evidence.
(state (highest (v Validator)) Int 0) ; The highest round that any of them was in.
(state (waiting (v Validator)) Bool false) ; It has a goal.
(state (goal (v Validator)) Int 0)

(state (ledger (v Validator)) Layer first-layer) ; Its highest ordered layer.

;;; What it has in its journal

(state (stored-round (v Validator)) Int 0)
(state (stored-position (v Validator)) Position (tip genesis))
(state (stored-head (v Validator)) Block genesis)
(state (stored-rejoining (v Validator)) Bool false)

;;; The history, which no validator can read

;; What correct validators have signed or said.
(state (permitted (v Validator) (r Int) (p Position)) Bool false) ; A permit's position,
(state (reported (v Validator) (r Int) (h Block)) Bool false) ; and its head.
(state (timed-out (v Validator) (r Int)) Bool false)
(state (header-signed (b Block)) Bool false)
(state (block-sent (b Block)) Bool false) ; With its proof.
(state (proposed (m Proposal)) Bool false)
(state (last-signed (v Validator)) Int (- 1)) ; The highest round of any of those.
(state (showed (v Validator) (r Int)) Bool false) ; The evidence for being in round r.

;; The number of journals lost so far serves as a clock.
(state (losses) Int 0)
(state (lost-at (v Validator)) Int 0)
(state (showed-at (v Validator) (r Int)) Int 0)

;; What has been put together from signatures, by anyone.
(state (proof (r Int) (p Position)) Bool false)
(state (sealed (b Block)) Bool false)
(state (adopted (m Proposal) (p Position)) Bool false)
(state (ordered (l Layer)) Bool (= l first-layer)) ; By some correct validator, at some time.

;; The ledger after a layer. It is the same whoever computes it.
(state (applied (l Layer)) Bool (= l first-layer))
(state (executed (l Layer) (t Payment)) Bool false) ; In this layer or under it.
(state (frozen (l Layer) (t Payment)) Bool false)
(state (frozen-in (l Layer) (t Payment)) Layer nothing)

;;; Proofs and seals
;;
;; The adversary can take these two steps as well, so the theorems cover seals that nobody has shown.

(action (gather (r Int) (p Position) (g Group))
  (require "a proof has a quorum" (is-quorum g))
  (require "its permits agree on round and position"
    (forall ((w Validator)) (=> (member g w) (=> (correct w) (permitted w r p)))))
  (set (proof r p) true))

(action (seal (r Int) (b Block))
  (require "a seal is a proof for a tip" (proof r (tip b)))
  (set (sealed b) true))

;;; Moving on

(define (is-valid (b Block)) Bool
  (or (= b genesis)
      (and (proof (round-of b) (position-of b))
           (=> (correct (leader (round-of b))) (header-signed b)))))

;; Its permits are real, and come from a quorum.
(define (is-genuine (m Proposal)) Bool
  (and (is-quorum (signers m))
       (forall ((w Validator))
         (=> (member (signers m) w)
             (and (< (round-of (head-in m w)) (proposal-round m))
                  (=> (correct w) (reported w (proposal-round m) (head-in m w))))))))

(define (has-head (m Proposal) (b Block)) Bool
  (exists ((w Validator)) (and (member (signers m) w) (= (head-in m w) b))))

;; A layer has a newest head of the proposal, and every head that is its sibling.
(define (merges (m Proposal) (l Layer)) Bool
  (exists ((newest Block))
    (and (has l newest)
         (forall ((w Validator))
           (=> (member (signers m) w)
               (and (<= (round-of (head-in m w)) (round-of newest))
                    (=> (= (parents (head-in m w)) (parents newest)) (has l (head-in m w)))))))))

;; Round r has ended.
(part (move-on (v Validator) (r Int))
  (require "the validator is correct" (correct v))
  (require "the round is its own or a later one" (>= r (round v)))
  (set (round v) (+ r 1))
  (set (synced v) false)
  (set (may-lead v) true)
  (set (early-block v) genesis))

(action (accept (v Validator) (b Block))
  (do (move-on v (round-of b)))
  (require "the block has its proof and its leader's signature" (is-valid b))
  (set (position v) (tip b))
  (set (head v) b))

(action (adopt (v Validator) (m Proposal) (p Position))
  (do (move-on v (proposal-round m)))
  (require "the proposal has its leader's signature" (=> (correct (leader (proposal-round m))) (proposed m)))
  (require "it has a quorum of its round's permits" (is-genuine m))
  (require "a merge is no tip" (not (is-tip p)))
  (require "the merge is of valid heads"
    (forall ((b Block)) (=> (has (layer p) b) (and (has-head m b) (is-valid b)))))
  (require "the merge has the newest head and its siblings" (merges m (layer p)))
  (set (position v) p)
  (set (adopted m p) true))

(action (skip (v Validator) (r Int) (g Group))
  (do (move-on v r))
  (require "a timeout certificate has a quorum" (is-quorum g))
  (require "its timeouts are of one round"
    (forall ((w Validator)) (=> (member g w) (=> (correct w) (timed-out w r))))))

;;; The journal

(action (sync (v Validator))
  (set (stored-round v) (round v))
  (set (stored-position v) (position v))
  (set (stored-head v) (head v))
  (set (stored-rejoining v) (rejoining v))
  (set (synced v) true))

(part (forget (v Validator))
  (set (synced v) true)
  (set (may-lead v) false)
  (set (early-block v) genesis)
  (set-all ((w Validator)) (heard v w) false)
  (set (highest v) 0)
  (set (waiting v) false))

;; A crash, at any point, and the next start.
(action (restart (v Validator))
  (do (forget v))
  (set (round v) (stored-round v))
  (set (position v) (stored-position v))
  (set (head v) (stored-head v))
  (set (rejoining v) (stored-rejoining v)))

;;; Signing

(part (speak (v Validator))
  (require "the validator is correct" (correct v))
  (require "it is not rejoining" (not (rejoining v)))
  (require "its state is on disk" (synced v)))

(part (sign (v Validator) (r Int))
  (do (speak v))
  (require "it signs for the round that it is in" (= r (round v)))
  (set (last-signed v) (ite (> r (last-signed v)) r (last-signed v))))

;; To the leader, or as a copy to all.
(action (permit (v Validator) (r Int) (p Position) (h Block))
  (do (sign v r))
  (require "the permit names its position and head" (and (= p (position v)) (= h (head v))))
  (set (permitted v r p) true)
  (set (reported v r h) true))

;; At any time.
(action (time-out (v Validator) (r Int))
  (do (sign v r))
  (set (timed-out v r) true))

;;; Leading

(part (lead (v Validator) (r Int))
  (do (sign v r))
  (require "it leads the round" (= v (leader r)))
  (require "it has given no result in the round, and has not restarted in it" (may-lead v)))

(action (build-early (v Validator) (b Block))
  (do (lead v (round-of b)))
  (require "it signs no second header" (or (= (early-block v) genesis) (= (early-block v) b)))
  (require "an early block stands on the leader's own tip"
    (and (= (position-of b) (position v)) (is-tip (position v))))
  (set (header-signed b) true)
  (set (early-block v) b))

;; A new block, or the proof for the early one.
(action (build (v Validator) (b Block))
  (do (lead v (round-of b)))
  (require "it signs no second header" (or (= (early-block v) genesis) (= (early-block v) b)))
  (require "the block has its proof" (proof (round-of b) (position-of b)))
  (set (header-signed b) true)
  (set (block-sent b) true)
  (set (may-lead v) false))

(action (propose (v Validator) (m Proposal))
  (do (lead v (proposal-round m)))
  (require "it has a quorum of its round's permits" (is-genuine m))
  (set (proposed m) true)
  (set (may-lead v) false))

;;; Rejoining

(action (lose-journal (v Validator))
  (do (forget v))
  (set (round v) 0)
  (set (position v) (tip genesis))
  (set (head v) genesis)
  (set (rejoining v) true)
  (set (stored-round v) 0)
  (set (stored-position v) (tip genesis))
  (set (stored-head v) genesis)
  (set (stored-rejoining v) true)
  (set (losses) (+ losses 1))
  (set (lost-at v) (+ losses 1)))

(action (show-evidence (v Validator) (r Int))
  (do (speak v))
  (require "it shows no evidence older than its own" (>= r (round v)))
  (set (showed v r) true)
  (set (showed-at v r) losses))

;; The last guard is an axiom about the network, since v cannot test it. A message does not outlive its connection,
;; and every connection of v was made after it started without its journal.
(action (hear (v Validator) (w Validator) (r Int))
  (require "it is rejoining" (rejoining v))
  (require "the sender showed that evidence" (=> (correct w) (showed w r)))
  (require "the answer was sent after the loss" (=> (correct w) (>= (showed-at w r) (lost-at v))))
  (set (heard v w) true)
  (set (highest v) (ite (> r (highest v)) r (highest v))))

;; It may do so again, with a later goal.
(action (set-goal (v Validator) (g Group) (r Int))
  (require "it is rejoining" (rejoining v))
  (require "a quorum has shown it evidence"
    (and (is-quorum g) (forall ((w Validator)) (=> (member g w) (heard v w)))))
  (require "the goal is a rotation past their rounds" (>= r (+ (highest v) n)))
  (set (waiting v) true)
  (set (goal v) r))

(action (rejoin (v Validator))
  (require "it is rejoining" (rejoining v))
  (require "it has accepted a block of its goal round or later"
    (and (waiting v) (>= (round-of (head v)) (goal v))))
  (set (rejoining v) false)
  (set (synced v) false))

;;; The ledger

(define (brings (l Layer) (t Payment)) Bool
  (exists ((b Block)) (and (has l b) (holds b t))))

(define (is-contested (l Layer) (t Payment)) Bool
  (exists ((u Payment)) (and (rivals t u) (brings l u))))

;; Its inputs are spent or locked.
(define (takes-inputs (l Layer) (t Payment)) Bool (or (executed l t) (frozen l t)))

;; A release in l ends the freeze that t is in, and `pays` if t is in the released block. Otherwise t is dropped.
(define (unfreezes (l Layer) (t Payment) (pays Bool)) Bool
  (and (frozen (below l) t)
       (exists ((b Block))
         (and (has l b)
              (exists ((x Block))
                (and (releases b x) (has (frozen-in (below l) t) x) (=> pays (holds x t))))))))

(action (apply (l Layer))
  (require "layers are applied one by one" (and (not (= l nothing)) (applied (below l)) (not (applied l))))
  (require "a payment spends live coins, which no other in its block spends"
    (forall ((b Block))
      (=> (has l b)
          (forall ((t Payment))
            (=> (holds b t)
                (and (not (takes-inputs (below l) t))
                     (forall ((u Payment))
                       (=> (rivals t u) (not (or (holds b u) (takes-inputs (below l) u)))))))))))
  (require "a release is a seal"
    (forall ((b Block)) (=> (has l b) (forall ((x Block)) (=> (releases b x) (sealed x))))))
  (set (applied l) true)
  (set-all ((t Payment)) (executed l t)
    (or (executed (below l) t) (unfreezes l t true) (and (brings l t) (not (is-contested l t)))))
  (set-all ((t Payment)) (frozen l t)
    (ite (brings l t) (is-contested l t) (and (frozen (below l) t) (not (unfreezes l t false)))))
  (set-all ((t Payment)) (frozen-in l t) (ite (brings l t) l (frozen-in (below l) t))))

;; The one commit rule. The payments of a sealed block are confirmed, and every layer under it is ordered.
(action (order (v Validator) (l Layer) (x Block))
  (require "the layer is the next of its ledger" (and (applied l) (= (below l) (ledger v))))
  (require "a sealed block stands on it" (and (sealed x) (under l (parents x))))
  (set (ledger v) l)
  (set (ordered l) true))

;; From its own disk at a start, or from a snapshot that f + 1 validators attest.
(action (load (v Validator) (l Layer))
  (require "a correct validator has ordered that ledger" (ordered l))
  (set (ledger v) l))
