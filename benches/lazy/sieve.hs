-- The twin of sieve.fl.
import System.Environment (getArgs)

from :: Int -> Int -> [Int]
from n step = n : from (n + step) step

minus :: [Int] -> [Int] -> [Int]
minus xs@(x : xs') ys@(y : ys')
  | x < y = x : minus xs' ys
  | x == y = minus xs' ys'
  | otherwise = minus xs ys'
minus xs _ = xs

sieve :: [Int] -> [Int] -> [Int]
sieve (n : rest) primes@(p : later)
  | n < p * p = n : sieve rest primes
  | otherwise = sieve (minus rest (from (p * (p + 2)) (2 * p))) later
sieve _ _ = []

nth :: [Int] -> Int -> Int
nth [] _ = 0
nth (x : rest) n = if n == 0 then x else nth rest (n - 1)

oddPrimes :: [Int]
oddPrimes = 3 : sieve (from 5 2) oddPrimes

main :: IO ()
main = do
  [n] <- fmap (map read) getArgs
  print (nth oddPrimes (n - 2))
