//! Matrices, polynomials and curves over a [`Field`](crate::Field).

mod matrix;
mod polynomial;

pub(crate) use matrix::Matrix;
pub(crate) use polynomial::Polynomial;
