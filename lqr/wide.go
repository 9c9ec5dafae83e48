package lqr

// wide is a matrix held as the sum hi + lo, where hi is that sum rounded. It
// carries about 32 digits (Ogita, Rump and Oishi, "Accurate sum and dot
// product", 2005).
type wide struct{ hi, lo matrix }

// widen returns a copy of a as a wide matrix.
func widen(a matrix) wide { return wide{a.clone(), zeros(a.rows, a.cols)} }

// exact returns a, uncopied, as an operand for mulWide. Its lo is empty, which
// saves a product.
func exact(a matrix) wide { return wide{hi: a} }

func (a wide) t() wide     { return wide{a.hi.t(), a.lo.t()} }
func (a wide) clone() wide { return wide{a.hi.clone(), a.lo.clone()} }

// add adds alpha·b to a, in place.
func (a wide) add(alpha float64, b matrix) wide {
	for i := range b.rows {
		axpyWide(a.hi.row(i), a.lo.row(i), alpha, b.row(i))
	}
	return a.normalise()
}

// addWide adds alpha·b to a, in place.
func (a wide) addWide(alpha float64, b wide) wide {
	a.lo.add(alpha, b.lo)
	return a.add(alpha, b.hi)
}

// normalise moves into hi as much of lo as it can hold.
func (a wide) normalise() wide {
	for i := range a.hi.rows {
		hi, lo := a.hi.row(i), a.lo.row(i)
		for j := range hi {
			hi[j], lo[j] = twoSum(hi[j], lo[j])
		}
	}
	return a
}

// mulWide returns a·b.
func mulWide(a, b wide) wide {
	c := wide{zeros(a.hi.rows, b.hi.cols), zeros(a.hi.rows, b.hi.cols)}
	if a.lo.rows > 0 {
		c.lo.addMul(1, a.lo, b.hi)
	}
	if b.lo.rows > 0 {
		c.lo.addMul(1, a.hi, b.lo)
	}
	for i := range a.hi.rows {
		hi, lo := c.hi.row(i), c.lo.row(i)
		for k, v := range a.hi.row(i) {
			if v != 0 {
				axpyWide(hi, lo, v, b.hi.row(k))
			}
		}
	}
	return c.normalise()
}

// solveWide returns a⁻¹·b, and false if a is singular to working precision.
func solveWide(a, b wide) (wide, bool) {
	const maxSteps = 12
	f, ok := factorLU(a.hi.clone())
	if !ok {
		return wide{}, false
	}
	x := widen(f.solve(b.hi.clone()))
	for range maxSteps {
		step := f.solve(b.clone().addWide(-1, mulWide(a, x)).hi)
		x.add(1, step)
		if step.maxAbs() <= 16*eps*x.hi.maxAbs() {
			return x, x.hi.finite()
		}
	}
	return wide{}, false
}
