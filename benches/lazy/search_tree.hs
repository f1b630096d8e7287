-- The twin of search_tree.fl.
import Data.Bits (shiftR, xor, (.&.))
import Prelude hiding (map)
import System.Environment (getArgs)

data Tree a = Node a [Tree a]

mask :: Int
mask = 0x3FFFFFFF

mix :: Int -> Int
mix x = ((x `xor` (x `shiftR` 13)) * 1103515245 + 12345) .&. mask

map :: (a -> b) -> [a] -> [b]
map _ [] = []
map f (x : rest) = f x : map f rest

moves :: Int -> [Int]
moves position = from 1
  where
    count = 4 + ((position `shiftR` 20) .&. 3)
    from i = if i > count then [] else mix (position + i * 7919) : from (i + 1)

score :: Int -> Int
score position = ((position `shiftR` 8) .&. 2047) - 1024

unfold :: Int -> Tree Int
unfold position = Node position (map unfold (moves position))

prune :: Int -> Tree a -> Tree a
prune depth (Node x children) = Node x (if depth == 0 then [] else map (prune (depth - 1)) children)

mapTree :: (a -> b) -> Tree a -> Tree b
mapTree f (Node x children) = Node (f x) (map (mapTree f) children)

search :: Int -> Int -> Tree Int -> Int
search _ _ (Node value []) = value
search alpha beta (Node _ children) = best alpha beta children

best :: Int -> Int -> [Tree Int] -> Int
best alpha _ [] = alpha
best alpha beta (child : others) =
  if value >= beta then beta else best (max alpha value) beta others
  where
    value = negate (search (negate beta) (negate alpha) child)

main :: IO ()
main = do
  [depth] <- fmap (map read) getArgs
  print (search (-9999) 9999 (mapTree score (prune depth (unfold depth))))
