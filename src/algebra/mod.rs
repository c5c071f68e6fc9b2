//! Matrices, polynomials and curves over a [`Field`](crate::Field).

pub(crate) mod elliptic;
pub(crate) mod high_genus;
mod matrix;
mod polynomial;

pub(crate) use matrix::Matrix;
pub(crate) use polynomial::Polynomial;
