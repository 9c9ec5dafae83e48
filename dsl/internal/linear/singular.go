package linear

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	samplePoints = 96
	// halvings takes a search across a range down to the last bit.
	halvings = 52
	// rounding is the singular value of a scaled matrix that counts as 0.
	rounding = 1e-12
)

// A Field is a square matrix that varies over a box.
type Field struct {
	At func(point []float64) *mat.Dense
	// Low and High are the box. They are equal where the matrix does not vary.
	Low, High []float64
}

// A Singularity is a point at which a matrix cannot be inverted.
type Singularity struct {
	Point []float64
	// Unknowns lists the columns that the matrix leaves undetermined there.
	Unknowns []int
}

// Survey returns the field's finite values at sample points, for [Solve], or
// else a singularity. It returns neither if the field is nowhere finite.
func (f Field) Survey() ([]*mat.Dense, *Singularity) {
	var points [][]float64
	var samples []*mat.Dense
	for _, point := range f.points() {
		if m := f.At(point); isFinite(m) {
			points = append(points, point)
			samples = append(samples, m)
		}
	}
	if len(samples) == 0 {
		return nil, nil
	}
	s := newScales(samples)
	det := func(point []float64) float64 { return mat.Det(s.apply(f.At(point))) }
	for _, point := range f.suspects(points, det) {
		if unknowns := undetermined(s.apply(f.At(point))); unknowns != nil {
			return nil, &Singularity{point, unknowns}
		}
	}
	return samples, nil
}

func isFinite(m *mat.Dense) bool { return mat.Norm(m, 1) <= math.MaxFloat64 && !math.IsNaN(mat.Sum(m)) }

// points returns the middle of the box, and then corners and inner points.
func (f Field) points() [][]float64 {
	points := [][]float64{between(f.Low, f.High)}
	if slices.Equal(f.Low, f.High) {
		return points
	}
	random := rand.New(rand.NewPCG(1, 3))
	for k := range samplePoints {
		point := make([]float64, len(f.Low))
		for j := range point {
			share := random.Float64()
			if k%4 == 0 {
				share = math.Round(share)
			}
			point[j] = (1-share)*f.Low[j] + share*f.High[j]
		}
		points = append(points, point)
	}
	return points
}

func between(a, b []float64) []float64 {
	middle := make([]float64, len(a))
	for j := range middle {
		middle[j] = a[j]/2 + b[j]/2
	}
	return middle
}

// suspects returns the first point, one where the determinant changes sign, and
// one where its size is least.
func (f Field) suspects(points [][]float64, det func([]float64) float64) [][]float64 {
	dets := make([]float64, len(points))
	least := 0
	for k, point := range points {
		dets[k] = det(point)
		if math.Abs(dets[k]) < math.Abs(dets[least]) {
			least = k
		}
	}
	suspects := [][]float64{points[0]}
	if floats.Min(dets) < 0 && floats.Max(dets) > 0 {
		below, above := points[floats.MinIdx(dets)], points[floats.MaxIdx(dets)]
		for range halvings {
			if middle := between(below, above); det(middle) < 0 {
				below = middle
			} else {
				above = middle
			}
		}
		suspects = append(suspects, above)
	}
	return append(suspects, f.descend(points[least], det))
}

// descend lowers the determinant's size by a compass search.
func (f Field) descend(point []float64, det func([]float64) float64) []float64 {
	size := math.Abs(det(point))
	for k := range halvings {
		for j := range point {
			step := math.Ldexp(f.High[j]-f.Low[j], -k-1)
			if step == 0 {
				continue
			}
			for _, move := range []float64{step, -step} {
				moved := slices.Clone(point)
				moved[j] = min(max(point[j]+move, f.Low[j]), f.High[j])
				if there := math.Abs(det(moved)); there < size {
					point, size = moved, there
				}
			}
		}
	}
	return point
}

// undetermined returns the columns that take part in a scaled matrix's null
// space, or nil if it has none.
func undetermined(m *mat.Dense) []int {
	var svd mat.SVD
	if !isFinite(m) || !svd.Factorize(m, mat.SVDFullV) {
		return nil
	}
	var v mat.Dense
	svd.VTo(&v)
	values := svd.Values(nil)
	var columns []int
	for j := range values {
		for k, value := range values {
			if value < rounding && math.Abs(v.At(j, k)) > math.Sqrt(rounding) {
				columns = append(columns, j)
				break
			}
		}
	}
	return columns
}
