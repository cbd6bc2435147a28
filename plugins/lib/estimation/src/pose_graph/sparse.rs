//! The normal equations of many poses, solved by a sparse LDLᵀ factorisation in minimum-degree order.

use nalgebra::{Matrix3, Vector3};
use scanloom_types::Pose;

use crate::covariance::{adjoint, vector};

/// H δ = −g, for a small motion δ of each pose in its own frame.
pub struct PoseEquations {
    diagonal: Vec<Matrix3<f64>>,
    /// The blocks off the diagonal. Their transposes are implied.
    couplings: Vec<Block>,
    gradient: Vec<Vector3<f64>>,
}

#[derive(Clone, Copy)]
struct Block {
    row: usize,
    column: usize,
    values: Matrix3<f64>,
}

impl PoseEquations {
    /// Without any terms yet, for so many poses.
    pub fn new(poses: usize) -> Self {
        Self {
            diagonal: vec![Matrix3::zeros(); poses],
            couplings: Vec::new(),
            gradient: vec![Vector3::zeros(); poses],
        }
    }

    /// Adds a term that concerns one pose.
    pub fn add_single(&mut self, index: usize, information: Matrix3<f64>, gradient: Vector3<f64>) {
        self.diagonal[index] += information;
        self.gradient[index] += gradient;
    }

    /// Adds a measurement of pose `to` from pose `from`, where the estimate is `estimated`.
    pub fn add_relative(
        &mut self,
        [from, to]: [usize; 2],
        estimated: Pose,
        measured: Pose,
        information: Matrix3<f64>,
    ) {
        let error = measured.between(estimated);
        let by_to = adjoint(Pose::new(0.0, 0.0, error.yaw));
        let by_from = -by_to * adjoint(estimated.inverse());
        let weighted_from = by_from.transpose() * information;
        let weighted_to = by_to.transpose() * information;
        self.add_single(from, weighted_from * by_from, weighted_from * vector(error));
        self.add_single(to, weighted_to * by_to, weighted_to * vector(error));
        self.couplings.push(Block { row: from, column: to, values: weighted_from * by_to });
    }

    /// Moves the poses by the solution. Gives the longest move, or nothing if there is no solution.
    pub fn apply(self, poses: &mut [Pose]) -> Option<f64> {
        let place = self.ordering()?;
        let mut solution = vec![0.0; 3 * poses.len()];
        for (gradient, place) in self.gradient.iter().zip(&place) {
            solution[3 * place..][..3].copy_from_slice((-gradient).as_slice());
        }
        let (starts, rows, values) = self.upper_triangle(&place);
        ldl::factor_solve(solution.len(), &starts, &rows, &values, &mut solution).ok()?;
        if !solution.iter().all(|value| value.is_finite()) {
            return None;
        }
        let mut longest = 0.0_f64;
        for (pose, place) in poses.iter_mut().zip(place) {
            let step = Pose::new(solution[3 * place], solution[3 * place + 1], solution[3 * place + 2]);
            *pose = *pose * step;
            longest = longest.max(step.position().norm());
        }
        Some(longest)
    }

    /// Each pose's place in an order of elimination that keeps the factor sparse.
    fn ordering(&self) -> Option<Vec<usize>> {
        let count = self.diagonal.len();
        if self.couplings.iter().all(|block| block.row.abs_diff(block.column) == 1) {
            return (count > 0).then(|| (0..count).collect());
        }
        let couplings = self.couplings.iter().map(|block| (block.column, block.row));
        let mut pattern: Vec<_> = couplings.chain((0..count).map(|index| (index, index))).collect();
        pattern.sort_unstable();
        pattern.dedup();
        let starts: Vec<_> = (0..=count)
            .map(|column| pattern.partition_point(|(its_column, _)| *its_column < column))
            .collect();
        let rows: Vec<_> = pattern.iter().map(|(_, row)| *row).collect();
        amd::order(count, &starts, &rows, &amd::Control::default()).ok().map(|(_, place, _)| place)
    }

    /// The reordered matrix in compressed columns: where each starts, the rows, and the values.
    fn upper_triangle(&self, place: &[usize]) -> (Vec<usize>, Vec<usize>, Vec<f64>) {
        let upper = |&Block { row, column, values }: &Block| match (place[row], place[column]) {
            (row, column) if row < column => Block { row, column, values },
            (column, row) => Block { row, column, values: values.transpose() },
        };
        let on_diagonal = |(&place, &values)| Block { row: place, column: place, values };
        let diagonal = place.iter().zip(&self.diagonal).map(on_diagonal);
        let mut blocks: Vec<_> = self.couplings.iter().map(upper).chain(diagonal).collect();
        blocks.sort_by_key(|block| (block.column, block.row));
        blocks.dedup_by(|next, kept| {
            let same = (next.column, next.row) == (kept.column, kept.row);
            if same {
                kept.values += next.values;
            }
            same
        });
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for in_column in blocks.chunk_by(|a, b| a.column == b.column) {
            for axis in 0..3 {
                for Block { row, column, values: block } in in_column {
                    let height = if row == column { axis + 1 } else { 3 };
                    rows.extend(3 * row..3 * row + height);
                    values.extend(&block.as_slice()[3 * axis..][..height]);
                }
                starts.push(rows.len());
            }
        }
        (starts, rows, values)
    }
}
