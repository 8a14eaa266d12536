;; What exists: validators, epochs, blocks and payments. validator.lisp and ledger.lisp have the rules.
;;
;; Together they are PermitBFT as docs/concepts/protocol.md tells it. z3 proves the theorems in ../safety about this text, and
;; the simulator holds the validators to the same text. ../README.md explains the notation.

;;; Validators and quorums

(sort Validator) ; A key. Where it has no seat its node is an observer, and what it signs counts for nothing.
(sort Group) ; A set of validators, such as the signers of a proof.
(sort Committee) ; That of some epoch.

(given (n (c Committee)) Int)
(given (seat (c Committee) (k Int)) Validator) ; From seat 0 to seat n - 1.
(given (member (g Group) (v Validator)) Bool)
(given (byzantine) Group) ; The keys that are ever misused, also after they retire.

(define (f (c Committee)) Int (div (- (n c) 1) 3))
(define (correct (v Validator)) Bool (not (member byzantine v)))

;; How many of the first k seats are in the group.
(recursive (count (c Committee) (g Group) (k Int)) Int
  (ite (and (< 0 k) (<= k (n c)))
       (+ (count c g (- k 1)) (ite (member g (seat c (- k 1))) 1 0))
       0))

(define (is-quorum (c Committee) (g Group)) Bool (>= (count c g (n c)) (- (n c) (f c))))

;; A genesis file or an amendment names at least one validator.
(axiom committees (forall ((c Committee)) (>= (n c) 1)))

;; The assumption of the protocol. A validator that crashes, or loses its journal and rejoins, is still correct.
(axiom few-byzantine (forall ((c Committee)) (<= (count c byzantine (n c)) (f c))))

;;; Epochs
;;
;; An epoch has 2^40 rounds. Its anchor counts as a block of the round before its first, which nobody enters.

(opaque (first-round (e Int)) Int (* e 1099511627776))
(opaque (epoch-of (r Int)) Int (div (+ r 1) 1099511627776))

;; The one that the amendment in the closing layer names. That an epoch has one committee is assumed here.
;; That no second layer closes the epoch before it is a theorem.
(given (committee (e Int)) Committee)
(given (leader (r Int)) Validator) ; Safety holds whichever member leads.

(define (committee-of (r Int)) Committee (committee (epoch-of r)))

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
(define (epoch (b Block)) Int (epoch-of (round-of b)))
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

;; The leader of a block's round has a seat in its epoch.
(axiom leaders
  (forall ((b Block))
    (exists ((k Int))
      (and (<= 0 k)
           (< k (n (committee (epoch b))))
           (= (seat (committee (epoch b)) k) (leader (round-of b)))))))

;;; Closing layers and anchors

(given (amends (b Block)) Bool) ; Its body has an amendment.
(given (is-empty (b Block)) Bool) ; Its body has nothing.
(given (is-anchor (b Block)) Bool) ; It starts an epoch. Its parents are the closing layer of the one before.

;; An anchor is empty and has no sibling. Its id is a hash of its epoch and of the closing layer.
(axiom anchors
  (and (is-anchor genesis)
       (forall ((a Block)) (=> (is-anchor a) (and (is-empty a) (= (+ (round-of a) 1) (first-round (epoch a))))))
       (forall ((a Block) (l Layer)) (=> (and (is-anchor a) (has l a)) (= l (layer (tip a)))))
       (forall ((a Block) (b Block))
         (=> (and (is-anchor a) (is-anchor b) (= (epoch a) (epoch b)) (= (parents a) (parents b))) (= a b)))))

;; The first layer since an anchor that has an amendment, if l is that layer or stands on it. Otherwise nothing.
(recursive (closing (l Layer)) Layer
  (ite (or (= l nothing) (exists ((b Block)) (and (has l b) (is-anchor b))))
       nothing
       (ite (and (exists ((b Block)) (and (has l b) (amends b))) (= (closing (below l)) nothing))
            l
            (closing (below l)))))

;; A block of the old epoch that stands on its closing layer, directly or not. It serves only to order that layer.
(define (is-filler (b Block)) Bool (not (or (is-anchor b) (= (closing (parents b)) nothing))))

;;; Proposals

(sort Proposal)

(given (proposal-round (m Proposal)) Int)
(given (signers (m Proposal)) Group) ; Those whose permits it carries.
(given (head-in (m Proposal) (v Validator)) Block)

;;; Payments

(sort Payment)

(given (holds (b Block) (t Payment)) Bool)
(given (rivals (t Payment) (u Payment)) Bool)

;; Rivals are two different payments with an input in common.
(axiom rivalry
  (forall ((t Payment) (u Payment)) (=> (rivals t u) (and (rivals u t) (not (= t u))))))

;; This is what `is-empty` means. The genesis has coins, but no body.
(axiom emptiness (forall ((b Block) (t Payment)) (=> (is-empty b) (not (holds b t)))))
