;; The ledger: what a layer does to payments, how a fork is released or thawed, and what is ordered.

(state (ledger (v Validator)) Layer first-layer) ; Its highest ordered layer.
(state (ordered (l Layer)) Bool (= l first-layer)) ; By some correct validator, at some time.

;; The ledger after a layer. It is the same whoever computes it.
(state (applied (l Layer)) Bool (= l first-layer))
(state (executed (l Layer) (t Payment)) Bool false) ; In this layer or under it.
(state (frozen (l Layer) (t Payment)) Bool false)
(state (frozen-in (l Layer) (t Payment)) Layer nothing)

;;; Showing that a block has no seal
;;
;; Anyone can take these steps, at any time.

(state (ruled-out (b Block)) Bool false)

(action (rule-out-by-round (x Block) (y Block))
  (require "a valid sibling is of a later round"
    (and (is-valid y) (not (is-anchor y)) (= (parents x) (parents y)) (< (round-of x) (round-of y))))
  (set (ruled-out x) true))

(define (is-enough-testimony (c Committee) (g Group)) Bool
  (>= (count c g (n c)) (ite (= (f c) 0) 1 (* 2 (f c)))))

(action (rule-out-by-testimony (x Block) (y Block) (g Group))
  (require "its leader has signed another block in that round"
    (and (is-valid x) (is-valid y) (= (round-of x) (round-of y)) (not (= x y))))
  (require "enough members of its own epoch testify" (is-enough-testimony (committee (epoch x)) g))
  (require "the leader is not among them" (not (member g (leader (round-of x)))))
  (require "they testify to anything but the block"
    (forall ((w Validator)) (=> (member g w) (=> (correct w) (denied w x)))))
  (set (ruled-out x) true))

;;; Applying a layer

;; A block of l has a release or a thaw for the payments that are frozen in k.
(given (settles (l Layer) (k Layer)) Bool)

;; The block that it names, or the genesis for none. Of several such entries, safety holds whichever counts.
(given (winner (l Layer) (k Layer)) Block)

(define (brings (l Layer) (t Payment)) Bool
  (exists ((b Block)) (and (has l b) (holds b t))))

(define (is-contested (l Layer) (t Payment)) Bool
  (exists ((u Payment)) (and (rivals t u) (brings l u))))

;; Its inputs are spent or locked.
(define (takes-inputs (l Layer) (t Payment)) Bool (or (executed l t) (frozen l t)))

;; Layer l ends the freeze that t is in, and `pays` if t is in the block that wins. Otherwise t is dropped.
(define (unfreezes (l Layer) (t Payment) (pays Bool)) Bool
  (and (frozen (below l) t)
       (settles l (frozen-in (below l) t))
       (=> pays (holds (winner l (frozen-in (below l) t)) t))))

(define (executes (l Layer) (t Payment)) Bool
  (or (unfreezes l t true) (and (brings l t) (not (is-contested l t)))))

(define (is-release (l Layer) (k Layer)) Bool (and (has k (winner l k)) (sealed (winner l k))))

;; Of the blocks that hold a frozen payment, it rules out all but the one that it names.
(define (is-thaw (l Layer) (k Layer)) Bool
  (and (or (has k (winner l k)) (= (winner l k) genesis))
       (forall ((x Block))
         (=> (has k x)
             (or (= x (winner l k))
                 (ruled-out x)
                 (forall ((t Payment)) (=> (holds x t) (not (frozen (below l) t)))))))))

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
  (require "a release is a seal, and a thaw rules out the other blocks"
    (forall ((k Layer)) (=> (settles l k) (or (is-release l k) (is-thaw l k)))))
  (set (applied l) true)
  (set-all ((t Payment)) (executed l t) (or (executed (below l) t) (executes l t)))
  (set-all ((t Payment)) (frozen l t)
    (ite (brings l t) (is-contested l t) (and (frozen (below l) t) (not (unfreezes l t false)))))
  (set-all ((t Payment)) (frozen-in l t) (ite (brings l t) l (frozen-in (below l) t))))

;;; Ordering

(define (is-decided (x Block)) Bool (or (sealed x) (opened x)))

;; The highest layer that a seal of x orders, or a handover to x.
(define (reach (x Block)) Layer
  (ite (is-anchor x) (layer (tip x)) (ite (is-filler x) (closing (parents x)) (parents x))))

;; The one commit rule. The payments of a sealed block are confirmed, and the layers under it are ordered.
(action (order (v Validator) (l Layer) (x Block))
  (require "the layer is the next of its ledger" (and (applied l) (= (below l) (ledger v))))
  (require "a seal or a handover reaches it" (and (is-decided x) (under l (reach x))))
  (set (ledger v) l)
  (set (ordered l) true))

;; From its own disk at a start, or from a snapshot that f + 1 validators attest.
(action (load (v Validator) (l Layer))
  (require "a correct validator has ordered that ledger" (ordered l))
  (set (ledger v) l))
