//! `pinwheel generate buck2`. Only the tests in `real_buck2` need Buck2 itself.

mod evaluating;
mod generating;
mod parity;
mod real_buck2;
