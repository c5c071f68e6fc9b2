//! Matrices, polynomials and curves over a [`Field`](crate::Field).

pub(crate) mod cauchy;
mod domain;
pub(crate) mod elliptic;
pub(crate) mod high_genus;
mod locator;
mod matrix;
mod multiples;
mod polynomial;
mod stages;
pub(crate) mod subspace;

pub(crate) use cauchy::Cauchy;
pub(crate) use domain::{Domain, cantor_basis};
pub(crate) use locator::scale_by_locator;
pub(crate) use matrix::Matrix;
pub(crate) use polynomial::Polynomial;
pub(crate) use stages::{Product, Stage, Stages, Term};
