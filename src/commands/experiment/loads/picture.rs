//! The true loads and the found forces of each body, side by side, as SVG.

use std::collections::BTreeSet;

use hypermatch_matcher::loads::Load;
use hypermatch_shared::{Deformation, Mesh, shapes::Creature};

/// In the picture's units: the side of a panel, the extent of its body, and the longest true load.
const PANEL: f64 = 1000.0;
const BODY: f64 = 660.0;
const LONGEST_LOAD: f64 = 200.0;
/// A shorter arrow would be all head.
const SHORTEST_ARROW: f64 = 8.0;
const TRUE_COLOUR: &str = "#2563c9";
const FOUND_COLOUR: &str = "#d1400f";

/// Pairs of panels, from left to right.
#[derive(Default)]
pub(super) struct Picture {
    panels: String,
    count: u32,
}

impl Picture {
    pub fn add(&mut self, creature: Creature, rest: &Mesh, loads: &[Load], found: &Deformation) {
        let view = View::of(creature, rest);
        let longest = loads.iter().map(|load| length(view.direction(load.force)));
        let scale = LONGEST_LOAD / longest.fold(1e-300, f64::max);
        let truth = loads.iter().map(|load| (load.place, load.force));
        let forces = found
            .rest_nodes
            .iter()
            .copied()
            .zip(found.rest_forces.iter().copied());
        let outline = view.outline(rest);
        for (title, colour, arrows) in [
            ("applied", TRUE_COLOUR, view.arrows(truth, scale)),
            ("found", FOUND_COLOUR, view.arrows(forces, scale)),
        ] {
            self.panels += &format!(
                r##"<g transform="translate({})">
<path d="{outline}" stroke="#8c959f" stroke-width="4"/>
<path d="{arrows}" stroke="{colour}" stroke-width="9"/>
<text x="500" y="1110" fill="{colour}">{title}</text>
</g>
"##,
                f64::from(self.count) * PANEL
            );
            self.count += 1;
        }
    }

    pub fn svg(&self) -> String {
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {} 1150" role="img" aria-label="Applied loads and found forces" font-family="system-ui, sans-serif" font-size="80" text-anchor="middle" fill="none" stroke-linecap="round" stroke-linejoin="round">
<rect width="100%" height="100%" fill="#fff"/>
{}</svg>
"##,
            f64::from(self.count.max(1)) * PANEL,
            self.panels
        )
    }
}

fn length([x, y]: [f64; 2]) -> f64 {
    x.hypot(y)
}

/// A parallel projection that fits a body into a panel.
struct View {
    /// The directions that run to the right and down.
    axes: [[f64; 3]; 2],
    centre: [f64; 2],
    scale: f64,
}

impl View {
    fn of(creature: Creature, mesh: &Mesh) -> Self {
        let axes = match creature {
            Creature::Person => [[0.8, 0.0, -0.6], [0.0, -1.0, 0.0]],
            Creature::Horse => [[-0.6, 0.0, 0.8], [0.0, -1.0, 0.0]],
            Creature::Bird => [[0.96, 0.0, -0.28], [0.168, -0.8, 0.576]],
        };
        let mut view = Self {
            axes,
            centre: [0.0; 2],
            scale: f64::MAX,
        };
        for axis in 0..2 {
            let along = mesh
                .vertices
                .iter()
                .map(|&point| view.direction(point)[axis]);
            let (low, high) = along.fold((f64::MAX, f64::MIN), |(low, high), x| {
                (low.min(x), high.max(x))
            });
            view.centre[axis] = (low + high) / 2.0;
            view.scale = view.scale.min(BODY / (high - low));
        }
        view
    }

    fn direction(&self, [x, y, z]: [f64; 3]) -> [f64; 2] {
        self.axes
            .map(|axis| axis[0] * x + axis[1] * y + axis[2] * z)
    }

    fn place(&self, point: [f64; 3]) -> [f64; 2] {
        let seen = self.direction(point);
        [0, 1].map(|axis| (seen[axis] - self.centre[axis]) * self.scale + PANEL / 2.0)
    }

    /// The edges at which the surface turns away from the viewer, as a path.
    fn outline(&self, mesh: &Mesh) -> String {
        let place = |vertex: u32| self.place(mesh.vertices[vertex as usize]);
        let facing = mesh.triangles.iter().filter(|triangle| {
            let [a, b, c] = triangle.map(place);
            (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0])
        });
        let sides: BTreeSet<(u32, u32)> = facing
            .flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)])
            .collect();
        let lone = sides.iter().filter(|&&(a, b)| !sides.contains(&(b, a)));
        lone.map(|&(a, b)| polyline(&[place(a), place(b)]))
            .collect()
    }

    /// An arrow from each place along its force, as a path.
    fn arrows(&self, forces: impl Iterator<Item = ([f64; 3], [f64; 3])>, scale: f64) -> String {
        let arrow = |(place, force): ([f64; 3], [f64; 3])| {
            let ([x, y], [dx, dy]) = (self.place(place), self.direction(force).map(|x| x * scale));
            let size = length([dx, dy]);
            let (tip, head) = ([x + dx, y + dy], (30.0 / size).min(0.5));
            let barb = |side: f64| {
                [
                    tip[0] - head * (dx + side * dy),
                    tip[1] - head * (dy - side * dx),
                ]
            };
            (size >= SHORTEST_ARROW)
                .then(|| polyline(&[[x, y], tip]) + &polyline(&[barb(0.5), tip, barb(-0.5)]))
        };
        forces.filter_map(arrow).collect()
    }
}

fn polyline(points: &[[f64; 2]]) -> String {
    let pairs: Vec<String> = points
        .iter()
        .map(|[x, y]| format!("{x:.0} {y:.0}"))
        .collect();
    format!("M{}", pairs.join(" "))
}
