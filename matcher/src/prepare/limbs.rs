//! The thin ends of a shape, whose turn about their axis a fit cannot find by itself.

use hypermatch_geometry::{Graph, Surface};

use super::sketch::{COARSE_SAMPLES, Sketch};

/// A limb is measured in steps from its tip, up to so many, for as long as its girth stays under
/// the limit. It needs the least number.
const STEP: f64 = 0.05;
const LEAST_STEPS: u32 = 4;
const MOST_STEPS: u32 = 10;
const MOST_GIRTH: f64 = 0.5;

/// A thin end of a shape.
pub(crate) struct Limb {
    /// For each working vertex: 0 at the tip, and 1 at the root.
    pub places: Vec<f32>,
}

/// The working vertices that are further from the rest, on average, than any within the shortest
/// limb's length. The furthest comes first.
fn tips(sketch: &Sketch) -> impl Iterator<Item = u32> {
    let (average, radius) = (&sketch.average_distance, STEP as f32 * LEAST_STEPS as f32);
    let is_peak = |&sample: &usize| {
        (sketch.distances.row(sample).iter().zip(average))
            .all(|(&distance, &other)| distance > radius || other <= average[sample])
    };
    let mut peaks: Vec<usize> = (0..COARSE_SAMPLES).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| average[b].total_cmp(&average[a]));
    peaks.into_iter().map(|sample| sketch.samples[sample])
}

pub(super) fn limbs(working: &Surface, graph: &Graph, sketch: &Sketch) -> Vec<Limb> {
    let mut limbs: Vec<Limb> = Vec::new();
    for tip in tips(sketch) {
        if limbs.iter().any(|limb| limb.places[tip as usize] < 1.0) {
            continue;
        }
        let distances = graph.cells(&[tip]).distance;
        // A band's area over its width is the girth there.
        let mut girths = [0.0; MOST_STEPS as usize + 1];
        for (&distance, area) in distances.iter().zip(&working.areas) {
            if let Some(girth) = girths.get_mut((f64::from(distance) / STEP) as usize) {
                *girth += area / STEP;
            }
        }
        let is_thin = |&step: &u32| girths[step as usize] < MOST_GIRTH;
        let steps = (2..=MOST_STEPS).take_while(is_thin).last().unwrap_or(0);
        if steps >= LEAST_STEPS {
            let length = STEP as f32 * steps as f32;
            let places: Vec<f32> = distances.iter().map(|distance| distance / length).collect();
            limbs.push(Limb { places });
        }
    }
    limbs
}
