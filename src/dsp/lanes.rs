//! Sums over samples that use the processor's vectors, and give the same bits with any.

const LANES: usize = 8;

/// Folds in several lanes at once, which the compiler may not do by itself to floating-point sums.
#[inline(always)]
pub(crate) fn fold(values: &[f32], start: f32, map: impl Fn(f32) -> f32, join: impl Fn(f32, f32) -> f32) -> f32 {
    // Plain loops, since an iterator's own `fold` is not always inlined, and then loses the wide vectors.
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut lanes = [start; LANES];
    for group in groups {
        for (lane, &value) in lanes.iter_mut().zip(group) {
            *lane = join(*lane, map(value));
        }
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    let mut joined = join(join(join(a, e), join(c, g)), join(join(b, f), join(d, h)));
    for &value in rest {
        joined = join(joined, map(value));
    }
    joined
}

#[inline(always)]
pub(crate) fn sum_of(values: &[f32], map: impl Fn(f32) -> f32) -> f32 {
    fold(values, 0.0, map, |a, b| a + b)
}

/// The sum of the products of two equally long series.
#[inline(always)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((groups_a, rest_a), (groups_b, rest_b)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in groups_a.iter().zip(groups_b) {
        lanes = std::array::from_fn(|lane| lanes[lane] + a[lane] * b[lane]);
    }
    rest_a.iter().zip(rest_b).fold(sum_of(&lanes, |lane| lane), |sum, (a, b)| sum + a * b)
}

/// The mean square.
#[inline(always)]
pub(crate) fn power(samples: &[f32]) -> f32 {
    sum_of(samples, |sample| sample * sample) / samples.len() as f32
}

/// The mean of the values that are not missing. NaN if all are.
pub(crate) fn mean_present(values: &[f32]) -> f32 {
    let present = values.iter().filter(|value| !value.is_nan());
    let (sum, count) = present.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
