//! The reference machine of fcc, and the calculus of its papers.
