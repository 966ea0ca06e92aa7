; How many 12-bit values are squares? 684.
(set-logic QF_BV)
(declare-const root (_ BitVec 12))
(declare-const square (_ BitVec 12))
(assert (= square (bvmul root root)))
(check-sat)
