//! Great-circle distances from a position: exact to a point, and bracketed to a rectangle.
//!
//! Searches compare haversines, sin²(angle / 2), which grow with distance and need no arcsine.

use std::f64::consts::{FRAC_PI_2, PI};

use geo::Coord;

use super::Bounds;
use super::geojson::{Extent, read_position};
use crate::Result;
use crate::json::Json;

/// The radius of the sphere on which distances are measured.
pub const EARTH_RADIUS_METERS: f64 = 6_371_008.8;

/// Brackets are widened by this share: far more than rounding, or the error of `quick_sine`.
const RELATIVE_SLACK: f64 = 1e-6;

/// And by this haversine, a few micrometres, for the rounding of a longitude that wraps.
const ABSOLUTE_SLACK: f64 = 1e-25;

/// A point on the globe, from which distances are measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    longitude: f64,
    latitude: f64,
    latitude_cosine: f64,
}

impl Position {
    /// Reads `[longitude, latitude]`, which stands at `place` in a request.
    pub fn parse(value: Json<'_>, place: &str) -> Result<Self> {
        let point = read_position(value, Extent::GLOBE).map_err(|fault| fault.at(place))?;
        Ok(Self {
            longitude: point.x,
            latitude: point.y,
            latitude_cosine: cosine(point.y, f64::sin),
        })
    }

    /// Degrees east.
    pub fn longitude(&self) -> f64 {
        self.longitude
    }

    /// Degrees north.
    pub fn latitude(&self) -> f64 {
        self.latitude
    }

    /// The distance to a point. Every distance to a point comes from here, so all agree to the bit.
    pub fn meters_to(&self, longitude: f64, latitude: f64) -> f64 {
        Self::meters_of(self.haversine_to((longitude, latitude).into()))
    }

    /// The distance that a haversine stands for.
    pub(crate) fn meters_of(haversine: f64) -> f64 {
        2.0 * EARTH_RADIUS_METERS * haversine.sqrt().min(1.0).asin()
    }

    /// The haversine of a distance; infinite if that takes in the whole globe.
    pub(crate) fn haversine_of(meters: f64) -> f64 {
        let half_angle = meters / (2.0 * EARTH_RADIUS_METERS);
        if half_angle < FRAC_PI_2 {
            half_angle.sin().powi(2)
        } else {
            f64::INFINITY
        }
    }

    pub(super) fn haversine_to(&self, point: Coord) -> f64 {
        let north = (point.y - self.latitude).abs();
        self.haversine(north, turn(point.x - self.longitude), point.y, f64::sin)
    }

    /// A haversine below that of every point in `bounds`, or zero, with room for rounding.
    #[inline]
    pub(crate) fn least_haversine(&self, bounds: &Bounds) -> f64 {
        let north = (bounds.south - self.latitude).max(self.latitude - bounds.north);
        let (to_middle, half_width) = self.turn_to_middle(bounds);
        let most_polar = bounds.south.abs().max(bounds.north.abs());

        let east = (to_middle - half_width).max(0.0);
        let haversine = self.haversine(north.max(0.0), east, most_polar, quick_sine);
        (haversine * (1.0 - RELATIVE_SLACK) - ABSOLUTE_SLACK).max(0.0)
    }

    /// [`least_haversine`](Self::least_haversine) of many points, in a loop that vectorizes.
    pub(crate) fn least_haversines(&self, longitudes: &[f64], latitudes: &[f64], out: &mut [f64]) {
        for ((out, &longitude), &latitude) in out.iter_mut().zip(longitudes).zip(latitudes) {
            let north = (latitude - self.latitude).abs();
            let east = turn(longitude - self.longitude);
            let haversine = self.haversine(north, east, latitude, quick_sine);

            *out = (haversine * (1.0 - RELATIVE_SLACK) - ABSOLUTE_SLACK).max(0.0);
        }
    }

    /// A haversine above that of every point in `bounds`, with room for rounding.
    #[inline]
    pub(crate) fn greatest_haversine(&self, bounds: &Bounds) -> f64 {
        let north = (bounds.north - self.latitude).max(self.latitude - bounds.south);
        let (to_middle, half_width) = self.turn_to_middle(bounds);
        let least_polar = bounds.south.max(-bounds.north).max(0.0);

        let east = (to_middle + half_width).min(180.0);
        let haversine = self.haversine(north, east, least_polar, quick_sine);
        haversine * (1.0 + RELATIVE_SLACK) + ABSOLUTE_SLACK
    }

    /// One or two rectangles that hold everything within `meters`.
    pub(super) fn surroundings(&self, meters: f64) -> Vec<Bounds> {
        let angle = (meters / EARTH_RADIUS_METERS).min(PI);
        let reaches_pole = self.latitude.abs() + angle.to_degrees() >= 90.0;
        let half_width = if reaches_pole {
            180.0
        } else {
            let sine = (angle.sin() / self.latitude_cosine).min(1.0);
            sine.asin().to_degrees()
        };

        let around = |longitude: f64| Bounds {
            west: longitude - half_width,
            south: self.latitude - angle.to_degrees(),
            east: longitude + half_width,
            north: self.latitude + angle.to_degrees(),
        };
        let wrapped = self.longitude - 360.0_f64.copysign(self.longitude);
        vec![around(self.longitude), around(wrapped)]
    }

    #[inline]
    fn turn_to_middle(&self, bounds: &Bounds) -> (f64, f64) {
        let half_width = (bounds.east - bounds.west) / 2.0;
        (turn(bounds.west + half_width - self.longitude), half_width)
    }

    /// The haversine formula. It grows with `north` and `east`, which are from 0 to 180 degrees,
    /// and as `latitude` nears the equator.
    #[inline]
    fn haversine(&self, north: f64, east: f64, latitude: f64, sine: impl Fn(f64) -> f64) -> f64 {
        let [north, east] = [north, east].map(|degrees| sine(degrees * (PI / 360.0)));
        north * north + self.latitude_cosine * cosine(latitude, sine) * (east * east)
    }
}

/// The shorter way round, from 0 to 180, for a difference of longitudes of up to 540 degrees.
#[inline]
fn turn(degrees: f64) -> f64 {
    degrees.abs().min((360.0 - degrees.abs()).abs())
}

/// Exactly zero at the poles, where longitude must not matter.
#[inline]
fn cosine(latitude: f64, sine: impl Fn(f64) -> f64) -> f64 {
    sine((90.0 - latitude.abs()).to_radians())
}

/// The Taylor series to the eleventh power: within six parts in 10⁸ up to a right angle.
#[inline]
fn quick_sine(radians: f64) -> f64 {
    const FACTORS: [f64; 5] = [
        1.0 / 362_880.0,
        -1.0 / 5_040.0,
        1.0 / 120.0,
        -1.0 / 6.0,
        1.0,
    ];

    let square = radians * radians;
    let last = -1.0 / 39_916_800.0;
    radians * FACTORS.iter().fold(last, |sum, next| sum * square + next)
}
