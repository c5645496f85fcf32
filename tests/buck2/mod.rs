//! `pinwheel generate buck2`. Only the tests in `real_buck2_two_pythons` need Buck2.

mod evaluating;
mod generating;
mod parity;
mod real_buck2_two_pythons;
