;; The twin of generator.fl for Chez Scheme. It has no delimited control, so the generator and its
;; consumer exchange whole continuations.
(import (chezscheme))
(define (generate produce)
  (let ([return #f])
    (define (enter body) (call/cc (lambda (k) (set! return k) (body))))
    (define (yield x)
      (call/cc (lambda (k) (return (cons x (lambda () (enter (lambda () (k (void))))))))))
    (enter (lambda () (produce yield) (return '())))))

(define (walk yield low high)
  (if (fx= (fx- high low) 1)
      (yield low)
      (let ([middle (fxquotient (fx+ low high) 2)])
        (walk yield low middle)
        (walk yield middle high))))

(define (sum total step)
  (if (null? step) total (sum (fx+ total (car step)) ((cdr step)))))

(let ([n (string->number (cadr (command-line)))])
  (display (sum 0 (generate (lambda (yield) (walk yield 0 n)))))
  (newline))
