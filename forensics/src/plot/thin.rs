//! Fewer points, and the same picture: each column of pixels keeps its first, lowest, highest and last.

use std::ops::Range;

/// A place on the horizontal axis, and a value.
pub(crate) type Point = (f64, f64);

/// The columns of pixels over a stretch of the axis.
pub(crate) struct Columns {
    start: f64,
    width: f64,
}

impl Columns {
    pub fn new(range: Range<f64>, count: u32) -> Self {
        Self {
            start: range.start,
            width: (range.end - range.start) / f64::from(count),
        }
    }

    fn same(&self, a: f64, b: f64) -> bool {
        let column = |place: f64| ((place - self.start) / self.width) as i64;
        column(a) == column(b)
    }

    /// Whether nothing that can be seen lies between two places.
    fn adjoin(&self, a: f64, b: f64) -> bool {
        b - a <= (2.0 * self.width).max(1.0)
    }

    /// The points that show, in order.
    pub fn thin(&self, points: &[Point]) -> Vec<Point> {
        let mut kept = Vec::new();
        for column in points.chunk_by(|a, b| self.same(a.0, b.0)) {
            let by_value = |a: &&Point, b: &&Point| a.1.total_cmp(&b.1);
            let extremes = [
                column.iter().min_by(by_value),
                column.iter().max_by(by_value),
            ];
            let ends = [column.first(), column.last()];
            kept.extend(extremes.into_iter().chain(ends).flatten());
        }
        kept.sort_by(|a: &Point, b| a.0.total_cmp(&b.0));
        kept.dedup();
        kept
    }

    /// The lines through the points, broken where steps are missing.
    pub fn lines(&self, points: &[Point]) -> Vec<Vec<Point>> {
        let lines = points.chunk_by(|a, b| self.adjoin(a.0, b.0));
        lines.map(|line| self.thin(line)).collect()
    }

    /// The stretches that hold all of the places.
    pub fn stretches(&self, places: &[f64]) -> Vec<Range<f64>> {
        let stretches = places.chunk_by(|a, b| self.adjoin(*a, *b));
        stretches.map(|all| all[0]..all[all.len() - 1]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn columns() -> Columns {
        Columns::new(0.0..65_000.0, 800)
    }

    #[test]
    fn every_point_stays_between_the_kept_points_of_its_column() {
        let noise = |step: u64| (step.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as f64;
        let points: Vec<Point> = (0..65_000).map(|step| (step as f64, noise(step))).collect();
        let kept = columns().thin(&points);
        assert!(kept.len() <= 4 * 800);
        for point in points {
            let near = kept.partition_point(|other| other.0 < point.0 - 100.0);
            let column = kept[near..].iter().take(16);
            let mut column = column.filter(|other| columns().same(other.0, point.0));
            assert!(column.clone().any(|other| other.1 >= point.1), "{point:?}");
            assert!(column.any(|other| other.1 <= point.1), "{point:?}");
        }
    }

    #[test]
    fn lone_violations_keep_their_own_stretches() {
        let stretches = columns().stretches(&[7.0, 8.0, 40_000.0, 64_999.0]);
        assert_eq!(
            stretches,
            [7.0..8.0, 40_000.0..40_000.0, 64_999.0..64_999.0]
        );
    }

    #[test]
    fn a_line_breaks_at_a_gap() {
        let points = [0.0, 1.0, 3.0, 4.0].map(|place| (place, 0.0));
        assert_eq!(Columns::new(0.0..4.0, 800).lines(&points).len(), 2);
    }
}
