//! Matrices, polynomials and curves over a [`Field`](crate::Field).

pub(crate) mod elliptic;
mod matrix;
mod polynomial;

pub(crate) use matrix::Matrix;
pub(crate) use polynomial::Polynomial;
