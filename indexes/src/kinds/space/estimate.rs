//! Guesses at a search by making a small part of it.
//!
//! Regions that are wholly inside are counted. Of those that the border cuts, a few are followed on
//! each level, down to their points, and stand for the rest. Nothing is assumed about how points
//! are spread within a box, so neither skew nor a distant outlier misleads it.

use super::component::Space;
use super::conditions::Conditions;
use super::{Link, Points, Region, Structure};
use crate::Result;
use crate::geometry::Verdict;
use crate::plugin::Estimate;

/// The regions that are followed on each level.
const FOLLOWED: usize = 4;

const START_NANOS: f64 = 500.0;
const BRANCH_NANOS: f64 = 600.0;
const JUDGE_NANOS: f64 = 12.0;
const COLLECT_NANOS: f64 = 8.0;

/// A region, and how many like it it stands for.
type Sample<B> = (Region<B>, f64);

pub fn estimate<S: Structure>(space: &Space<S>, conditions: &Conditions) -> Result<Estimate> {
    let (mut rows, mut nanos) = (0.0, START_NANOS);
    let mut level = Vec::from_iter(space.root().map(|root| (root, 1.0)));
    let (mut children, mut points) = (Vec::new(), Points::new(space.axes()));

    while !level.is_empty() {
        level.retain(|sample| {
            let verdict = conditions.judge_region(&sample.0.summary.bounds);
            if verdict == Verdict::Yes {
                rows += weight(sample);
            }
            verdict == Verdict::Maybe
        });
        thin(&mut level);

        for (Region { summary, link }, scale) in std::mem::take(&mut level) {
            match link {
                Link::Branch(branch) => {
                    space.divide(branch, &summary, &mut children)?;
                    level.extend(children.drain(..).map(|child| (child, scale)));
                    nanos += scale * BRANCH_NANOS;
                }
                Link::Leaf(block) => {
                    space.read_leaf(block, &summary, None, &mut points)?;
                    let verdicts = points.iter().map(|point| conditions.judge_point(point));
                    rows += scale * verdicts.filter(|it| *it != Verdict::No).count() as f64;
                    nanos += scale * f64::from(summary.points) * JUDGE_NANOS;
                }
            }
        }
    }

    nanos += rows * COLLECT_NANOS;
    Ok(Estimate { rows, nanos })
}

/// The number of points that a sample stands for.
fn weight<B>((region, scale): &Sample<B>) -> f64 {
    scale * f64::from(region.summary.points)
}

/// Keeps the samples at even steps through their weight, and shares all of it among those.
fn thin<B>(samples: &mut Vec<Sample<B>>) {
    if samples.len() <= FOLLOWED {
        return;
    }
    let step = samples.iter().map(weight).sum::<f64>() / FOLLOWED as f64;
    let mut passed = 0.0_f64;

    samples.retain_mut(|sample| {
        let before = passed.round();
        passed += weight(sample) / step;

        let steps = passed.round() - before;
        sample.1 = steps * step / f64::from(sample.0.summary.points);
        steps > 0.0
    });
}
