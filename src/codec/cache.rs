//! A bounded cache of repair plans that threads share. Without `std` there is
//! no lock to share it with, so it holds nothing.

use alloc::sync::Arc;

use super::Plan;
use crate::error::Result;

#[derive(Default)]
pub(super) struct PlanCache {
    #[cfg(feature = "std")]
    plans: std::sync::RwLock<std::collections::VecDeque<Arc<Plan>>>,
}

#[cfg(not(feature = "std"))]
impl PlanCache {
    pub fn get_or_plan(
        &self,
        _lost: &[usize],
        plan: impl FnOnce() -> Result<Plan>,
    ) -> Result<Arc<Plan>> {
        plan().map(Arc::new)
    }
}

#[cfg(feature = "std")]
impl PlanCache {
    const MAX_PLANS: usize = 128;
    /// A plan's memory grows with its reads times its outputs, so wide plans count for more.
    const MAX_COEFFICIENTS: usize = 1 << 18;

    /// The plan that rebuilds exactly `lost`. The oldest plans make room for a new one.
    pub fn get_or_plan(
        &self,
        lost: &[usize],
        plan: impl FnOnce() -> Result<Plan>,
    ) -> Result<Arc<Plan>> {
        use std::sync::PoisonError;

        let plans = self.plans.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(cached) = plans.iter().find(|plan| plan.wanted() == lost) {
            return Ok(Arc::clone(cached));
        }
        drop(plans);

        let plan = Arc::new(plan()?);
        let weight = |plan: &Arc<Plan>| plan.reads().len().saturating_mul(plan.wanted().len());
        let mut plans = self.plans.write().unwrap_or_else(PoisonError::into_inner);
        let mut total = weight(&plan);
        let kept = (plans.iter().take(Self::MAX_PLANS - 1))
            .take_while(|older| {
                total = total.saturating_add(weight(older));
                total <= Self::MAX_COEFFICIENTS
            })
            .count();
        plans.truncate(kept);
        plans.push_front(Arc::clone(&plan));
        Ok(plan)
    }
}
