-- The twin of streams.fl.
import Data.Bits (xor, (.&.))
import Prelude hiding (filter, iterate, map, zipWith)
import System.Environment (getArgs)

mask :: Int
mask = 0x3FFFFFFF

iterate :: (a -> a) -> a -> [a]
iterate f x = x : iterate f (f x)

map :: (a -> b) -> [a] -> [b]
map _ [] = []
map f (x : rest) = f x : map f rest

filter :: (a -> Bool) -> [a] -> [a]
filter _ [] = []
filter keep (x : rest) = if keep x then x : filter keep rest else filter keep rest

zipWith :: (a -> b -> c) -> [a] -> [b] -> [c]
zipWith f (x : xs) (y : ys) = f x y : zipWith f xs ys
zipWith _ _ _ = []

merge :: [Int] -> [Int] -> [Int]
merge xs@(x : xs') ys@(y : ys')
  | x < y = x : merge xs' ys
  | y < x = y : merge xs ys'
  | otherwise = x : merge xs' ys'
merge [] rest = rest
merge rest [] = rest

checksum :: Int -> Int -> [Int] -> Int
checksum total 0 _ = total
checksum total _ [] = total
checksum total n (x : rest) = checksum ((total * 31 + x) .&. mask) (n - 1) rest

multiples :: Int -> [Int]
multiples step = iterate (+ step) step

pipeline :: Int -> [Int]
pipeline seed = zipWith xor (map (\x -> x * x) smooth) odds
  where
    add a b = (a + b) .&. mask
    fibonacci = seed : 1 : zipWith add fibonacci (tail fibonacci)
    smooth = merge (multiples 3) (merge (multiples 5) (multiples 7))
    odds = filter (\x -> x .&. 1 == 1) fibonacci

main :: IO ()
main = do
  [n] <- fmap (map read) getArgs
  print (checksum 0 n (pipeline n))
