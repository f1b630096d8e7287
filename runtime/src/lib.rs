//! The runtime of programs compiled by fcc.
