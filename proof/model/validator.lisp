;; What a validator remembers, and an action for each rule by which it moves on, signs, rejoins and testifies.
;;
;; There is no network. What a correct validator has signed stays in the history, and any action may use it at any
;; later time, often or never: so messages are delayed, reordered, repeated and lost. Guards ask about the signatures
;; of correct validators alone: so the Byzantine ones have signed everything.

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

;; The blocks that it has accepted. Those of rounds before the stored one are in the journal too.
(state (recorded (v Validator) (b Block)) Bool (= b genesis))
(state (record-start (v Validator)) Int 0)

;;; What it has in its journal
;;
;; At first every journal is whole: it was made together with its key.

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
(state (denied (v Validator) (b Block)) Bool false) ; Its testimony on the round of b names another block, or none.
(state (last-signed (v Validator)) Int (- 1)) ; The highest round in which it signed any of those.
(state (showed (v Validator) (r Int)) Bool false) ; The evidence for being in round r.

;; The number of journals lost so far serves as a clock.
(state (losses) Int 0)
(state (lost-at (v Validator)) Int 0)
(state (showed-at (v Validator) (r Int)) Int 0)

;; What has been put together from signatures, by anyone.
(state (proof (r Int) (p Position)) Bool false)
(state (sealed (b Block)) Bool false)
(state (adopted (m Proposal) (p Position)) Bool false)
(state (opened (a Block)) Bool (= a genesis)) ; There is a handover to this anchor.

;;; Proofs, seals and handovers
;;
;; The adversary can take these steps as well, so the theorems cover seals and handovers that nobody has shown.

(action (gather (r Int) (p Position) (g Group))
  (require "a proof has a quorum" (is-quorum (committee-of r) g))
  (require "its permits agree on round and position"
    (forall ((w Validator)) (=> (member g w) (=> (correct w) (permitted w r p)))))
  (set (proof r p) true))

(action (seal (r Int) (b Block))
  (require "a seal is a proof for a tip" (proof r (tip b)))
  (set (sealed b) true))

(action (hand-over (x Block) (a Block))
  (require "a sealed block stands on the closing layer"
    (and (sealed x) (is-filler x) (= (closing (parents x)) (parents a))))
  (require "the anchor is of the next epoch" (and (is-anchor a) (= (epoch a) (+ (epoch x) 1))))
  (set (opened a) true))

;;; Moving on

(define (is-valid (b Block)) Bool
  (ite (is-anchor b)
       (opened b)
       (and (proof (round-of b) (position-of b))
            (=> (correct (leader (round-of b))) (header-signed b))
            (or (is-empty b) (not (is-filler b))))))

;; Its permits are real, name heads of its own epoch, and come from a quorum.
(define (is-genuine (m Proposal)) Bool
  (and (is-quorum (committee-of (proposal-round m)) (signers m))
       (forall ((w Validator))
         (=> (member (signers m) w)
             (and (< (round-of (head-in m w)) (proposal-round m))
                  (= (epoch (head-in m w)) (epoch-of (proposal-round m)))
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

(part (end-round (v Validator) (r Int))
  (do (move-on v r))
  (require "only a handover ends an epoch" (= (epoch-of (+ r 1)) (epoch-of (round v)))))

(part (stand-on (v Validator) (b Block))
  (set (position v) (tip b))
  (set (head v) b)
  (set (recorded v b) true))

(part (forget-answers (v Validator))
  (set-all ((w Validator)) (heard v w) false)
  (set (highest v) 0)
  (set (waiting v) false))

(action (accept (v Validator) (b Block))
  (do (end-round v (round-of b)))
  (require "the block has its proof and its leader's signature, and is empty on a closing layer" (is-valid b))
  (do (stand-on v b)))

(action (adopt (v Validator) (m Proposal) (p Position))
  (do (end-round v (proposal-round m)))
  (require "the proposal has its leader's signature" (=> (correct (leader (proposal-round m))) (proposed m)))
  (require "it has a quorum of its round's permits" (is-genuine m))
  (require "a merge is no tip" (not (is-tip p)))
  (require "the merge is of valid heads"
    (forall ((b Block)) (=> (has (layer p) b) (and (has-head m b) (is-valid b)))))
  (require "the merge has the newest head and its siblings" (merges m (layer p)))
  (set (position v) p)
  (set (adopted m p) true))

(action (skip (v Validator) (r Int) (g Group))
  (do (end-round v r))
  (require "a timeout certificate has a quorum" (is-quorum (committee-of r) g))
  (require "its timeouts are of one round"
    (forall ((w Validator)) (=> (member g w) (=> (correct w) (timed-out w r))))))

;; From any round of any earlier epoch, whether or not it has the closing layer.
(action (enter (v Validator) (a Block))
  (do (move-on v (round-of a)))
  (require "it has a handover" (opened a))
  (do (stand-on v a))
  (do (forget-answers v)))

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
  (do (forget-answers v)))

;; A crash, at any point, and the next start.
(action (restart (v Validator))
  (do (forget v))
  (set (round v) (stored-round v))
  (set (position v) (stored-position v))
  (set (head v) (stored-head v))
  (set (rejoining v) (stored-rejoining v))
  (set-all ((b Block)) (recorded v b) (and (recorded v b) (< (round-of b) (stored-round v)))))

;;; Signing

(define (higher (r Int) (s Int)) Int (ite (> r s) r s))

(part (speak (v Validator))
  (require "the validator is correct" (correct v))
  (require "it is not rejoining" (not (rejoining v)))
  (require "its state is on disk" (synced v)))

(part (sign (v Validator) (r Int))
  (do (speak v))
  (require "it signs for the round that it is in" (= r (round v)))
  (set (last-signed v) (higher (last-signed v) r)))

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

;; With or without a seat.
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
  (set-all ((b Block)) (recorded v b) (= b genesis))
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
  (set (highest v) (higher (highest v) r)))

;; It may do so again, with a later goal.
(action (set-goal (v Validator) (g Group) (r Int))
  (require "it is rejoining" (rejoining v))
  (require "a quorum has shown it evidence"
    (and (is-quorum (committee-of (round v)) g) (forall ((w Validator)) (=> (member g w) (heard v w)))))
  (require "the goal is a rotation past their rounds" (>= r (+ (highest v) (n (committee-of (round v))))))
  (set (waiting v) true)
  (set (goal v) r))

(action (rejoin (v Validator))
  (require "it is rejoining" (rejoining v))
  (require "it has accepted a block of its goal round or later"
    (and (waiting v) (>= (round-of (head v)) (goal v))))
  (require "its head stands on no closing layer" (= (closing (parents (head v))) nothing))
  (set (rejoining v) false)
  (set (record-start v) (+ (round-of (head v)) 1))
  (set (synced v) false))

;;; Testifying

;; A testimony is this step for each block of its round but the one that it names. A validator may always keep
;; silent, so it needs no action to let go of its record, or to start it anew.
(action (testify (v Validator) (b Block))
  (require "the validator is correct" (correct v))
  (require "it is not rejoining" (not (stored-rejoining v)))
  (require "the round on its disk is a later one" (< (round-of b) (stored-round v)))
  (require "its record covers the round" (>= (round-of b) (record-start v)))
  (require "it has not accepted the block" (not (recorded v b)))
  (set (denied v b) true)
  (set (last-signed v) (higher (last-signed v) (stored-round v))))
