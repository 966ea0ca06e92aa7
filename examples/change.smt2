; The ways to make a dollar from quarters, dimes, nickels and cents. There are 242.
(declare-const quarters Int)
(declare-const dimes Int)
(declare-const nickels Int)
(declare-const cents Int)
(assert (and (>= quarters 0) (>= dimes 0) (>= nickels 0) (>= cents 0)))
(assert (= (+ (* 25 quarters) (* 10 dimes) (* 5 nickels) cents) 100))
