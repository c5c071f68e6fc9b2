//! Matrices, polynomials and curves over a [`Field`](crate::Field).

pub(crate) mod cauchy;
pub(crate) mod elliptic;
pub(crate) mod high_genus;
mod matrix;
mod multiples;
mod polynomial;

pub(crate) use cauchy::Cauchy;
pub(crate) use matrix::Matrix;
pub(crate) use polynomial::Polynomial;
