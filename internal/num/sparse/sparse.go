// Package sparse holds a vector field ẋ = f(x, u) as a short sum of products of
// functions of one variable each, and evaluates it and its Jacobian quickly.
package sparse

import "math"

// A Shape is a function of one variable. A positive Shape is the Legendre
// polynomial of that degree on the variable's domain. The others are for what
// polynomials hold badly: drag and friction, which are sharp at rest. With c the
// distance from the equilibrium in half-widths of the domain, they are:
type Shape int

// The shapes that are not polynomials.
const (
	Kink      Shape = -1 - iota // |c|
	Jump                        // sign(c)
	SoftJump                    // c/√(c² + 1/8²)
	SteepJump                   // c/√(c² + 1/30²)
)

// The ramps are 0 inside the domain, and mend a field beyond it. They are the
// distance past its upper and its lower edge, in half-widths.
const (
	Above Shape = SteepJump - 1 - iota
	Below
)

// MaxDegree is the highest degree in one variable.
const MaxDegree = 40

// freeDegree is the highest degree at which a variable's polynomials go on beyond
// its domain. Higher ones would explode there, and go on as straight lines.
const freeDegree = 3

// A Factor is a shape of one entry of [x; u].
type Factor struct {
	Variable int
	Shape    Shape
}

// A Term is a product of factors. With none it is a constant.
type Term struct {
	Coefficient float64
	Factors     []Factor
}

// An Axis is an entry of [x; u].
type Axis struct {
	// Low and High are its domain, and Centre its value at the equilibrium.
	Low, High, Centre float64
	// Trusted is the least and the greatest value at which the field was seen to
	// hold. The zero value stands for the domain.
	Trusted [2]float64
}

// Reach returns the values between which the field may be trusted.
func (a Axis) Reach() (low, high float64) {
	if a.Trusted[0] < a.Trusted[1] {
		return a.Trusted[0], a.Trusted[1]
	}
	return a.Low, a.High
}

// A Field has a row of terms for each state's rate.
type Field struct {
	Axes []Axis
	Rows [][]Term
}

// Legendre sets values[k] and slopes[k] to the polynomial of degree k and its
// derivative at s. Both have at least two entries.
func Legendre(values, slopes []float64, s float64) {
	values[0], values[1] = 1, s
	slopes[0], slopes[1] = 0, 1
	for k := 2; k < len(values); k++ {
		values[k] = (2-reciprocals[k])*s*values[k-1] - (1-reciprocals[k])*values[k-2]
		slopes[k] = slopes[k-2] + float64(2*k-1)*values[k-1]
	}
}

var reciprocals = func() (table [MaxDegree + 1]float64) {
	for k := 1; k <= MaxDegree; k++ {
		table[k] = 1 / float64(k)
	}
	return table
}()

// Ramp returns Above or Below, and its derivative, where the domain is −1 ≤ s ≤ 1.
func Ramp(shape Shape, s float64) (value, slope float64) {
	slope = outward(shape)
	if slope*s <= 1 {
		return 0, 0
	}
	return slope*s - 1, slope
}

func outward(ramp Shape) float64 {
	if ramp == Below {
		return -1
	}
	return 1
}

// Sharp returns a shape that is sharp at rest, and its derivative, at c.
func Sharp(shape Shape, c float64) (value, slope float64) {
	sign := 0.0
	if c != 0 {
		sign = math.Copysign(1, c)
	}
	width := 1.0 / 8
	switch shape {
	case Kink:
		return math.Abs(c), sign
	case Jump:
		return sign, 0
	case SteepJump:
		width = 1.0 / 30
	}
	r := 1 / math.Sqrt(c*c+width*width)
	return c * r, width * width * r * r * r
}
