//! One shape as a demand on indexes: its forecasts, tied to how often and how long it really ran.

use super::choice::Effect;
use super::example::Example;
use super::forecast::Forecast;
use super::history::Seen;
use super::sample::Sample;
use super::trial::Trial;
use crate::Result;
use crate::segment::View;

pub(super) struct Demand<'a> {
    pub shape: &'a [u8],
    pub seen: &'a Seen,
    /// The documents that an index would have taken in to serve its queries: those that there are,
    /// and the writes since the first query.
    pub indexed: f64,
    forecasts: Vec<Forecast<'a>>,
    /// Real time over the model's.
    pace: f64,
}

impl<'a> Demand<'a> {
    /// There must be an example.
    pub fn new(
        shape: &'a [u8],
        seen: &'a Seen,
        examples: &'a [Example<'a>],
        sample: &'a Sample<'a>,
        view: &View,
    ) -> Result<Self> {
        let forecasts = examples.iter().map(|it| Forecast::new(it, sample));
        let writes = (view.snapshot().sequence().0).saturating_sub(seen.first_sequence.0);

        Ok(Self {
            shape,
            seen,
            indexed: sample.total + writes as f64,
            forecasts: forecasts.collect::<Result<_>>()?,
            pace: 1.0,
        })
    }

    /// Asks an index what it serves, and says whether that is anything.
    pub fn ask(&mut self, trial: &Trial<'_>) -> Result<bool> {
        let mut forecasts = self.forecasts.iter_mut();

        forecasts.try_fold(false, |serves, forecast| Ok(forecast.ask(trial)? || serves))
    }

    /// Holds the model to the time that was measured with the indexes that are `ready`, if any was.
    pub fn calibrate(&mut self, ready: &[bool]) {
        if let Some(measured) = self.seen.mean_nanos() {
            self.pace = measured / self.nanos(ready);
        }
    }

    /// The model's mean time for a query.
    pub fn nanos(&self, present: &[bool]) -> f64 {
        let times = self.forecasts.iter().map(|it| it.nanos(present));

        times.sum::<f64>() / self.forecasts.len() as f64
    }

    pub fn real_nanos(&self, model_nanos: f64) -> f64 {
        self.pace * model_nanos
    }

    /// The real time that all its queries would have been spared.
    pub fn saved_nanos(&self, effect: &Effect) -> f64 {
        self.seen.queries as f64 * self.real_nanos(effect.without_nanos - effect.with_nanos)
    }
}
