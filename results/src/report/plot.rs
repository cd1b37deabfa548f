//! Line plots as SVG.

use hypermatch_shared::Material;
use minijinja::HtmlEscape;

/// In the order of the materials.
const COLOURS: [&str; 3] = ["#d98c00", "#009e73", "#2563c9"];
const WIDTH: f64 = 400.0;
const HEIGHT: f64 = 250.0;
const LEFT: f64 = 68.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 46.0;
const BOTTOM: f64 = HEIGHT - 38.0;

/// Curves over shared axes.
#[derive(Clone, Debug)]
pub struct Plot {
    title: String,
    axes: [Axis; 2],
    series: Vec<Series>,
    filled: bool,
}

/// An axis with its label.
#[derive(Clone, Copy, Debug)]
pub enum Axis {
    /// It includes zero.
    Linear(&'static str),
    /// As `Linear`, with ticks at whole numbers only.
    Count(&'static str),
    /// Values that are not positive lie on its lower end.
    Logarithmic(&'static str),
}

/// One curve.
#[derive(Clone, Debug)]
pub struct Series {
    name: String,
    colour: &'static str,
    points: Vec<[f64; 2]>,
}

impl Series {
    /// A curve with the material's name, and the colour that it has in every plot.
    pub fn of_material(material: Material, points: Vec<[f64; 2]>) -> Self {
        Self {
            name: material.to_string(),
            colour: COLOURS[material as usize % COLOURS.len()],
            points,
        }
    }

    /// The curve with this number, from 0, among a plot's few.
    pub(super) fn numbered(number: usize, name: String, points: Vec<[f64; 2]>) -> Self {
        Self {
            name,
            colour: COLOURS[COLOURS.len() - 1 - number % COLOURS.len()],
            points,
        }
    }
}

/// An axis fitted to its values. The ends are exponents if it is logarithmic.
struct Scale {
    label: &'static str,
    logarithmic: bool,
    ends: [f64; 2],
    step: f64,
}

impl Scale {
    fn new(axis: Axis, values: impl Iterator<Item = f64>) -> Self {
        let (Axis::Linear(label) | Axis::Count(label) | Axis::Logarithmic(label)) = axis;
        let logarithmic = matches!(axis, Axis::Logarithmic(_));
        let values = values.map(|value| if logarithmic { value.log10() } else { value });
        let (low, high) = (values.filter(|value| value.is_finite()))
            .chain((!logarithmic).then_some(0.0))
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or_default();
        let rough = if high - low > 1e-100 {
            (high - low) / 6.0
        } else {
            1.0
        };
        let rough = if let Axis::Linear(_) = axis {
            rough
        } else {
            rough.max(1.0)
        };
        let decade = 10f64.powf(rough.log10().floor());
        let factor = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|factor| factor * decade >= rough);
        let step = factor.unwrap_or(10.0) * decade;
        let low = (low / step).floor() * step;
        let high = ((high / step).ceil() * step).max(low + step);
        Self {
            label,
            logarithmic,
            ends: [low, high],
            step,
        }
    }

    /// From 0 to 1 along the axis.
    fn share(&self, value: f64) -> f64 {
        let value = if self.logarithmic {
            value.max(0.0).log10()
        } else {
            value
        };
        ((value - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0)
    }

    /// Smaller ticks get an exponent. One axis should not mix the two forms without need.
    fn smallest_plain(&self) -> f32 {
        if self.logarithmic {
            1e-3
        } else if self.step > 5e-5 {
            0.0
        } else {
            f32::INFINITY
        }
    }

    /// Each tick's share and text.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let count = ((self.ends[1] - self.ends[0]) / self.step).round() as u32;
        (0..=count).map(move |index| {
            let value = self.ends[0] + f64::from(index) * self.step;
            // Single precision hides the rounding of the steps.
            let value = if self.logarithmic {
                10f64.powf(value)
            } else {
                value
            } as f32;
            let is_plain = value == 0.0 || (self.smallest_plain()..1e6).contains(&value.abs());
            let text = if is_plain {
                format!("{value}")
            } else {
                format!("{value:e}")
            };
            (f64::from(index) / f64::from(count), text)
        })
    }
}

fn across(share: f64) -> f64 {
    LEFT + share * (RIGHT - LEFT)
}

fn down(share: f64) -> f64 {
    BOTTOM + share * (TOP - BOTTOM)
}

impl Plot {
    /// The horizontal axis comes first.
    pub fn new(title: &str, axes: [Axis; 2], series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            axes,
            series,
            filled: false,
        }
    }

    /// Shades the area that each curve encloses.
    pub(super) fn filled(self) -> Self {
        Self {
            filled: true,
            ..self
        }
    }

    /// A name for the plot's file, made from its title.
    pub fn file_name(&self) -> String {
        self.title
            .to_lowercase()
            .replace(|c: char| !c.is_alphanumeric(), "-")
            + ".svg"
    }

    /// A whole SVG document, which can also stand inside HTML.
    pub fn svg(&self) -> String {
        let [x, y] = [0, 1].map(|axis| {
            let points = self.series.iter().flat_map(|series| &series.points);
            Scale::new(self.axes[axis], points.map(|point| point[axis]))
        });
        let title = HtmlEscape(&self.title);
        let mut svg = format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{title}" font-family="system-ui, sans-serif" font-size="11" fill="#57606a">
<rect width="100%" height="100%" fill="#fff"/>
<text x="{LEFT}" y="16" font-size="13" font-weight="600" fill="#1f2328">{title}</text>
"##
        );
        svg += &frame(&x, &y);
        let mut legend = LEFT;
        for Series {
            name,
            colour,
            points,
        } in &self.series
        {
            let place =
                |&[u, v]: &[f64; 2]| format!("{:.1},{:.1} ", across(x.share(u)), down(y.share(v)));
            // A lone point is drawn as a line of no length, which its round ends make a dot.
            let ends = points.iter().chain(points.last());
            let path: String = ends.map(place).collect();
            let width = if points.len() == 1 { 6.0 } else { 1.7 };
            let fill = if self.filled { colour } else { "none" };
            svg += &format!(
                r#"<polyline points="{path}" fill="{fill}" fill-opacity=".16" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round" stroke-linecap="round"/>
<text x="{legend}" y="34"><tspan fill="{colour}">■</tspan> {}</text>
"#,
                HtmlEscape(name)
            );
            legend += 26.0 + 6.0 * name.chars().count() as f64;
        }
        svg + "</svg>\n"
    }
}

/// The grid lines, the ticks' numbers and the axes' labels.
fn frame(x: &Scale, y: &Scale) -> String {
    let mut svg = String::new();
    let mut lines = String::new();
    for (share, text) in x.ticks() {
        let (at, below) = (across(share), BOTTOM + 15.0);
        lines += &format!("M{at:.1} {TOP}V{BOTTOM}");
        svg += &format!("<text x=\"{at:.1}\" y=\"{below}\" text-anchor=\"middle\">{text}</text>\n");
    }
    for (share, text) in y.ticks() {
        let (at, beside) = (down(share), LEFT - 6.0);
        lines += &format!("M{LEFT} {at:.1}H{RIGHT}");
        svg += &format!(
            "<text x=\"{beside}\" y=\"{at:.1}\" dy=\"4\" text-anchor=\"end\">{text}</text>\n"
        );
    }
    svg + &format!(
        r##"<path d="{lines}" stroke="#e6e9ed"/>
<text x="{}" y="{}" text-anchor="middle">{}</text>
<text transform="translate(13 {}) rotate(-90)" text-anchor="middle">{}</text>
"##,
        across(0.5),
        HEIGHT - 6.0,
        HtmlEscape(x.label),
        down(0.5),
        HtmlEscape(y.label)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(axis: Axis, values: &[f64]) -> String {
        let scale = Scale::new(axis, values.iter().copied());
        scale
            .ticks()
            .map(|tick| tick.1)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(ticks(Axis::Linear(""), &[0.07, 0.33]), "0 0.1 0.2 0.3 0.4");
        assert_eq!(ticks(Axis::Count(""), &[2.0]), "0 1 2");
        assert_eq!(
            ticks(Axis::Logarithmic(""), &[0.0, 3e-4, 0.5]),
            "1e-4 0.001 0.01 0.1 1"
        );
        assert_eq!(ticks(Axis::Logarithmic(""), &[0.0]), "1 10");
        assert_eq!(ticks(Axis::Linear(""), &[]), "0 1");
    }
}
